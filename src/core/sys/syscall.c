/* System calls, and the windows in which a thread may be cancelled.
 *
 * This is C because a cancellation unwinds from whichever instruction it
 * interrupts. Rust frames are only ever passed through, at a call. */

#include <errno.h>
#include <pthread.h>
#include <sys/syscall.h>

#include "arch.h"

/* A libc without threads has none of these. */
extern int pthread_setcanceltype(int, int *) OPTIONAL;
extern void pthread_testcancel(void) OPTIONAL;
extern char __libc_single_threaded OPTIONAL;
/* A weak name pulls nothing out of a static libc, so those may be missing even
 * where threads are cancelled. These come in with pthread_cancel itself: the
 * first from musl, the next two from glibc up to 2.40, and the last from later ones. */
extern long __syscall_cp_c(long, long, long, long, long, long, long) OPTIONAL;
extern int __pthread_enable_asynccancel(void) OPTIONAL;
extern void __pthread_disable_asynccancel(int) OPTIONAL;
extern long __internal_syscall_cancel(long, long, long, long, long, long, long, long) OPTIONAL;
/* These stand behind glibc's older macros for clean-up handlers. They are renamed since each libc's
 * header gives them a structure of its own. */
extern void push_clean_up(void *, void (*)(void *), void *) __asm__("_pthread_cleanup_push") OPTIONAL;
extern void pop_clean_up(void *, int) __asm__("_pthread_cleanup_pop") OPTIONAL;
extern const char *gnu_get_libc_version(void) OPTIONAL;

INTERNAL _Bool termios_rs_sys_has_one_thread(void)
{
	return &__libc_single_threaded && __libc_single_threaded;
}

/* Returns the result or a negated error number, and leaves errno alone. */
INTERNAL __attribute__((noinline)) long termios_rs_sys(long a, long b, long c, long d, long e, long number)
{
	return enter_kernel(a, b, c, d, e, number);
}

#define NO_WINDOW -1

/* Acts on a pending cancellation, and makes a later one a signal that acts at once.
 * Returns what the closing must restore. A lone thread can get no later one. */
static __attribute__((noinline)) int open_window(void)
{
	int type = NO_WINDOW;
	if (termios_rs_sys_has_one_thread() && pthread_testcancel)
		pthread_testcancel();
	else if (pthread_setcanceltype)
		pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type);
	else if (__pthread_enable_asynccancel)
		type = __pthread_enable_asynccancel();
	return type;
}

static __attribute__((noinline)) void close_window(int type)
{
	if (type == NO_WINDOW)
		return;
	if (pthread_setcanceltype)
		pthread_setcanceltype(type, &type);
	else
		__pthread_disable_asynccancel(type);
}

/* A cancellation point of glibc from 2.41 on. MIPS gives a system call seven arguments, and the others
 * six, so the number stands in both places. */
static long through_glibc(long a, long b, long c, long number)
{
	return __internal_syscall_cancel(a, b, c, 0, 0, 0, number, number);
}

/* termios_rs_sys as a cancellation point, for up to three arguments. */
INTERNAL long termios_rs_sys_cancellable(long a, long b, long c, long number)
{
	if (__syscall_cp_c)
		return __syscall_cp_c(number, a, b, c, 0, 0, 0);
	if (__internal_syscall_cancel)
		return through_glibc(a, b, c, number);
	int type = open_window();
	/* A tail call: each return after a system call may be mispredicted. */
	if (type == NO_WINDOW)
		return termios_rs_sys(a, b, c, 0, 0, number);
	long result = termios_rs_sys(a, b, c, 0, 0, number);
	close_window(type);
	return result;
}

/* Acts on a pending cancellation. Returns 0, or the error of musl's PTHREAD_CANCEL_MASKED. */
INTERNAL long termios_rs_sys_test_cancel(void)
{
	long result = 0;
	if (__syscall_cp_c)
		result = __syscall_cp_c(SYS_getpid, 0, 0, 0, 0, 0, 0);
	else if (pthread_testcancel)
		pthread_testcancel();
	else if (__internal_syscall_cancel)
		through_glibc(0, 0, 0, SYS_getpid);
	else
		close_window(open_window());
	return result == -ECANCELED ? result : 0;
}

/* Calls run(body), and has a cancellation or a longjmp out of that call run(clean_up). Returns 0 without
 * a call unless libc is glibc: musl's longjmp would leave the buffer on the thread's list. */
INTERNAL _Bool termios_rs_sys_with_clean_up(void (*run)(void *), void *body, void *clean_up)
{
	long buffer[8];
	if (!gnu_get_libc_version || !push_clean_up || !pop_clean_up)
		return 0;
	push_clean_up(buffer, run, clean_up);
	run(body);
	pop_clean_up(buffer, 0);
	return 1;
}

/* Some unwind tables name this, and only std defines it. We have nothing to drop. It stands
 * here because those tables may be linked after this archive has been searched. */
#ifndef WITH_STD
INTERNAL OPTIONAL int rust_eh_personality(void)
{
	return PERSONALITY_ANSWER;
}
#endif
