/* The assembly in src/core/sys/arch.h. An emulator cannot run the helper process that needs
 * enter_clone, but it can run a child with memory of its own. */
#include "../harness/case.h"

#include <sys/syscall.h>
#ifndef SYS_clone
#define SYS_clone __NR_clone
#endif

#include "../../src/core/sys/arch.h"

static char stack[65536] __attribute__((aligned(16)));

static int check_the_stack(void *status)
{
	bool is_on_it = (unsigned long)&status - (unsigned long)stack < sizeof stack;
	return enter_kernel(is_on_it ? (long)status : 1, 0, 0, 0, 0, __NR_exit);
}

CASE(enter_clone_runs_its_job_on_the_new_stack, .needs = OURS)
{
	enum { SIGNAL_HANDLERS_WITHOUT_MEMORY = 0x800 };
	int status;
	char *top = stack + sizeof stack - 256;
	errno = EDOM;
	long child = enter_clone(SIGCHLD, top, check_the_stack, (void *)42);
	EQUAL(waitpid(child, &status, 0), child);
	EQUAL(status, 42 << 8);
	EQUAL(enter_clone(SIGNAL_HANDLERS_WITHOUT_MEMORY, top, check_the_stack, NULL), -EINVAL);
	EQUAL(errno, EDOM);
}
