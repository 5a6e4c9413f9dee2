/* Calls from a background process group. */
#include "../harness/case.h"

#ifndef SI_KERNEL
#define SI_KERNEL 0x80
#endif

BOTH_CALLS(in_the_background_stops_the_whole_group, .asked_by = EVERYONE)
{
	struct pty pty = controlling_pty();
	pid_t bystander = spawn_job();
	if (!bystander)
		_exit(pause());
	pid_t caller = spawn();
	if (!caller) {
		OK(setpgid(0, bystander));
		_exit(CALL(pty.slave));
	}
	expect_stop(caller, SIGTTOU);
	expect_stop(bystander, SIGTTOU);
}

BOTH_CALLS(goes_ahead_once_continued_in_the_foreground, .asked_by = UNIX)
{
	struct pty pty = controlling_pty();
	put(pty.master, 10);
	pid_t job = spawn_job();
	if (!job) {
		OK(CALL(pty.slave));
		EQUAL(take(pty.slave), flushing ? 0 : 10);
		_exit(0);
	}
	expect_stop(job, SIGTTOU);
	OK(tcsetpgrp(pty.slave, job));
	OK(kill(job, SIGCONT));
	expect_success(job);
}

BOTH_CALLS(gives_EINTR_after_one_SIGTTOU_from_the_kernel_is_caught, .asked_by = EVERYONE)
{
	struct pty pty = controlling_pty();
	pid_t job = spawn_job();
	if (!job) {
		catch_signal(SIGTTOU, 0);
		FAILS(CALL(pty.slave), EINTR);
		EQUAL(caught, 1);
		EQUAL(caught_code, SI_KERNEL);
		_exit(0);
	}
	expect_success(job);
}

/* The job succeeds, raises no signal, and a flush takes effect. */
static void expect_to_go_ahead(int flushing, struct pty pty)
{
	put(pty.master, BACKLOG);
	pid_t job = spawn_job();
	if (!job) {
		sigset_t pending;
		OK(CALL(pty.slave));
		OK(sigpending(&pending));
		_exit(sigismember(&pending, SIGTTOU));
	}
	expect_success(job);
	EQUAL(take(pty.slave), flushing ? 0 : BACKLOG);
}

BOTH_CALLS(goes_ahead_if_SIGTTOU_is_blocked, .asked_by = EVERYONE)
{
	block_signal(SIGTTOU, true);
	expect_to_go_ahead(flushing, controlling_pty());
}

BOTH_CALLS(goes_ahead_if_SIGTTOU_is_ignored, .asked_by = EVERYONE)
{
	signal(SIGTTOU, SIG_IGN);
	expect_to_go_ahead(flushing, controlling_pty());
}

BOTH_CALLS(goes_ahead_on_a_terminal_that_is_not_the_controlling_one, .asked_by = EVERYONE)
{
	controlling_pty();
	expect_to_go_ahead(flushing, raw_pty());
}

BOTH_CALLS(goes_ahead_on_the_master_of_the_controlling_terminal)
{
	struct pty pty = controlling_pty();
	expect_to_go_ahead(flushing, (struct pty){ .master = pty.slave, .slave = pty.master });
}

BOTH_CALLS(gives_EIO_and_no_signal_in_an_orphaned_group, .asked_by = EVERYONE)
{
	struct pty pty = controlling_pty();
	become_orphaned_background(pty.slave);
	catch_signal(SIGTTOU, 0);
	FAILS(CALL(pty.slave), EIO);
	EQUAL(caught, 0);
}

BOTH_CALLS(goes_ahead_in_an_orphaned_group_that_blocks_SIGTTOU, .asked_by = EVERYONE)
{
	struct pty pty = controlling_pty();
	become_orphaned_background(pty.slave);
	block_signal(SIGTTOU, true);
	OK(CALL(pty.slave));
}

CASE(tcflush_loses_no_input_when_it_is_stopped, .asked_by = EVERYONE)
{
	struct pty pty = controlling_pty();
	put(pty.master, BACKLOG);
	pid_t job = spawn_job();
	if (!job)
		_exit(tcflush(pty.slave, TCIFLUSH));
	expect_stop(job, SIGTTOU);
	EQUAL(take(pty.slave), BACKLOG);
}

CASE(tcflush_loses_no_input_when_it_is_refused, .asked_by = EVERYONE)
{
	struct pty pty = controlling_pty();
	put(pty.master, BACKLOG);
	become_orphaned_background(pty.slave);
	FAILS(tcflush(pty.slave, TCIOFLUSH), EIO);
	block_signal(SIGTTOU, true);
	OK(tcsetpgrp(pty.slave, getpgrp()));
	EQUAL(take(pty.slave), BACKLOG);
}

CASE(tcflush_loses_no_input_in_the_background_of_a_PID_namespace)
{
	struct pty pty = controlling_pty();
	put(pty.master, BACKLOG);
	pid_t job = spawn_job();
	if (!job) {
		catch_signal(SIGTTOU, 0);
		enter_pid_namespace();
		EQUAL(tcgetpgrp(pty.slave), getpgrp());
		FAILS(tcflush(pty.slave, TCIFLUSH), EINTR);
		_exit(0);
	}
	expect_success(job);
	EQUAL(take(pty.slave), BACKLOG);
}

BOTH_CALLS(goes_ahead_in_the_foreground_of_a_PID_namespace)
{
	struct pty pty = controlling_pty();
	put(pty.master, 10);
	enter_pid_namespace();
	errno = EDOM;
	EQUAL(CALL(pty.slave), 0);
	EQUAL(errno, EDOM);
	EQUAL(take(pty.slave), flushing ? 0 : 10);
}
