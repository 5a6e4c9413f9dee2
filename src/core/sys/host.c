/* What the full library asks of its host. Rust has no weak symbols, so this is C. */

#include <errno.h>
#include <sys/syscall.h>

#include "arch.h"

extern const char *termios_rs_version(void) OPTIONAL;
/* bash exports this for its loadable commands. */
extern void do_redirections(void) OPTIONAL;

INTERNAL _Bool termios_rs_sys_is_bash(void)
{
	return do_redirections != 0;
}

/* The dynamic linker resolves this call, where Rust would make it directly. */
INTERNAL const char *termios_rs_sys_bound_version(void)
{
	return termios_rs_version();
}
