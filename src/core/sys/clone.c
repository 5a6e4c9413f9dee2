/* The clone that starts a helper process. It has a file to itself, so that the simulator can link
 * another in its place. */

#include <errno.h>
#include <sys/syscall.h>

#include "arch.h"

INTERNAL long termios_rs_sys_clone(long flags, void *stack, int (*job)(void *), void *argument)
{
	return enter_clone(flags, stack, job, argument);
}
