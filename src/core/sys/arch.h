/* Everything that differs by architecture and that the libc crate does not tell us.
 * The C files include it, and build.rs hands each ARCH_ number to Rust.
 *
 * enter_kernel makes a system call, and returns its result or a negated error number.
 * enter_clone starts `job(argument)`, which never returns, on `stack`. Neither goes
 * through libc: a helper process shares the caller's errno, and the clone of glibc up
 * to 2.23 overwrites the caller's cached process id. */

#define INTERNAL __attribute__((visibility("hidden")))
#define OPTIONAL __attribute__((weak))
#define FLAT static inline __attribute__((always_inline)) long
#define ENTER_KERNEL FLAT enter_kernel(long a, long b, long c, long d, long e, long number)
#define ENTER_CLONE FLAT enter_clone(long flags, void *stack, int (*job)(void *), void *argument)
#define IN(place, name, value) register long name __asm__(place) = (long)(value)

#if defined(__ILP32__) && (defined(__x86_64__) || defined(__aarch64__)) || defined(__riscv) && !defined(__LP64__)
#error "termios-rs is not ported to this 32-bit ABI (x32, ILP32 or riscv32), whose timespec has 64-bit fields"

#elif defined(__x86_64__)
ENTER_KERNEL
{
	IN("r10", r10, d); IN("r8", r8, e);
	__asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8)
			 : "rcx", "r11", "memory");
	return number;
}

ENTER_CLONE
{
	long result = SYS_clone;
	__asm__ volatile("syscall; test %%eax, %%eax; jnz 1f; mov %%rdx, %%rdi; call *%%rbx; 1:"
			 : "+a"(result) : "D"(flags), "S"(stack), "b"(job), "d"(argument)
			 : "rcx", "r11", "memory");
	return result;
}

#elif defined(__i386__)
ENTER_KERNEL
{
	__asm__ volatile("int $0x80" : "+a"(number) : "b"(a), "c"(b), "d"(c), "S"(d), "D"(e) : "memory");
	return number;
}

ENTER_CLONE
{
	long result = SYS_clone;
	__asm__ volatile("int $0x80; test %%eax, %%eax; jnz 1f; sub $12, %%esp; push %%esi; call *%%edi; 1:"
			 : "+a"(result) : "b"(flags), "c"(stack), "D"(job), "S"(argument) : "memory");
	return result;
}

#elif defined(__aarch64__)
ENTER_KERNEL
{
	IN("x0", x0, a); IN("x1", x1, b); IN("x2", x2, c); IN("x3", x3, d); IN("x4", x4, e);
	IN("x8", x8, number);
	__asm__ volatile("svc 0" : "+r"(x0) : "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x8) : "memory");
	return x0;
}

ENTER_CLONE
{
	IN("x0", x0, flags); IN("x1", x1, stack); IN("x2", x2, job); IN("x3", x3, argument);
	IN("x8", x8, SYS_clone);
	__asm__ volatile("svc 0; cbnz x0, 1f; mov x0, x3; blr x2; 1:"
			 : "+r"(x0) : "r"(x1), "r"(x2), "r"(x3), "r"(x8) : "memory");
	return x0;
}

#elif defined(__ARM_EABI__)
/* _URC_FAILURE. ARM's division routines name Rust's personality, and none is cancelled. */
#define PERSONALITY_ANSWER 9

ENTER_KERNEL
{
	IN("r0", r0, a); IN("r1", r1, b); IN("r2", r2, c); IN("r3", r3, d); IN("r4", r4, e);
	IN("r7", r7, number);
	__asm__ volatile("svc 0" : "+r"(r0) : "r"(r1), "r"(r2), "r"(r3), "r"(r4), "r"(r7) : "memory");
	return r0;
}

ENTER_CLONE
{
	IN("r0", r0, flags); IN("r1", r1, stack); IN("r2", r2, job); IN("r3", r3, argument);
	IN("r7", r7, SYS_clone);
	__asm__ volatile("svc 0; cmp r0, #0; bne 1f; mov r0, r3; blx r2; 1:"
			 : "+r"(r0) : "r"(r1), "r"(r2), "r"(r3), "r"(r7) : "cc", "memory");
	return r0;
}

#elif defined(__riscv)
ENTER_KERNEL
{
	IN("a0", a0, a); IN("a1", a1, b); IN("a2", a2, c); IN("a3", a3, d); IN("a4", a4, e);
	IN("a7", a7, number);
	__asm__ volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a3), "r"(a4), "r"(a7) : "memory");
	return a0;
}

ENTER_CLONE
{
	IN("a0", a0, flags); IN("a1", a1, stack); IN("a2", a2, job); IN("a3", a3, argument);
	IN("a7", a7, SYS_clone);
	__asm__ volatile("ecall; bnez a0, 1f; mv a0, a3; jalr a2; 1:"
			 : "+r"(a0) : "r"(a1), "r"(a2), "r"(a3), "r"(a7) : "memory");
	return a0;
}

