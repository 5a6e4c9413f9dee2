/* The faults that serial programs report. On a stock libc each case demands the
 * fault, and with the setting it demands the cure. */
#include "../harness/case.h"

CASE(flush_keep_saves_a_prompt_that_was_just_written, .settings = "FLUSH_KEEP=output")
{
	struct pty pty = raw_pty();
	put(pty.master, 10);
	put(pty.slave, BACKLOG);
	OK(tcflush(pty.slave, TCIOFLUSH));
	EQUAL(take(pty.master) == BACKLOG, !stock);
	EQUAL(take(pty.slave), 0);
}

CASE(flush_keep_saves_a_greeting, .settings = "FLUSH_KEEP=input")
{
	struct pty pty = raw_pty();
	put(pty.master, 10);
	put(pty.slave, BACKLOG);
	OK(tcflush(pty.slave, TCIFLUSH));
	OK(tcflush(pty.slave, TCIOFLUSH));
	EQUAL(take(pty.slave), stock ? 0 : 10);
	CHECK(take(pty.master) < BACKLOG);
}

/* The quiet time is long, so that a busy machine cannot fake a gap. */
static void flush_a_trickle(int canonical)
{
	struct pty pty = raw_pty();
	if (canonical)
		set_canonical(pty.slave);
	pid_t device = trickle(pty.master, 10, 10 * MS);
	OK(tcflush(pty.slave, TCIFLUSH));
	expect_success(device);
	EQUAL(write(pty.master, "\n", 1), 1);
	EQUAL(take(pty.slave) > 1, stock);
}
REGISTER(flush_quiet_drops_bytes_that_trickle_in, flush_a_trickle, 0, .settings = "FLUSH_QUIET=300ms,9s")
REGISTER(flush_quiet_drops_a_line_that_trickles_in, flush_a_trickle, 1, .settings = "FLUSH_QUIET=300ms,9s")

static void drain_a_held_port(int port)
{
	int fd = stalled_port(port, 100);
	catch_signal(SIGALRM, 0);
	alarm_in(SECOND, 0);
	long long start = now();
	FAILS(tcdrain(fd), stock ? EINTR : ETIMEDOUT);
	WITHIN(now() - start, 100 * MS, stock ? LLONG_MAX : 110 * MS);
	EQUAL(unsent(port, fd), 100);
}
#define TIMEOUT .needs = GUEST, .settings = "DRAIN_TIMEOUT=100ms"
REGISTER(drain_timeout_ends_a_hang_on_8250, drain_a_held_port, UART, TIMEOUT)
REGISTER(drain_timeout_ends_a_hang_on_an_adapter, drain_a_held_port, ADAPTER, TIMEOUT)

/* close does not wait after tcflow, so the UART hears a real XOFF: its own, in loopback. */
static int stopped_by_XOFF(void)
{
	int fd = open_port(UART), loopback = 0x8000;
	struct termios modes;
	OK(tcgetattr(fd, &modes));
	modes.c_iflag |= IXON;
	modes.c_cc[VSTOP] = 'x';
	OK(ioctl(fd, TCSETS, &modes));
	OK(ioctl(fd, TIOCMBIS, &loopback));
	put(fd, 1);
	pause_for(20 * MS);
	OK(ioctl(fd, TIOCMBIC, &loopback));
	put(fd, 100);
	return fd;
}

static void close_a_held_port(int port)
{
	int fd = port == UART ? stopped_by_XOFF() : stalled_port(port, 100);
	catch_signal(SIGALRM, 0);
	alarm_in(stock * SECOND, 0);
	FAILS(tcdrain(fd), stock ? EINTR : ETIMEDOUT);
	long long start = now();
	alarm_in(SECOND, 0);
	OK(close(fd));
	EQUAL(now() - start > 900 * MS, stock);
}
#define DISCARD .needs = GUEST, .settings = "DRAIN_TIMEOUT=100ms DRAIN_DISCARD=on"
REGISTER(drain_discard_keeps_close_from_hanging_on_8250, close_a_held_port, UART, DISCARD)
REGISTER(drain_discard_keeps_close_from_hanging_on_an_adapter, close_a_held_port, ADAPTER, DISCARD)

