/* A port that changes while a drain waits for it. */
#include "../harness/api.h"

#include <sys/syscall.h>

#ifndef SYS_clock_gettime
#define SYS_clock_gettime SYS_clock_gettime64
#endif

#define IN_GUEST .needs = GUEST | OURS
#define LINKED .needs = GUEST | FULL

static char bytes[4000];

/* Another process sets the line after `delay`. */
static void set_line_later(int fd, long long delay, unsigned baud, unsigned format)
{
	if (!spawn()) {
		pause_for(delay);
		set_line(fd, baud, format);
		_exit(0);
	}
}

CASE(a_hold_ends_when_CRTSCTS_is_cleared, IN_GUEST)
{
	long long start = now();
	/* The fork comes first, since the library alone sees only a write that its drain follows at once. */
	set_line_later(open_port(PL2303), SECOND, 115200, CS8);
	OK(tcdrain(stalled_port(PL2303, 20)));
	WITHIN(now() - start, SECOND, SECOND + 50 * MS);
}

static void drain_across_a_change_of_speed(int port, int count, unsigned before, long long delay, unsigned after)
{
	int fd = open_port(port);
	set_line(fd, before, CS8);
	set_line_later(fd, delay, after, CS8);
	put(fd, count);
	OK(tcdrain(fd));
}

EACH_PORT(tcdrain_follows_a_rise_of_the_speed, IN_GUEST)
{
	drain_across_a_change_of_speed(port, 600, 300, 200 * MS, 115200);
	expect_sent(port, 50 * MS);
}

EACH_PORT(tcdrain_follows_a_fall_of_the_speed, IN_GUEST)
{
	drain_across_a_change_of_speed(port, 100, 9600, 50 * MS, 2400);
	expect_sent(port, 60 * MS);
}

CASE(the_hidden_frame_has_the_speed_that_was_set_while_the_kernel_waited, IN_GUEST)
{
	int fd = open_port(CP210X);
	set_line(fd, 9600, CS8);
	put(fd, 24);
	set_line_later(fd, 20 * MS, 300, CS8);
	pause_for(5 * MS);
	OK(tcdrain(fd));
	/* With the write on record we sleep, and count all that was sent since the last look as sent at the new speed. */
	expect_sent(CP210X, 400 * MS);
}

CASE(with_no_helper_a_CTS_that_falls_after_the_last_byte_holds_nothing, LINKED)
{
	int fd = open_port(CP210X);
	set_line(fd, 9600, CS8 | CRTSCTS);
	forbid_clone();
	for (int round = 1; round <= 2; round++) {
		long long wait;
		set_knob(CP210X, "stops_at", 20 * round);
		EQUAL(termios_rs_write(fd, bytes, 20), 20);
		while (round == 1 && termios_rs_drain_poll(fd, &wait))
			pause_for(wait);
		OK(round == 2 && termios_rs_drain_stall(fd, 1000));
		expect_sent(CP210X, 50 * MS);
	}
}

static void write_during_the_drain(int port)
{
	int fd = open_port(port);
	set_line(fd, 9600, CS8);
	if (!spawn()) {
		pause_for(20 * MS);
		put(fd, 3000);
		_exit(0);
	}
	long long start = now();
	put(fd, 30);
	OK(tcdrain(fd));
	WITHIN(now() - start, 31 * MS, 60 * MS);
}
REGISTER(tcdrain_does_not_wait_for_a_later_write_on_ch341, write_during_the_drain, CH341, IN_GUEST)
REGISTER(tcdrain_does_not_wait_for_a_later_write_on_pl2303, write_during_the_drain, PL2303, IN_GUEST)

EACH_ADAPTER(an_adapter_that_is_plugged_in_again_has_an_empty_chip, LINKED)
{
	int fd = open_port(port);
	set_line(fd, 9600, CS8);
	EQUAL(termios_rs_write(fd, bytes, 4000), 4000);
	set_knob(port, "unplugged", 1);
	pause_for(200 * MS);
	OK(syscall(SYS_close, fd));
	release_ports();
	fd = open_port(port);
	set_line(fd, 9600, CS8);
	EQUAL(termios_rs_write(fd, bytes, 8), 8);
	OK(tcdrain(fd));
	expect_sent(port, 30 * MS);
}

EACH_PORT(tabs_that_become_one_space_are_not_waited_for_where_the_port_can_be_asked, LINKED)
{
	struct termios modes;
	int fd = open_port(port);
	OK(tcgetattr(fd, &modes) || cfsetospeed(&modes, B9600) || cfsetispeed(&modes, B9600));
	modes.c_oflag = OPOST | XTABS;
	OK(tcsetattr(fd, TCSANOW, &modes));
	for (int i = 0; i < 480; i++)
		bytes[i] = i % 8 == 7 ? '\t' : 'x';
	EQUAL(termios_rs_write(fd, bytes, 480), 480);
	OK(tcdrain(fd));
	expect_sent(port, port == CH341 || port == PL2303 ? 450 * MS : 30 * MS);
}

EACH_PORT(a_drain_ends_where_the_clock_is_refused, LINKED, .settings = "DRAIN_GUARD=25ms FLUSH_QUIET=5ms")
{
	int fd = open_port(port);
	long long wait;
	forbid_call(SYS_clock_gettime);
	put(fd, 300);
	OK(tcdrain(fd));
	EQUAL(queued(fd), 0);
	put(fd, 300);
	OK(termios_rs_drain_timeout(fd, 1000) || tcflush(fd, TCIFLUSH));
	put(fd, 300);
	while (termios_rs_drain_poll(fd, &wait))
		EQUAL(errno, EAGAIN), pause_for(wait);
	EQUAL(queued(fd), 0);
}

CASE(a_loop_of_short_writes_and_drains_sleeps_for_most_of_its_time, IN_GUEST)
{
	int fd = open_port(PACED);
	for (int round = 0; round < 101; round++) {
		if (round == 1)
			set_knob(PACED, "looks", 0);
		put(fd, 8);
		OK(tcdrain(fd));
	}
	/* A trace puts time between the drain and the next write. */
	WITHIN(reading(PACED, "looks"), 100, getenv("TERMIOS_RS_TRACE") ? 10000 : 2500);
}
