/* What overrides still check, and how they combine. */
#include "../harness/case.h"

#define EVERYTHING "DRAIN_TIMEOUT=5s DRAIN_DISCARD=1 DRAIN_GUARD=1ms DRAIN_RETRY=1 FLUSH_KEEP=both"
#define SKIP "BACKGROUND=skip"

BOTH_CALLS(with_overrides_still_checks_the_descriptor, .needs = FULL, .settings = EVERYTHING " " SKIP)
{
	struct pty pty = raw_pty();
	FAILS(CALL(-1), EBADF);
	FAILS(CALL(open("/dev/urandom", O_RDONLY)), ENOTTY);
	FAILS(tcflush(-1, 3), EBADF);
	FAILS(tcflush(pty.slave, 3), EINVAL);
	errno = EDOM;
	EQUAL(CALL(pty.slave), 0);
	EQUAL(errno, EDOM);
	OK(close(pty.master));
	FAILS(CALL(pty.slave), EIO);
}

BOTH_CALLS(with_overrides_still_obeys_job_control, .needs = FULL, .settings = EVERYTHING)
{
	struct pty pty = controlling_pty();
	pid_t job = spawn_job();
	if (!job)
		_exit(CALL(pty.slave));
	expect_stop(job, SIGTTOU);
}

CASE(drain_retry_does_not_retry_after_SIGTTOU, .needs = FULL, .settings = "DRAIN_RETRY=1")
{
	int fd = controlling_pty().slave;
	catch_signal(SIGTTOU, 0);
	pid_t job = spawn_job();
	if (!job)
		_exit(error_of(tcdrain(fd)) != EINTR || caught != 1);
	expect_success(job);
}

CASE(background_skip_spares_only_calls_that_would_signal, .needs = FULL, .settings = SKIP)
{
	struct pty pty = controlling_pty();
	put(pty.master, 10);
	pid_t job = spawn_job();
	if (!job) {
		FAILS(tcflush(pty.slave, 3), EINVAL);
		block_signal(SIGTTOU, true);
		_exit(tcflush(pty.slave, TCIFLUSH));
	}
	expect_success(job);
	EQUAL(take(pty.slave), 0);
}

BOTH_CALLS(with_background_skip_gives_EIO_in_an_orphaned_group, .needs = FULL | NATIVE, .settings = SKIP)
{
	struct pty pty = controlling_pty();
	become_orphaned_background(pty.slave);
	FAILS(CALL(pty.slave), EIO);
}

static void skip_in_a_PID_namespace(int background)
{
	struct pty pty = controlling_pty();
	put(pty.master, 10);
	pid_t job = background ? spawn_job() : spawn();
	if (!job) {
		enter_pid_namespace();
		_exit(tcflush(pty.slave, TCIFLUSH));
	}
	expect_success(job);
	EQUAL(take(pty.slave), background ? 10 : 0);
}
REGISTER(background_skip_skips_in_a_PID_namespace, skip_in_a_PID_namespace, 1, .needs = FULL | NATIVE,
	 .settings = SKIP)
REGISTER(background_skip_flushes_in_the_foreground_of_a_PID_namespace, skip_in_a_PID_namespace, 0,
	 .needs = FULL | NATIVE, .settings = SKIP)

CASE(flush_quiet_succeeds_at_its_cap, .needs = FULL, .settings = "FLUSH_QUIET=1h,50ms")
{
	struct pty pty = raw_pty();
	long long start = now();
	put(pty.master, 10);
	OK(tcflush(pty.slave, TCIFLUSH));
	CHECK(now() - start >= 50 * MS);
	EQUAL(take(pty.slave), 0);
}

CASE(flush_quiet_leaves_kept_input_alone, .needs = FULL, .settings = "FLUSH_QUIET=1h,1h FLUSH_KEEP=input")
{
	struct pty pty = raw_pty();
	put(pty.master, 10);
	OK(tcflush(pty.slave, TCIOFLUSH));
	EQUAL(take(pty.slave), 10);
}

CASE(overrides_apply_only_to_the_named_devices, .needs = FULL | GUEST,
     .settings = "DEVICE=/dev/ttyPAC*,/dev/ttyS7 FLUSH_KEEP=output")
{
	int named = stalled_port(PACED, 100), other = stalled_port(UART, 100);
	OK(tcflush(named, TCOFLUSH));
	OK(tcflush(other, TCOFLUSH));
	EQUAL(queued(named), 100);
	EQUAL(queued(other), 0);
}

static void retry_until_the_deadline(int port)
{
	int fd = stalled_port(port, 100);
	catch_signal(SIGALRM, 0);
	alarm_in(7 * MS, 7 * MS);
	long long start = now();
	FAILS(tcdrain(fd), ETIMEDOUT);
	WITHIN(now() - start, 100 * MS, 110 * MS);
	WITHIN(caught, 13, 15);
}
#define RETRY .needs = FULL | GUEST, .settings = "DRAIN_RETRY=1 DRAIN_TIMEOUT=100ms"
REGISTER(drain_retry_keeps_its_deadline_on_8250, retry_until_the_deadline, UART, RETRY)
REGISTER(drain_retry_keeps_its_deadline_on_an_adapter, retry_until_the_deadline, ADAPTER, RETRY)

CASE(drain_guard_ends_at_the_deadline_and_discards_nothing, .needs = FULL,
     .settings = "DRAIN_GUARD=1h DRAIN_TIMEOUT=20ms DRAIN_DISCARD=1")
{
	struct pty pty = raw_pty();
	put(pty.slave, BACKLOG);
	FAILS(tcdrain(pty.slave), ETIMEDOUT);
	EQUAL(take(pty.master), BACKLOG);
}

CASE(drain_guard_goes_on_after_a_handler, .needs = FULL, .settings = "DRAIN_GUARD=100ms")
{
	int fd = raw_pty().slave;
	long long start = now();
	catch_signal(SIGALRM, 0);
	alarm_in(10 * MS, 10 * MS);
	OK(tcdrain(fd));
	CHECK(caught > 0 && now() - start >= 100 * MS);
}

BOTH_CALLS(under_the_linux_profile_is_the_bare_ioctl, .needs = FULL, .settings = "PROFILE=linux")
{
	FAILS(CALL(open("/dev/urandom", O_RDONLY)), EINVAL);
	OK(CALL(raw_pty().slave));
}

CASE(the_linux_profile_passes_on_the_selector, .needs = FULL, .settings = "PROFILE=linux")
{
	struct pty pty = raw_pty();
	put(pty.master, 10);
	FAILS(tcflush(pty.slave, -1), EINVAL);
	OK(tcflush(pty.slave, TCOFLUSH));
	EQUAL(take(pty.slave), 10);
	put(pty.master, 10);
	OK(tcflush(pty.slave, TCIFLUSH));
	EQUAL(take(pty.slave), 0);
}

CASE(inject_counts_each_function_apart, .needs = FULL,
     .settings = "INJECT=tcdrain:error=EIO:when=2+2;tcflush:error=EINTR:when=1")
{
	struct pty pty = raw_pty();
	put(pty.master, 10);
	OK(tcdrain(pty.slave));
	FAILS(tcflush(pty.slave, TCIFLUSH), EINTR);
	EQUAL(take(pty.slave), 10);
	FAILS(tcdrain(pty.slave), EIO);
	OK(tcflush(pty.slave, TCIFLUSH));
	OK(tcdrain(pty.slave));
	FAILS(tcdrain(pty.slave), EIO);
}
