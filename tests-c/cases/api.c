/* The termios_rs_* functions. */
#include "../harness/api.h"
#include "../harness/cancel.h"

#define IN_GUEST .needs = FULL | GUEST
/* One rule for every place where bytes can be stuck. */
enum { IN_FIFO = -1 };
#define WHEREVER_STUCK(name)                                    \
	static void name(int);                                  \
	REGISTER(name##_in_the_queue, name, UART, IN_GUEST)     \
	REGISTER(name##_in_the_FIFO, name, IN_FIFO, IN_GUEST)   \
	REGISTER(name##_in_an_adapter, name, ADAPTER, IN_GUEST) \
	static void name(int place)

static int stuck(int place)
{
	return place == IN_FIFO ? held_fifo(8) : stalled_port(place, 8);
}

static int drain_for_an_hour(int fd)
{
	return termios_rs_drain_timeout(fd, 3600 * 1000);
}

CASE(version_is_that_of_the_header, .needs = FULL)
{
	char parts[32];
	snprintf(parts, sizeof parts, "%d.%d.%d", TERMIOS_RS_VERSION_MAJOR, TERMIOS_RS_VERSION_MINOR,
		 TERMIOS_RS_VERSION_PATCH);
	EQUAL(strcmp(termios_rs_version(), TERMIOS_RS_VERSION), 0);
	EQUAL(strcmp(termios_rs_version(), parts), 0);
}

CASE(timeouts_may_be_any_int, .needs = FULL)
{
	int fd = raw_pty().slave, file = open("/dev/urandom", O_RDONLY);
	int timeouts[] = { INT_MIN, -1, 0, 1, INT_MAX };
	for (size_t i = 0; i < COUNT(timeouts); i++) {
		errno = EDOM;
		EQUAL(termios_rs_drain_timeout(fd, timeouts[i]), 0);
		EQUAL(termios_rs_flush_quiet(fd, 0, timeouts[i]), 0);
		EQUAL(errno, EDOM);
		FAILS(termios_rs_drain_timeout(-1, timeouts[i]), EBADF);
		FAILS(termios_rs_drain_timeout(file, timeouts[i]), ENOTTY);
		FAILS(termios_rs_flush_quiet(file, timeouts[i], timeouts[i]), ENOTTY);
	}
}

WHEREVER_STUCK(deadline_holds_and_loses_nothing)
{
	int fd = stuck(place), free = next_descriptor(), timeouts[] = { 0, 1, 50, 333 };
	catch_signal(SIGCHLD, 0);
	set_timer_slack(2 * MS);
	for (size_t i = 0; i < COUNT(timeouts); i++) {
		long long start = now();
		FAILS(termios_rs_drain_timeout(fd, timeouts[i]), ETIMEDOUT);
		WITHIN(now() - start - timeouts[i] * MS, 0, 10 * MS);
	}
	EQUAL(caught, 0);
	EQUAL(timer_slack(), 2 * MS);
	EQUAL(next_descriptor(), free);
	expect_no_child();
	EQUAL(place == IN_FIFO ? 8 - reading(PACED, "sent") : unsent(place, fd), 8);
	if (place == IN_FIFO)
		set_knob(PACED, "hold", 0);
	else
		resume(place, fd);
	OK(termios_rs_drain_timeout(fd, 100));
	OK(termios_rs_drain_timeout(fd, 0));
	EQUAL(place == IN_FIFO ? 8 - reading(PACED, "sent") : unsent(place, fd), 0);
}

WHEREVER_STUCK(deadline_gives_EINTR_with_the_signal_as_it_was_sent)
{
	int fd = stuck(place);
	catch_signal(SIGALRM, SA_RESTART);
	alarm_in(MS, 0);
	pause();
	int code = caught_code;
	alarm_in(20 * MS, 0);
	FAILS(drain_for_an_hour(fd), EINTR);
	EQUAL(caught, 2);
	EQUAL(caught_code, code);
	expect_no_child();
}

WHEREVER_STUCK(deadline_waits_through_ignored_signals)
{
	int fd = stuck(place);
	signal(SIGALRM, SIG_IGN);
	alarm_in(MS, MS);
	FAILS(termios_rs_drain_timeout(fd, 50), ETIMEDOUT);
}

WHEREVER_STUCK(deadline_leaves_nothing_behind_when_cancelled)
{
	int fd = stuck(place), free = next_descriptor();
	CHECK(cancels(drain_for_an_hour, fd, 30 * MS));
	EQUAL(next_descriptor(), free);
	expect_no_child();
}

CASE(deadline_leaves_no_helper_behind_a_longjmp, IN_GUEST)
{
	signal(SIGALRM, jump_out);
	alarm_in(20 * MS, 0);
	if (!setjmp(escape))
		_exit(drain_for_an_hour(stuck(ADAPTER)) + 2);
	expect_no_child();
}

CASE(deadline_helper_dies_with_its_host, IN_GUEST)
{
	int fd = open_port(FTDI), status;
	OK(prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0));
	/* A helper lives for one question, which on this bus takes 200 ms. */
	set_bus(FTDI, 100000);
	pid_t host = spawn();
	if (!host)
		_exit(drain_for_an_hour(fd));
	char path[64], byte;
	sprintf(path, "/proc/%d/task/%d/children", host, host);
	for (int list = open(path, O_RDONLY); pread(list, &byte, 1, 0) != 1;)
		pause_for(MS);
	pause_for(20 * MS);
	OK(kill(host, SIGKILL));
	for (int process = 0; process < 2; process++)
		CHECK(waitpid(-1, &status, __WALL) > 0 && WIFSIGNALED(status));
}

CASE(deadline_reports_a_hang_up_on_an_adapter, IN_GUEST)
{
	int fd = stuck(ADAPTER);
	if (!spawn()) {
		pause_for(20 * MS);
		_exit(hang_up(fd));
	}
	FAILS(drain_for_an_hour(fd), EIO);
}

CASE(deadline_keeps_a_drain_prompt, IN_GUEST)
{
	int fd = open_port(PACED);
	put(fd, 100);
	OK(termios_rs_drain_timeout(fd, 1000));
	WITHIN(lateness(PACED, now()), 0, 87 * US);
}

CASE(deadline_drains_an_FTDI_adapter_that_is_the_controlling_terminal, IN_GUEST)
{
	int fd = open_port(QEMU_FTDI);
	OK(ioctl(fd, TIOCSCTTY, 0));
	put(fd, 4000);
	OK(termios_rs_drain_timeout(fd, 1000));
	EQUAL(queued(fd), 0);
	OK(termios_rs_drain_timeout(fd, 0));
}

CASE(quiet_drops_a_trickle_and_keeps_output_and_modes, .needs = FULL)
{
	struct pty pty = raw_pty();
	struct termios modes;
	set_canonical(pty.slave);
	put(pty.slave, BACKLOG);
	pid_t device = trickle(pty.master, 10, 10 * MS);
	catch_signal(SIGALRM, 0);
	alarm_in(5 * MS, 0);
	OK(termios_rs_flush_quiet(pty.slave, 300, -1));
	expect_success(device);
	EQUAL(write(pty.master, "\n", 1), 1);
	EQUAL(take(pty.slave), 1);
	EQUAL(take(pty.master), BACKLOG);
	OK(tcgetattr(pty.slave, &modes));
	CHECK(modes.c_lflag & ICANON);
}

CASE(quiet_on_a_master_leaves_the_half_typed_line_of_its_slave, .needs = FULL)
{
	struct pty pty = raw_pty();
	set_canonical(pty.slave);
	put(pty.master, 10);
	put(pty.slave, 5);
	OK(termios_rs_flush_quiet(pty.master, 20, -1));
	EQUAL(take(pty.master), 0);
	EQUAL(take(pty.slave), 0);
	EQUAL(write(pty.master, "\n", 1), 1);
	EQUAL(take(pty.slave), 11);
}

CASE(quiet_gives_ETIMEDOUT_on_a_line_that_never_rests, .needs = FULL)
{
	struct pty pty = raw_pty();
	trickle(pty.master, INT_MAX, MS);
	FAILS(termios_rs_flush_quiet(pty.slave, 400, 500), ETIMEDOUT);
}

CASE(quiet_refuses_a_negative_time_and_discards_nothing, .needs = FULL)
{
	struct pty pty = raw_pty();
	put(pty.master, 10);
	FAILS(termios_rs_flush_quiet(pty.slave, -1, 100), EINVAL);
	EQUAL(take(pty.slave), 10);
}

CASE(quiet_returns_on_time, IN_GUEST)
{
	struct pty pty = raw_pty();
	trickle(pty.master, 11, 10 * MS);
	long long start = now();
	OK(termios_rs_flush_quiet(pty.slave, 30, 1000));
	WITHIN(now() - start, 129 * MS, 135 * MS);
}

static int flush_until_quiet(int fd)
{
	return termios_rs_flush_quiet(fd, 5, 1000);
}

CASE(quiet_is_not_a_cancellation_point, .needs = FULL)
{
	CHECK(!cancels(flush_until_quiet, raw_pty().slave, -1));
}
