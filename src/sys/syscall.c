/* System calls, and the windows in which a thread may be cancelled.
 *
 * This is C because a cancellation unwinds from whichever instruction it
 * interrupts. Rust frames are only ever passed through, at a call. */

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <sys/syscall.h>

#define INTERNAL __attribute__((visibility("hidden")))
#define OPTIONAL __attribute__((weak))

/* A libc without threads has none of these. */
extern int pthread_setcanceltype(int, int *) OPTIONAL;
/* A weak name pulls nothing out of a static libc, so that one may be missing
 * even where threads are cancelled. These come in with pthread_cancel itself:
 * the first from musl, the others from glibc up to 2.40. */
extern long __syscall_cp_c(long, long, long, long, long, long, long) OPTIONAL;
extern int __pthread_enable_asynccancel(void) OPTIONAL;
extern void __pthread_disable_asynccancel(int) OPTIONAL;
#ifdef FULL
extern char __libc_single_threaded OPTIONAL;
extern void pthread_testcancel(void) OPTIONAL;
#endif

/* Returns the result or a negated error number, and leaves errno alone. */
INTERNAL long termios_rs_sys(long a, long b, long c, long d, long e, long number)
{
#if defined(__x86_64__) && !defined(__ILP32__)
	register long r10 __asm__("r10") = d, r8 __asm__("r8") = e;
	__asm__ volatile("syscall"
			 : "+a"(number)
			 : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8)
			 : "rcx", "r11", "memory");
	return number;
#elif defined(__aarch64__)
	register long x0 __asm__("x0") = a, x1 __asm__("x1") = b, x2 __asm__("x2") = c,
		      x3 __asm__("x3") = d, x4 __asm__("x4") = e, x8 __asm__("x8") = number;
	__asm__ volatile("svc 0" : "+r"(x0) : "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x8) : "memory");
	return x0;
#elif defined(__ARM_EABI__)
	register long r0 __asm__("r0") = a, r1 __asm__("r1") = b, r2 __asm__("r2") = c,
		      r3 __asm__("r3") = d, r4 __asm__("r4") = e, r7 __asm__("r7") = number;
	__asm__ volatile("svc 0" : "+r"(r0) : "r"(r1), "r"(r2), "r"(r3), "r"(r4), "r"(r7) : "memory");
	return r0;
#else
	extern long syscall(long, ...);
	int saved = errno;
	long result = syscall(number, a, b, c, d, e);
	if (result == -1)
		result = -errno;
	errno = saved;
	return result;
#endif
}

/* Acts on a pending cancellation too. Returns what close_window must restore. */
static __attribute__((noinline)) int open_window(void)
{
	int type = 0;
	if (pthread_setcanceltype)
		pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type);
	else if (__pthread_enable_asynccancel)
		type = __pthread_enable_asynccancel();
	return type;
}

static __attribute__((noinline)) void close_window(int type)
{
	if (pthread_setcanceltype)
		pthread_setcanceltype(type, &type);
	else if (__pthread_disable_asynccancel)
		__pthread_disable_asynccancel(type);
}

/* The same as a cancellation point. */
INTERNAL long termios_rs_sys_cancellable(long a, long b, long c, long d, long e, long number)
{
#ifdef FULL
	/* With no other thread, no request can come later, and a window only costs time. */
	if (&__libc_single_threaded && __libc_single_threaded && pthread_testcancel) {
		pthread_testcancel();
		return termios_rs_sys(a, b, c, d, e, number);
	}
#endif
	if (__syscall_cp_c)
		return __syscall_cp_c(number, a, b, c, d, e, 0);
	int type = open_window();
	long result = termios_rs_sys(a, b, c, d, e, number);
	close_window(type);
	return result;
}

#ifdef FULL
/* A whole call under the linux profile: one ioctl, then 0, or -1 and errno. Each
 * return after a system call is mispredicted, so this is flat and callers jump here. */
INTERNAL __attribute__((flatten)) int termios_rs_sys_bare(long fd, long request, long argument,
							  _Bool cancellable)
{
	long result = cancellable ? termios_rs_sys_cancellable(fd, request, argument, 0, 0, SYS_ioctl)
				  : termios_rs_sys(fd, request, argument, 0, 0, SYS_ioctl);
	if (result >= 0)
		return 0;
	errno = -result;
	return -1;
}
#endif

struct held {
	unsigned long long mask;
	int cancel_type;
};

/* Blocks every signal, libc's own too. Cancellation is asynchronous from here
 * on, which turns a request into one more signal that has to wait its turn. */
INTERNAL void termios_rs_sys_hold(struct held *held)
{
	unsigned long long all = ~0ULL;
	held->cancel_type = open_window();
	termios_rs_sys(SIG_SETMASK, (long)&all, (long)&held->mask, sizeof all, 0, SYS_rt_sigprocmask);
}

INTERNAL void termios_rs_sys_release(const struct held *held)
{
	termios_rs_sys(SIG_SETMASK, (long)&held->mask, 0, sizeof held->mask, 0, SYS_rt_sigprocmask);
	close_window(held->cancel_type);
}

/* Unoptimised builds and ARM's division routines name this in their unwind tables,
 * and only std defines it. We have nothing to drop: 8 is _URC_CONTINUE_UNWIND.
 * On ARM, where that answer takes work, 9 is _URC_FAILURE: no division is cancelled. */
INTERNAL OPTIONAL int rust_eh_personality(void)
{
#ifdef __ARM_EABI__
	return 9;
#else
	return 8;
#endif
}
