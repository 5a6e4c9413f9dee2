/* --flush-echo on the adapters. On a stock libc a case demands the fault. */
#include "../harness/cancel.h"
#include "../harness/case.h"

#define ECHOES .needs = GUEST | ALL, .settings = "FLUSH_ECHO=on"

EACH_ADAPTER(flush_echo_leaves_exactly_the_reply, ECHOES)
{
	int fd = open_port(port);
	set_line(fd, 19200, CS8);
	set_knob(port, "echo", 1);
	set_knob(port, "reply", 5);
	for (int size = 1; size < 1000; size *= 8) {
		put(fd, size);
		if (!stock)
			expect_sent(port, 20 * MS);
		pause_for(stock * size * 600 * US + 30 * MS);
		EQUAL(take(fd), stock * size + 5);
	}
}

CASE(flush_echo_waits_only_once_on_a_line_with_no_echo, .needs = GUEST | ALL | FULL, .settings = "FLUSH_ECHO=on")
{
	int fd = open_port(FTDI);
	OK(close(2));
	set_line(fd, 9600, CS8);
	long long start = now();
	put(fd, 96);
	WITHIN(now() - start, 158 * MS, 175 * MS);
	start = now();
	put(fd, 96);
	WITHIN(now() - start, 0, MS);
}

static int write_for_seconds(int fd)
{
	put(fd, 600);
	return 0;
}

CASE(flush_echo_lets_a_cancellation_end_a_long_write, .needs = GUEST | ALL | FULL, .settings = "FLUSH_ECHO=on")
{
	int fd = open_port(FTDI);
	set_line(fd, 1200, CS8);
	set_knob(FTDI, "echo", 1);
	long long start = now();
	CHECK(cancels(write_for_seconds, fd, 50 * MS));
	WITHIN(now() - start, 50 * MS, 200 * MS);
	set_line(fd, 115200, CS8);
}
