/* The other calls that drain or flush, such as tcsetattr, keep their own meaning. Where a case does
 * not need FULL, it runs on the stock libc too, which shows what that meaning is. */
#include "../harness/case.h"

#define OURS_ONLY .needs = ALL | FULL

static int set_modes(int fd, int action)
{
	struct termios modes = { 0 };
	tcgetattr(fd, &modes);
	return tcsetattr(fd, action, &modes);
}

enum way { BY_TCSADRAIN, BY_TCSAFLUSH, BY_TCSETSW, BY_TCSETSF, BY_TCSBRK, BY_BREAK, BY_TCSBRKP, WAYS };

static int drain_by(enum way way, int fd)
{
	/* Room for any termios, with which a flush of nothing leaves errno as it was. */
	long modes[16] = { 0 }, error = errno;
	ioctl(fd, TCGETS, modes);
	errno = error;
	switch (way) {
	case BY_TCSADRAIN: return set_modes(fd, TCSADRAIN);
	case BY_TCSAFLUSH: return set_modes(fd, TCSAFLUSH);
	case BY_TCSETSW: return ioctl(fd, TCSETSW, modes);
	case BY_TCSETSF: return ioctl(fd, TCSETSF, modes);
	case BY_TCSBRK: return ioctl(fd, TCSBRK, 1);
	case BY_BREAK: return tcsendbreak(fd, 0);
	default: return ioctl(fd, 0x5425 /* TCSBRKP on the guest */, 1);
	}
}

CASE(the_other_calls_keep_errno_and_libcs_errors, .needs = ALL)
{
	int fd = raw_pty().slave, null = open("/dev/null", O_RDWR), count;
	for (enum way way = 0; way < BY_TCSBRKP; way++) {
		errno = EDOM;
		EQUAL(drain_by(way, fd), 0);
		EQUAL(errno, EDOM);
		FAILS(drain_by(way, -1), EBADF);
		FAILS(drain_by(way, null), ENOTTY);
	}
	FAILS(set_modes(fd, 99), EINVAL);
	FAILS(ioctl(fd, TCFLSH, 7), EINVAL);
	FAILS(write(-1, "x", 1), EBADF);
	errno = EDOM;
	OK(ioctl(fd, FIONREAD, &count));
	EQUAL(write(fd, "x", 1), 1);
	EQUAL(dup2(fd, null), null);
	OK(close(fd));
	OK(fclose(fdopen(open("/dev/null", O_RDONLY), "r")));
	EQUAL(errno, EDOM);
	FAILS(close(fd), EBADF);
	FAILS(dup2(fd, null), EBADF);
}

CASE(TCSAFLUSH_drops_only_the_input_of_the_line_discipline, .needs = ALL)
{
	struct pty pty = raw_pty();
	put(pty.master, BACKLOG);
	put(pty.slave, 10);
	await_input(pty.slave);
	OK(set_modes(pty.slave, TCSAFLUSH));
	/* What waited behind it moves up once there is more. */
	put(pty.master, 1);
	await_input(pty.slave);
	WITHIN(take(pty.slave), BACKLOG - 4096, BACKLOG - 1);
	EQUAL(take(pty.master), 10);
}

CASE(the_other_calls_stop_a_background_job_which_loses_no_input, OURS_ONLY)
{
	struct pty pty = controlling_pty();
	put(pty.master, BACKLOG);
	for (enum way way = 0; way <= BY_TCSBRKP; way++) {
		pid_t job = spawn_job();
		if (!job)
			_exit(way < BY_TCSBRKP ? drain_by(way, pty.slave) : ioctl(pty.slave, TCFLSH, TCIFLUSH));
		expect_stop(job, SIGTTOU);
	}
	EQUAL(take(pty.slave), BACKLOG);
}

CASE(close_is_not_subject_to_job_control, .needs = ALL, .settings = "CLOSE_TIMEOUT=1s")
{
	int fd = in_guest() ? open_port(CP210X) : raw_pty().slave;
	OK(ioctl(fd, TIOCSCTTY, 0));
	pid_t job = spawn_job();
	if (!job) {
		put(fd, 100);
		_exit(close(fd));
	}
	expect_success(job);
}

CASE(inject_counts_the_other_calls_apart_from_all, OURS_ONLY,
     .settings = "INJECT=all:error=EIO:when=1;ioctl:error=EDOM:when=2;tcsetattr,close:error=ERANGE:when=1")
{
	int fd = raw_pty().slave, count;
	OK(ioctl(fd, TCFLSH, TCIFLUSH));
	OK(ioctl(fd, FIONREAD, &count));
	FAILS(ioctl(fd, TCSBRK, 1), EDOM);
	FAILS(set_modes(fd, TCSADRAIN), ERANGE);
	OK(set_modes(fd, TCSADRAIN));
	FAILS(tcdrain(fd), EIO);
	OK(close(open("/dev/null", O_RDONLY)));
	FAILS(close(fd), ERANGE);
	OK(close(fd));
}

CASE(a_guard_before_the_other_calls_goes_on_after_a_handler, OURS_ONLY, .settings = "DRAIN_GUARD=100ms")
{
	int fd = raw_pty().slave;
	long long start = now();
	catch_signal(SIGALRM, 0);
	alarm_in(10 * MS, 10 * MS);
	OK(set_modes(fd, TCSADRAIN) || ioctl(fd, TCSBRK, 1));
	CHECK(caught > 0 && now() - start >= 200 * MS);
}

EACH_PORT(the_other_calls_drain_on_time, .needs = ALL | FULL | GUEST)
{
	int fd = open_port(port);
	for (enum way way = 0; way < WAYS; way++) {
		put(fd, 100);
		OK(drain_by(way, fd));
		/* A break lasts a quarter of a second. */
		expect_sent(port, way < BY_BREAK ? 1500 * US : 300 * MS);
	}
	EQUAL(reading(PACED, "breaks"), port == PACED ? 2 : 0);
}

EACH_PORT(TCSADRAIN_restarts_under_SA_RESTART_and_else_a_signal_ends_it_on_a_held_line, .needs = ALL | GUEST)
{
	int fd = open_port(port);
	catch_signal(SIGALRM, SA_RESTART);
	put(fd, 1000);
	alarm_in(3 * MS, 3 * MS);
	OK(set_modes(fd, TCSADRAIN));
	CHECK(caught > 5);
	alarm_in(0, 0);
	fd = held_port(port);
	catch_signal(SIGALRM, 0);
	alarm_in(100 * MS, 100 * MS);
	FAILS(set_modes(fd, TCSADRAIN), EINTR);
	FAILS(ioctl(fd, TCSBRK, 1), EINTR);
}