#elif defined(__powerpc64__) && _CALL_ELF == 2
/* There is no termios2: the plain structure holds the speeds. */
#define ARCH_GET_MODES 0x402C7413
#define ARCH_SET_MODES 0x802C7414
#define ARCH_GET_FLAGS ARCH_GET_MODES
#define ARCH_SET_FLAGS ARCH_SET_MODES
#define SPOILED "r8", "r9", "r10", "r11", "r12", "cr0", "ctr", "xer", "memory"

ENTER_KERNEL
{
	IN("r0", r0, number); IN("r3", r3, a); IN("r4", r4, b); IN("r5", r5, c); IN("r6", r6, d);
	IN("r7", r7, e);
	__asm__ volatile("sc; bns 1f; neg 3, 3; 1:"
			 : "+r"(r0), "+r"(r3), "+r"(r4), "+r"(r5), "+r"(r6), "+r"(r7) : : SPOILED);
	return r3;
}

ENTER_CLONE
{
	IN("r0", r0, SYS_clone); IN("r3", r3, flags); IN("r4", r4, stack); IN("r28", r28, job);
	IN("r29", r29, argument);
	__asm__ volatile("sc; bso 2f; cmpdi 3, 0; bne 1f; mr 12, 28; mtctr 12; mr 3, 29; bctrl; 2: neg 3, 3; 1:"
			 : "+r"(r0), "+r"(r3), "+r"(r4) : "r"(r28), "r"(r29) : "r5", "r6", "r7", SPOILED);
	return r3;
}

#elif defined(__mips__) && _MIPS_SIM == _ABIO32
#define ARCH_SIGNAL_SET_BYTES 16
#define ARCH_HANDLER_WORD 1 /* sa_flags comes first */
#define ARCH_FIRST_CALL 4000
#define ARCH_GET_MODES 0x4030542A
#define ARCH_SET_MODES 0x8030542B
#define ARCH_GET_FLAGS 0x540D
#define ARCH_SET_FLAGS 0x540E
#define ARCH_GET_RS485 0x4020542E
#define ARCH_CONTROL_CHARACTERS 23
#define SPOILED "$1", "$3", "$8", "$9", "$10", "$11", "$12", "$13", "$14", "$15", "$24", "$25", \
		"hi", "lo", "memory"
#ifdef __GCC_HAVE_DWARF2_CFI_ASM
#define MOVE_STACK(bytes) "addiu $sp, " #bytes "; .cfi_adjust_cfa_offset -(" #bytes ");"
#else
#define MOVE_STACK(bytes) "addiu $sp, " #bytes ";"
#endif

/* The fifth argument goes on the stack, and a restart repeats the instruction before the call. */
ENTER_KERNEL
{
	IN("$4", a0, a); IN("$5", a1, b); IN("$6", a2, c); IN("$7", a3, d); IN("$2", v0, 0);
	__asm__ volatile(MOVE_STACK(-32) "sw %5, 16($sp); move $2, %6; syscall;" MOVE_STACK(32)
			 : "=&r"(v0), "+r"(a3) : "r"(a0), "r"(a1), "r"(a2), "r"(e), "r"(number) : SPOILED);
	return a3 ? -v0 : v0;
}

ENTER_CLONE
{
	IN("$4", a0, flags); IN("$5", a1, stack); IN("$16", s0, job); IN("$17", s1, argument);
	IN("$7", a3, 0); IN("$2", v0, 0);
	__asm__ volatile("li $2, %6; syscall; bnez $2, 1f; move $25, $16; move $4, $17; jalr $25; 1:"
			 : "=&r"(v0), "+r"(a3) : "r"(a0), "r"(a1), "r"(s0), "r"(s1), "i"(SYS_clone) : SPOILED);
	return a3 ? -v0 : v0;
}

#elif !defined(__s390x__) && !defined(__loongarch64)
#error "termios-rs is not ported to this architecture, whose signal, time or terminal structures may differ"

#else /* These two are untested, but laid out as x86-64 is. */
#define THROUGH_LIBC(call)                   \
	int saved = errno;                   \
	long result = call;                  \
	result = result == -1 ? -errno : result; \
	errno = saved;                       \
	return result
extern long syscall(long, ...);
extern int clone(int (*)(void *), void *, int, void *, ...);
ENTER_KERNEL { THROUGH_LIBC(syscall(number, a, b, c, d, e)); }
ENTER_CLONE { THROUGH_LIBC(clone(job, stack, flags, argument)); }
#endif

#ifndef ARCH_SIGNAL_SET_BYTES
#define ARCH_SIGNAL_SET_BYTES 8
#define ARCH_HANDLER_WORD 0 /* in the kernel's sigaction; the flags are the other of the first two */
#define ARCH_FIRST_CALL 0
#define ARCH_GET_RS485 0x542E
#define ARCH_CONTROL_CHARACTERS 19
#endif
#ifndef ARCH_GET_MODES
#define ARCH_GET_MODES 0x802C542A /* TCGETS2 */
#define ARCH_SET_MODES 0x402C542B /* TCSETS2, which TCSETSW2 and TCSETSF2 follow */
#define ARCH_GET_FLAGS 0x5401     /* TCGETS, as the kernel numbers it */
#define ARCH_SET_FLAGS 0x5402
#endif
#ifndef PERSONALITY_ANSWER
#define PERSONALITY_ANSWER 8 /* _URC_CONTINUE_UNWIND */
#endif
