/* A program with no libc, for x86-64. It supplies the porting contract and nothing
 * else, and exits with the number of the first step that fails. */
#include <termios_rs.h>

static int error;

static long kernel(long number, long a, long b)
{
	static int answer;
	__asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(&answer) : "rcx", "r11", "memory");
	return number < 0 ? -1 : b ? answer : number;
}

int *__errno_location(void)
{
	return &error;
}

int getpgrp(void)
{
	return kernel(111, 0, 0);
}

int tcgetpgrp(int fd)
{
	return kernel(16, fd, 0x540F /* TIOCGPGRP */);
}

/* Descriptor 0 is a terminal, and 1 is not. */
static int first_failure(void)
{
	if (tcdrain(0) || tcflush(0, TCIFLUSH) || error)
		return 1;
	if (tcflush(0, 3) != -1 || error != 22 /* EINVAL */)
		return 2;
	if (tcdrain(1) != -1 || error != 25 /* ENOTTY */)
		return 3;
	return 0;
}

__attribute__((force_align_arg_pointer)) void _start(void)
{
	kernel(231 /* exit_group */, first_failure(), 0);
}
