/* --no-hang, --keep-greeting and --drain-before. On a stock libc a case demands the fault. */
#include "../harness/case.h"

#define NO_HANG .needs = GUEST | ALL, .settings = "NO_HANG=200ms"
#define GREETING .needs = ALL, .settings = "KEEP_GREETING=on"
#define BEFORE .needs = GUEST | ALL, .settings = "DRAIN_BEFORE=speed,rts"

static int held(int port)
{
	catch_signal(SIGALRM, 0);
	alarm_in(SECOND + !stock * allowance_when_held(port), SECOND);
	int fd = held_port(port);
	/* The line that reports the drop is tested with the launcher. */
	OK(close(2));
	return fd;
}

EACH_PORT(no_hang_lets_a_drain_succeed, NO_HANG)
{
	int fd = held(port);
	long long start = now();
	FAILS(tcdrain(fd), stock ? EINTR : 0);
	WITHIN(now() - start, 200 * MS, stock ? LLONG_MAX : 400 * MS + allowance_when_held(port));
	if (port == PACED)
		EQUAL(queued(fd) == 0, !stock);
}

EACH_PORT(no_hang_applies_the_modes_that_free_the_line, NO_HANG)
{
	int fd = held(port);
	struct termios modes;
	OK(tcgetattr(fd, &modes));
	modes.c_cflag &= ~CRTSCTS;
	FAILS(tcsetattr(fd, TCSAFLUSH, &modes), stock ? EINTR : 0);
	OK(tcgetattr(fd, &modes));
	EQUAL(!(modes.c_cflag & CRTSCTS), !stock);
}

EACH_PORT(no_hang_ends_a_hang_in_close, NO_HANG)
{
	int fd = held(port);
	long long start = now();
	OK(close(fd));
	WITHIN(now() - start, stock ? 900 * MS : 200 * MS, stock ? LLONG_MAX : 400 * MS + allowance_when_held(port));
}

CASE(no_hang_lets_a_break_and_a_change_of_discipline_go_ahead, NO_HANG)
{
	int fd = held(UART), n_null = 27, found;
	FAILS(ioctl(fd, TIOCSBRK, 0), stock ? EINTR : 0);
	OK(ioctl(fd, TIOCCBRK, 0));
	put(fd, 10);
	FAILS(ioctl(fd, TIOCSETD, &n_null), stock ? EINTR : 0);
	OK(ioctl(fd, TIOCGETD, &found));
	EQUAL(found, stock ? 0 : n_null);
}

EACH_PORT(no_hang_returns_from_a_break_that_a_held_chip_makes_impossible, NO_HANG)
{
	FAILS(ioctl(held(port), TIOCSBRK, 0), stock ? EINTR : 0);
}

EACH_PORT(no_hang_lets_a_long_slow_write_finish, .needs = GUEST | ALL | FULL, .settings = "NO_HANG=20ms")
{
	int fd = open_port(port);
	set_line(fd, 2400, CS8 | CRTSCTS);
	put(fd, 600);
	OK(tcdrain(fd));
	expect_sent(port, 60 * MS);
	put(fd, 600);
	OK(close(fd));
	EQUAL(delivered(port), 1200);
}

static int after_an_ignored_flush(int count)
{
	int fd = open_port(FTDI);
	OK(close(2));
	set_line(fd, 9600, CS8);
	put(fd, count);
	OK(tcflush(fd, TCOFLUSH));
	return fd;
}

CASE(no_hang_does_not_wait_long_for_flushed_output, NO_HANG)
{
	int fd = after_an_ignored_flush(3000);
	long long start = now();
	OK(close(fd));
	WITHIN(now() - start, stock ? 3 * SECOND : 200 * MS, stock ? LLONG_MAX : 250 * MS);
}

CASE(no_hang_does_not_cut_what_is_written_after_a_flush, NO_HANG)
{
	int fd = after_an_ignored_flush(1000);
	put(fd, 10);
	OK(close(fd));
	EQUAL(delivered(FTDI), 1010);
}

CASE(no_hang_does_not_cut_what_stdio_writes_after_a_flush, NO_HANG)
{
	FILE *stream = fdopen(after_an_ignored_flush(1000), "w");
	pause_for(500 * MS);
	OK(fputs("0123456789", stream) < 0 || fclose(stream));
	EQUAL(delivered(FTDI), 1010);
}

CASE(a_DMX_loop_keeps_the_wires_pace, .needs = GUEST | ALL)
{
	int fd = open_port(PACED), frames = 10;
	set_line(fd, 250000, CS8 | CSTOPB);
	long long start = now();
	for (int frame = 0; frame < frames; frame++) {
		OK(ioctl(fd, TIOCSBRK, 0));
		pause_for(100 * US);
		OK(ioctl(fd, TIOCCBRK, 0));
		put(fd, 513);
	}
	OK(ioctl(fd, TIOCSBRK, 0));
	long long each_second = frames * SECOND / (now() - start);
	OK(ioctl(fd, TIOCCBRK, 0));
	WITHIN(each_second, stock ? 0 : 43, stock ? 41 : 44);
}

