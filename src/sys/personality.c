/* What the C library needs of the standard library, which it goes without. */

#include <errno.h>
#include <sys/syscall.h>

#include "arch.h"

/* Unoptimised builds name this in their unwind tables, and only std defines it.
 * We have nothing to drop. */
INTERNAL OPTIONAL int rust_eh_personality(void)
{
	return PERSONALITY_ANSWER;
}
