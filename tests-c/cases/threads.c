/* Threads and their cancellation. */
#include "../harness/cancel.h"
#include "../harness/case.h"

static int flush_both(int fd)
{
	return tcflush(fd, TCIOFLUSH);
}

static int drain_uncancellably(int fd)
{
	OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL));
	OK(tcdrain(fd));
	return 0;
}

CASE(tcdrain_is_a_cancellation_point, .asked_by = UNIX)
{
	CHECK(cancels(tcdrain, raw_pty().slave, -1));
	CHECK(cancels(tcdrain, -1, -1));
}

CASE(tcdrain_acts_on_a_lone_thread_cancelling_itself, .asked_by = UNIX)
{
	int fd = raw_pty().slave;
	OK(pthread_cancel(pthread_self()));
	tcdrain(fd);
	_exit(1);
}

CASE(tcdrain_is_not_cancelled_while_that_is_disabled, .asked_by = UNIX)
{
	CHECK(!cancels(drain_uncancellably, raw_pty().slave, -1));
}

/* Under this extension of musl's, a cancellation point fails in place of ending the thread. Only the
 * archives can see the request, since musl's libc.so hides the way to it. */
#if defined(PTHREAD_CANCEL_MASKED) && defined(STATIC_LIBC)
static int drain_masked(int fd)
{
	int state;
	OK(pthread_setcancelstate(PTHREAD_CANCEL_MASKED, NULL));
	FAILS(tcdrain(fd), ECANCELED);
	OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state));
	EQUAL(state, PTHREAD_CANCEL_DISABLE);
	return 0;
}

CASE(tcdrain_fails_with_ECANCELED_where_cancellation_is_masked, .needs = OURS)
{
	CHECK(!cancels(drain_masked, raw_pty().slave, -1));
	for (int delay = -1; in_guest() && delay <= 30 * MS; delay += 30 * MS + 1)
		CHECK(!cancels(drain_masked, stalled_port(PACED, 100), delay));
}
#endif

CASE(tcflush_is_not_a_cancellation_point, .asked_by = UNIX)
{
	CHECK(!cancels(flush_both, controlling_pty().slave, -1));
}

CASE(the_linux_profile_cancels_a_drain_and_no_flush, .needs = FULL, .settings = "PROFILE=linux")
{
	CHECK(cancels(tcdrain, raw_pty().slave, -1));
	CHECK(!cancels(flush_both, raw_pty().slave, -1));
}

/* Naming pthread_setcanceltype would pull it out of a static libc, and hide
 * whether cancellation works in programs that never name it. */
#ifndef STATIC_LIBC
CASE(tcdrain_leaves_the_cancellation_type_as_it_was, .asked_by = UNIX)
{
	int fd = in_guest() ? open_port(PACED) : raw_pty().slave, type;
	int types[] = { PTHREAD_CANCEL_ASYNCHRONOUS, PTHREAD_CANCEL_DEFERRED };
	for (size_t i = 0; i < COUNT(types); i++) {
		OK(pthread_setcanceltype(types[i], &type));
		put(fd, 10);
		OK(tcdrain(fd));
		OK(pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type));
		EQUAL(type, types[i]);
	}
}

static int cancellation_type(void)
{
	int type;
	OK(pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type));
	return type;
}

static void *jump_out_of_a_drain(void *fd)
{
	block_signal(SIGALRM, false);
	signal(SIGALRM, jump_out);
	if (!setjmp(escape)) {
		/* The drain must be asleep by then, even under an emulator on a busy host. */
		alarm_in((in_guest() ? 20 : 400) * MS, 0);
		_exit(tcdrain(*(int *)fd) + 2);
	}
	EQUAL(cancellation_type(), PTHREAD_CANCEL_DEFERRED);
	block_signal(SIGALRM, true);
	return NULL;
}