/* Opens a port on which a greeting waits. */
static int greeted(struct pty pty)
{
	put(pty.master, 5);
	await_input(pty.slave);
	return open(ptsname(pty.master), O_RDWR | O_NOCTTY);
}

static void flush_both_ways(int fd)
{
	struct termios modes;
	OK(tcgetattr(fd, &modes));
	OK(tcsetattr(fd, TCSAFLUSH, &modes));
	OK(tcflush(fd, TCIOFLUSH));
}

CASE(keep_greeting_saves_each_ports_after_a_password_prompt, GREETING)
{
	struct pty terminal = controlling_pty();
	int fds[] = { greeted(terminal), greeted(raw_pty()), greeted(raw_pty()) };
	for (size_t i = 0; i < COUNT(fds); i++) {
		flush_both_ways(fds[i]);
		EQUAL(take(fds[i]), i && !stock ? 5 : 0);
	}
}

CASE(keep_greeting_ends_at_the_first_read_or_write_of_any_copy_and_begins_at_each_open, GREETING)
{
	struct pty pty = raw_pty();
	char byte;
	for (int round = 0; round < 4; round++) {
		int fd = greeted(pty), used = round < 2 ? fd : dup(fd);
		flush_both_ways(fd);
		EQUAL(take(pty.slave), stock ? 0 : 5);
		put(pty.master, 5);
		await_input(fd);
		EQUAL(round % 2 ? read(used, &byte, 1) : write(used, "x", 1), 1);
		flush_both_ways(fd);
		EQUAL(take(pty.slave), 0);
		OK(close(fd));
	}
}

CASE(keep_greeting_keeps_only_one_flush_of_a_port_that_stdio_reads_by_any_copy, GREETING)
{
	enum { SAME, COPY, STDIN, ANOTHER_OPEN, WAYS };
	for (int way = SAME; way < WAYS; way++) {
		struct pty pty = raw_pty();
		int fd = greeted(pty);
		int streamed = way == COPY ? dup(fd) : way == ANOTHER_OPEN ? pty.slave : fd;
		CHECK(way == STDIN ? dup2(fd, 0) == 0 : !!fdopen(streamed, "r"));
		OK(tcflush(fd, TCIFLUSH));
		EQUAL(take(pty.slave), stock ? 0 : 5);
		put(pty.master, 5);
		await_input(fd);
		OK(tcflush(fd, TCIFLUSH));
		EQUAL(take(pty.slave), 0);
	}
}

EACH_PORT(drain_before_lets_bytes_leave_at_their_own_speed, BEFORE)
{
	int fd = open_port(port);
	struct termios modes;
	set_line(fd, 9600, CS8);
	put(fd, 20);
	/* By ioctl, and then by tcsetattr. */
	set_line(fd, 19200, CS8);
	EQUAL(reading(port, "overtaken") > 0, stock);
	OK(tcgetattr(fd, &modes));
	modes.c_cflag |= CSTOPB;
	put(fd, 20);
	OK(tcsetattr(fd, TCSANOW, &modes));
	CHECK(stock || !reading(port, "overtaken"));
}

EACH_PORT(drain_before_lets_bytes_leave_before_RTS_drops, BEFORE)
{
	int fd = open_port(port), rts = TIOCM_RTS;
	set_line(fd, 9600, CS8);
	OK(ioctl(fd, TIOCMBIS, &rts));
	put(fd, 8);
	OK(ioctl(fd, TIOCMBIC, &rts));
	EQUAL(reading(port, "overtaken") > 0, stock);
	if (!stock)
		expect_sent(port, 4 * MS);
}

CASE(drain_before_waits_for_no_other_change_and_for_no_held_line, BEFORE)
{
	int fd = held_fifo(100), dtr = TIOCM_DTR, rts = TIOCM_RTS;
	struct termios modes;
	long long start = now();
	OK(tcgetattr(fd, &modes));
	modes.c_cc[VTIME] = 1;
	OK(tcsetattr(fd, TCSANOW, &modes));
	OK(ioctl(fd, TIOCMBIC, &dtr));
	OK(ioctl(fd, TIOCMBIS, &rts));
	FAILS(ioctl(fd, TIOCMBIC, (void *)8), EFAULT);
	FAILS(ioctl(fd, TCSETS, (void *)8), EFAULT);
	WITHIN(now() - start, 0, MS);
	OK(ioctl(fd, TIOCMBIC, &rts));
	WITHIN(now() - start, 0, 50 * MS);
	EQUAL(queued(fd), 84);
}
