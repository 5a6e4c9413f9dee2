/* Preloaded behind us, it plays the part of glibc 2.42 that takes any speed as a number. */
#define _GNU_SOURCE
#include <sys/syscall.h>
#include <termios.h>
#include <unistd.h>

unsigned cfgetobaud(const struct termios *modes)
{
	return modes->c_ospeed;
}

int tcsetattr(int fd, int action, const struct termios *modes)
{
	/* The kernel's termios2, with no control characters. */
	unsigned kernels[11] = { [2] = modes->c_cflag, [9] = modes->c_ospeed, [10] = modes->c_ospeed };
	return syscall(SYS_ioctl, fd, 0x402C542B /* TCSETS2 */ + action, kernels);
}
