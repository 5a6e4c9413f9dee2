/* Where z/OS differs from POSIX. */
#include "../harness/case.h"

#define ON_ZOS .asked_by = ZOS, .settings = "PROFILE=zos"

static void end_on_second_signal(int signal)
{
	(void)signal;
	if (++caught > 1)
		_exit(1);
}

CASE(tcdrain_in_the_background_signals_once_even_with_SA_RESTART, ON_ZOS)
{
	struct pty pty = controlling_pty();
	pid_t job = spawn_job();
	if (!job) {
		struct sigaction restarting = { .sa_handler = end_on_second_signal, .sa_flags = SA_RESTART };
		OK(sigaction(SIGTTOU, &restarting, NULL));
		FAILS(tcdrain(pty.slave), EINTR);
		EQUAL(caught, 1);
		_exit(0);
	}
	expect_success(job);
}

CASE(tcdrain_gives_EINTR_after_a_stop_and_continue, ON_ZOS)
{
	struct pty pty = controlling_pty();
	pid_t job = spawn_job();
	if (!job) {
		FAILS(tcdrain(pty.slave), EINTR);
		_exit(0);
	}
	expect_stop(job, SIGTTOU);
	OK(tcsetpgrp(pty.slave, job));
	OK(kill(job, SIGCONT));
	expect_success(job);
}

CASE(tcdrain_on_a_pty_waits_until_the_master_has_been_read, ON_ZOS)
{
	struct pty other = raw_pty(), pty = raw_pty();
	char byte;
	put(other.slave, 1);
	pid_t child = spawn();
	if (!child) {
		put(pty.slave, BACKLOG);
		OK(tcdrain(pty.slave));
		_exit(take(pty.master) != 0);
	}
	await_input(pty.master);
	await_sleep(child);
	for (int left = BACKLOG; left; left--)
		EQUAL(read(pty.master, &byte, 1), 1);
	expect_success(child);
}

#define OURS_ONLY .needs = FULL | NATIVE, .settings = "PROFILE=zos"

CASE(zos_gives_EIO_and_no_signal_in_an_orphaned_group, OURS_ONLY)
{
	struct pty pty = controlling_pty();
	become_orphaned_background(pty.slave);
	catch_signal(SIGTTOU, 0);
	FAILS(tcdrain(pty.slave), EIO);
	EQUAL(caught, 0);
}

CASE(zos_drains_as_Linux_does_where_the_master_is_elsewhere, OURS_ONLY)
{
	struct pty pty = raw_pty();
	put(pty.slave, 10);
	pid_t child = spawn();
	if (!child)
		_exit(close(pty.master) || tcdrain(pty.slave));
	expect_success(child);
	OK(tcdrain(pty.master));
	EQUAL(take(pty.master), 10);
}

CASE(zos_obeys_signals_and_the_deadline_through_dev_tty, .needs = FULL | NATIVE,
     .settings = "PROFILE=zos DRAIN_TIMEOUT=300ms")
{
	struct pty pty = controlling_pty();
	int fd = open("/dev/tty", O_RDWR);
	put(fd, 10);
	FAILS(tcdrain(fd), ETIMEDOUT);
	catch_signal(SIGALRM, SA_RESTART);
	alarm_in(5 * MS, 5 * MS);
	FAILS(tcdrain(fd), EINTR);
	alarm_in(0, 0);
	EQUAL(take(pty.master), 10);
}
