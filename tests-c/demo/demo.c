/* An ordinary program. Input waits on its terminal while a background job calls
 * tcflush. The job is stopped, so it should have changed nothing. */
#include "../harness/support.h"

int main(void)
{
	pid_t session = spawn();
	if (session) {
		expect_success(session);
		return 0;
	}
	CHECK(setsid() > 0);
	signal(SIGHUP, SIG_IGN);
	struct pty pty = controlling_pty();
	put(pty.master, BACKLOG);

	pid_t job = spawn_job();
	if (!job) {
		signal(SIGTTOU, SIG_DFL);
		block_signal(SIGTTOU, false);
		_exit(tcflush(pty.slave, TCIFLUSH));
	}
	expect_stop(job, SIGTTOU);
	OK(kill(job, SIGKILL));
	int left = take(pty.slave);
	printf("%d bytes were waiting; %d could be read; %d were lost\n", BACKLOG, left, BACKLOG - left);
	return 0;
}