CASE(drain_guard_covers_a_hidden_FIFO, .needs = GUEST, .settings = "DRAIN_GUARD=32chars")
{
	int fd = open_port(ADAPTER);
	for (unsigned baud = 1200; baud <= 115200; baud *= 8) {
		set_line(fd, baud, CS8 | PARENB | CSTOPB);
		put(fd, 32);
		OK(tcdrain(fd));
		WITHIN(lateness(ADAPTER, now()), stock ? LLONG_MIN : 0, stock ? -MS : MS);
	}
}

static void drain_under_a_timer(int port)
{
	int fd = open_port(port);
	set_knob(ADAPTER, "waits", 1);
	catch_signal(SIGALRM, SA_RESTART);
	alarm_in(5 * MS, 5 * MS);
	put(fd, 1000);
	FAILS(tcdrain(fd), stock ? EINTR : 0);
	if (!stock)
		CHECK(caught > 10 && lateness(port, now()) >= 0 && !unsent(port, fd));
}
REGISTER(drain_retry_outlasts_a_timer_on_paced, drain_under_a_timer, PACED, .needs = GUEST,
	 .settings = "DRAIN_RETRY=on")
REGISTER(drain_retry_outlasts_a_timer_on_an_adapter, drain_under_a_timer, ADAPTER, .needs = GUEST,
	 .settings = "DRAIN_RETRY=on DRAIN_TIMEOUT=1s")

BOTH_CALLS(background_skip_keeps_a_job_from_stopping, .settings = "BACKGROUND=skip")
{
	struct pty pty = controlling_pty();
	put(pty.master, 10);
	pid_t job = spawn_job();
	if (!job) {
		catch_signal(SIGCHLD, 0);
		OK(CALL(pty.slave));
		EQUAL(caught, 0);
		expect_no_child();
		_exit(0);
	}
	if (stock)
		return expect_stop(job, SIGTTOU);
	expect_success(job);
	EQUAL(take(pty.slave), 10);
}

BOTH_CALLS(background_skip_keeps_a_job_from_spinning, .settings = "BACKGROUND=skip")
{
	struct pty pty = controlling_pty();
	pid_t job = spawn_job();
	if (!job) {
		catch_signal(SIGTTOU, 0);
		while (CALL(pty.slave) && errno == EINTR && caught < 100)
			;
		EQUAL(caught, stock ? 100 : 0);
		_exit(0);
	}
	expect_success(job);
}

CASE(flush_when_saves_a_greeting_and_lets_later_flushes_work, .settings = "FLUSH_KEEP=input FLUSH_WHEN=1")
{
	struct pty pty = raw_pty();
	for (int flush = 1; flush <= 3; flush++) {
		put(pty.master, 10);
		OK(tcflush(pty.slave, TCIFLUSH));
		EQUAL(take(pty.slave), flush == 1 && !stock ? 10 : 0);
	}
}

CASE(flush_when_drops_a_trickle_and_eats_no_reply, .settings = "FLUSH_QUIET=300ms,9s FLUSH_WHEN=1")
{
	flush_a_trickle(false);
	struct pty pty = raw_pty();
	pid_t device = spawn();
	if (!device) {
		await_input(pty.master);
		pause_for(100 * MS);
		put(pty.master, 4);
		_exit(0);
	}
	put(pty.slave, 1);
	OK(tcflush(pty.slave, TCIFLUSH));
	expect_success(device);
	EQUAL(take(pty.slave), 4);
}

EACH_PORT(drain_stall_ends_a_hang, .needs = GUEST, .settings = "DRAIN_STALL=100ms")
{
	int fd = held_port(port);
	catch_signal(SIGALRM, 0);
	alarm_in(stock * SECOND, 0);
	long long start = now();
	FAILS(tcdrain(fd), stock ? EINTR : ETIMEDOUT);
	WITHIN(now() - start, 100 * MS, stock ? LLONG_MAX : 310 * MS + allowance_when_held(port));
}

