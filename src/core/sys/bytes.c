/* On x86-64 the minimal object asks its host for no string function, so it has its own few.
 * They are hidden, and prune-archive.sh makes them local. */

#include <errno.h>
#include <stddef.h>
#include <sys/syscall.h>

#include "arch.h"

#ifdef __x86_64__
INTERNAL void *memcpy(void *to, const void *from, size_t count)
{
	while (count--)
		((char *)to)[count] = ((const char *)from)[count];
	return to;
}

INTERNAL void *memset(void *to, int byte, size_t count)
{
	while (count--)
		((char *)to)[count] = byte;
	return to;
}

INTERNAL int bcmp(const void *left, const void *right, size_t count)
{
	while (count--)
		if (((const char *)left)[count] != ((const char *)right)[count])
			return 1;
	return 0;
}
#endif