/* First as the only thread, and then beside another. */
static void leave_by_longjmp(int port)
{
	int fd = port < 0 ? raw_pty().slave : open_port(port);
	pthread_t thread;
	/* The line moves, so the wait is ours. In the kernel's, glibc up to 2.40 leaves the type changed too. */
	if (port >= 0)
		set_line(fd, 1200, CS8), put(fd, 30);
	jump_out_of_a_drain(&fd);
	OK(pthread_create(&thread, NULL, jump_out_of_a_drain, &fd));
	OK(pthread_join(thread, NULL));
}
REGISTER(tcdrain_leaves_the_cancellation_type_as_it_was_after_longjmp, leave_by_longjmp, PACED,
	 .needs = GUEST | OURS)
REGISTER(an_adapter_leaves_the_cancellation_type_as_it_was_after_longjmp, leave_by_longjmp, CH341,
	 .needs = GUEST | FULL)
REGISTER(drain_guard_leaves_the_cancellation_type_as_it_was_after_longjmp, leave_by_longjmp, -1,
	 .needs = FULL, .settings = "DRAIN_GUARD=1h")
#endif

static int write_and_drain(int fd)
{
	put(fd, 20);
	return tcdrain(fd);
}

EACH_ADAPTER(tcdrain_is_cancelled_while_the_chip_sends, .needs = GUEST | FULL)
{
	int fd = open_port(port);
	set_line(fd, 1200, CS8);
	CHECK(cancels(write_and_drain, fd, 30 * MS));
	CHECK(lateness(port, now()) < -100 * MS);
	OK(tcdrain(fd));
	expect_sent(port, 30 * MS);
}

static int set_modes_and_break(int fd)
{
	struct termios modes;
	OK(tcgetattr(fd, &modes));
	return tcsetattr(fd, TCSAFLUSH, &modes) || tcsendbreak(fd, 0) || ioctl(fd, TCSBRK, 1);
}

static int write_a_byte(int fd)
{
	return write(fd, "x", 1);
}

CASE(the_other_calls_are_cancellation_points_only_where_libcs_are, .needs = ALL,
     .settings = "DRAIN_GUARD=5ms")
{
	struct pty pty = raw_pty();
	CHECK(!cancels(set_modes_and_break, pty.slave, -1));
	CHECK(cancels(write_a_byte, pty.slave, -1));
	EQUAL(take(pty.master), 0);
	CHECK(cancels(close, pty.slave, -1));
	CHECK(cancels(close, open("/dev/null", O_RDONLY), -1));
}

BOTH_UARTS(tcdrain_is_cancelled_while_it_waits, .asked_by = UNIX)
{
	int fd = stalled_port(port, 100);
	CHECK(cancels(tcdrain, fd, 30 * MS));
	EQUAL(queued(fd), 100);
}

CASE(tcdrain_is_cancelled_while_only_the_FIFO_is_left, .asked_by = UNIX, .needs = GUEST)
{
	int fd = open_port(PACED);
	set_line(fd, 9600, CS8);
	put(fd, 16);
	CHECK(cancels(tcdrain, fd, 5 * MS));
	CHECK(!transmitter_empty(fd));
}

CASE(tcdrain_is_cancelled_while_it_waits_on_an_adapter, .asked_by = UNIX, .needs = GUEST)
{
	CHECK(cancels(tcdrain, stalled_port(ADAPTER, 100), 30 * MS));
}

/* Under qemu-i386, musl crashes by itself when a forked child starts a thread. */
#if defined(__GLIBC__) || !defined(__i386__)
struct thread_call {
	int flushing, fd;
};

static void *call_with_SIGTTOU_blocked(void *argument)
{
	int flushing = ((struct thread_call *)argument)->flushing;
	block_signal(SIGTTOU, true);
	OK(CALL(((struct thread_call *)argument)->fd));
	return NULL;
}

BOTH_CALLS(heeds_the_mask_of_the_calling_thread_alone, .asked_by = SINCE_2008)
{
	struct thread_call call = { flushing, controlling_pty().slave };
	pid_t job = spawn_job();
	if (!job) {
		pthread_t thread;
		catch_signal(SIGTTOU, 0);
		OK(pthread_create(&thread, NULL, call_with_SIGTTOU_blocked, &call));
		OK(pthread_join(thread, NULL));
		EQUAL(caught, 0);
		FAILS(CALL(call.fd), EINTR);
		_exit(0);
	}
	expect_success(job);
}
#endif