CASE(flush_keep_saves_a_greeting_from_TCSAFLUSH, .needs = ALL, .settings = "FLUSH_KEEP=input")
{
	struct pty pty = raw_pty();
	struct termios modes;
	put(pty.master, 10);
	await_input(pty.slave);
	OK(tcgetattr(pty.slave, &modes));
	modes.c_iflag |= IGNPAR;
	OK(tcsetattr(pty.slave, TCSAFLUSH, &modes));
	OK(ioctl(pty.slave, TCFLSH, TCIFLUSH));
	EQUAL(take(pty.slave), stock ? 0 : 10);
	OK(tcgetattr(pty.slave, &modes));
	CHECK(modes.c_iflag & IGNPAR);
}

EACH_PORT(drain_stall_ends_a_hang_in_tcsetattr, .needs = GUEST | ALL, .settings = "DRAIN_STALL=100ms")
{
	int fd = held_port(port);
	struct termios modes;
	OK(tcgetattr(fd, &modes));
	catch_signal(SIGALRM, 0);
	alarm_in(SECOND + !stock * allowance_when_held(port), 0);
	FAILS(tcsetattr(fd, TCSADRAIN, &modes), stock ? EINTR : ETIMEDOUT);
}

EACH_PORT(close_timeout_ends_a_hang_in_close, .needs = GUEST | ALL, .settings = "CLOSE_TIMEOUT=100ms")
{
	int fd = held_port(port), free = next_descriptor();
	catch_signal(SIGALRM, 0);
	catch_signal(SIGCHLD, 0);
	alarm_in(SECOND + !stock * allowance_when_held(port), 0);
	long long start = now();
	OK(close(fd));
	WITHIN(now() - start, stock ? 900 * MS : 100 * MS, stock ? LLONG_MAX : 350 * MS + allowance_when_held(port));
	EQUAL(caught, stock);
	CHECK(next_descriptor() < free);
	expect_no_child();
}

/* The bytes may still be in stdio's buffer. A short closing_wait spares the test 30 s. */
static void exit_with_a_held_port(int way)
{
	pid_t child = spawn();
	if (!child) {
		int fd = with_closing_wait(way % 2 ? held_fifo(0) : stalled_port(FTDI, 0), way % 2 ? 2 : 6);
		FILE *stream = fdopen(dup(fd), "w");
		fputs("held", stream);
		if (way == 2)
			_exit(fflush(stream));
		if (way == 3)
			_exit(close(fd) || fclose(stream));
		exit(0);
	}
	long long start = now();
	expect_success(child);
	/* We do not see what stdio writes, so an FTDI may be full. */
	WITHIN(now() - start, stock ? 2 * SECOND : 100 * MS, stock ? LLONG_MAX : way % 2 ? 250 * MS : 5400 * MS);
	with_closing_wait(open_port(way % 2 ? PACED : FTDI), 30);
}
#define CLOSE_TIMEOUT .needs = GUEST | ALL, .settings = "CLOSE_TIMEOUT=100ms"
REGISTER(close_timeout_ends_a_hang_at_exit_on_ftdi_sio, exit_with_a_held_port, 0, CLOSE_TIMEOUT)
REGISTER(close_timeout_ends_a_hang_at_exit_on_paced, exit_with_a_held_port, 1, CLOSE_TIMEOUT)
REGISTER(close_timeout_ends_a_hang_at__exit, exit_with_a_held_port, 2, CLOSE_TIMEOUT)
REGISTER(close_timeout_ends_a_hang_in_fclose, exit_with_a_held_port, 3, CLOSE_TIMEOUT)

CASE(all_calls_keeps_the_tail_that_close_cuts_off, .needs = GUEST | ALL)
{
	for (int late = 0; late <= 1; late++) {
		int fd = open_port(CH341);
		set_line(fd, 9600, CS8);
		put(fd, 20);
		pause_for(late * 5 * MS);
		OK(close(fd));
		EQUAL(reading(CH341, "lost") > 0, stock);
	}
}
