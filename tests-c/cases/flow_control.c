/* Lines that live on flow control, under the real drivers. The simulator in src has many more. */
#include "../harness/case.h"

#define WATCHING .needs = GUEST | FULL | ALL, .settings = "ALL_CALLS=off"
#define NO_HANG .needs = GUEST | ALL, .settings = "NO_HANG=200ms"
#define STALL .needs = GUEST | FULL, .settings = "DRAIN_STALL=200ms"

static int open_with(int port, unsigned baud, bool by_XOFF)
{
	int fd = open_port(port);
	struct termios modes;
	set_line(fd, baud, CS8 | (by_XOFF ? 0 : CRTSCTS));
	OK(ioctl(fd, TCGETS, &modes));
	modes.c_iflag = by_XOFF ? IXON : 0;
	modes.c_cc[VSTART] = 0x11, modes.c_cc[VSTOP] = 0x13;
	OK(ioctl(fd, TCSETS, &modes));
	pause_for(5 * MS);
	return fd;
}

CASE(a_CTS_that_falls_on_the_last_byte_holds_no_drain, WATCHING)
{
	int fd = open_with(PL2303, 9600, false);
	for (int round = 0; round < 8; round++) {
		int count = 10 + round / 2 * 80;
		set_knob(PL2303, "clock", round % 2 ? 998 : 1000);
		set_knob(PL2303, "stops_at", reading(PL2303, "accepted") + count);
		pause_for(5 * MS);
		put(fd, count);
		pause_for(round % 2 ? 0 : MS);
		OK(tcdrain(fd));
		expect_sent(PL2303, 5 * MS);
	}
}

CASE(a_hold_that_nobody_watched_holds_no_drain, WATCHING)
{
	int fd = open_with(PL2303, 9600, false);
	set_knob(PL2303, "hold", 1);
	put(fd, 20);
	set_knob(PL2303, "hold", 0);
	pause_for(80 * MS);
	set_knob(PL2303, "hold", 1);
	long long start = now();
	OK(tcdrain(fd));
	WITHIN(now() - start, 0, 500 * US);
}

EACH_ADAPTER(a_slow_bus_is_not_taken_for_a_full_chip, WATCHING)
{
	int fd = open_port(port);
	set_line(fd, 9600, CS8);
	set_bus(port, 7000);
	put(fd, 8);
	OK(tcdrain(fd));
	expect_sent(port, 60 * MS);
}

CASE(the_bytes_of_dprintf_are_not_taken_for_an_old_write, WATCHING)
{
	int fd = open_with(CP210X, 9600, true);
	put(fd, 6);
	pause_for(SECOND);
	EQUAL(dprintf(fd, "%6d", 0), 6);
	OK(tcdrain(fd));
	expect_sent(CP210X, 15 * MS);
}

/* Each look at CTS is a USB transfer, which must not be taken for another writer's. */
CASE(no_hang_ends_on_a_held_cp210x_whose_queue_is_full, NO_HANG)
{
	static char bytes[9000];
	int fd = open_with(CP210X, 115200, false);
	set_knob(CP210X, "hold", 1);
	OK(fcntl(fd, F_SETFL, O_NONBLOCK));
	while (write(fd, bytes, sizeof bytes) > 0)
		pause_for(20 * MS);
	long long start = now();
	OK(tcdrain(fd));
	WITHIN(now() - start, SECOND, 20 * SECOND);
}

static void feed_slow_receivers(int port)
{
	struct { int baud, by_XOFF, rate, count; } lines[] = { { 115200, 1, 500, 1000 }, { 115200, 0, 200, 800 }, { 9600, 0, 100, 300 } };
	for (size_t i = 0; i < COUNT(lines); i++) {
		set_knob(port, "reset", 1);
		int fd = open_with(port, lines[i].baud, lines[i].by_XOFF);
		set_knob(port, "rate", lines[i].rate);
		set_knob(port, "pulses", !lines[i].by_XOFF);
		put(fd, lines[i].count);
		OK(tcdrain(fd));
		EQUAL(reading(port, "accepted"), lines[i].count);
		CHECK(port == PL2303 || lateness(port, now()) > -SECOND / lines[i].rate);
		/* What a pl2303 holds, neither we nor libc can see. */
		pause_for(port == PL2303 ? 257 * SECOND / lines[i].rate : 10 * MS);
		OK(close(fd));
		EQUAL(delivered(port), lines[i].count);
	}
}
REGISTER(no_hang_loses_nothing_on_a_slowed_ftdi_sio, feed_slow_receivers, FTDI, NO_HANG)
REGISTER(no_hang_loses_nothing_on_a_slowed_cp210x, feed_slow_receivers, CP210X, NO_HANG)
REGISTER(no_hang_loses_nothing_on_a_slowed_pl2303, feed_slow_receivers, PL2303, NO_HANG)

/* Another process writes whenever poll says that it may, and so keeps the queue level. */
static void drain_beside_a_writer_that_polls(int port)
{
	int fd = open_port(port), total = port == ACM ? 20480 : 7168;
	OK(close(2));
	pid_t writer = spawn();
	if (!writer) {
		for (int left = total; left; left -= 256) {
			EQUAL(poll(&(struct pollfd){ .fd = fd, .events = POLLOUT }, 1, -1), 1);
			put(fd, 256);
		}
		_exit(0);
	}
	pause_for(30 * MS);
	OK(tcdrain(fd));
	expect_success(writer);
	OK(tcdrain(fd));
	EQUAL(delivered(port), total);
}
EACH_PORT(a_level_queue_is_no_stall, STALL)
{
	drain_beside_a_writer_that_polls(port);
}
REGISTER(a_level_queue_is_no_stall_on_cdc_acm, drain_beside_a_writer_that_polls, ACM, STALL)
REGISTER(no_hang_drops_nothing_from_a_level_queue, drain_beside_a_writer_that_polls, PACED, NO_HANG)

static void give_up_on_a_dead_cp210x(int by_XOFF)
{
	int fd = open_with(CP210X, 9600, by_XOFF);
	OK(close(2));
	set_knob(CP210X, "hold", 1);
	put(fd, by_XOFF ? 3000 : 8);
	long long start = now();
	OK(tcdrain(fd));
	WITHIN(now() - start, 200 * MS, by_XOFF ? 19 * SECOND : 500 * MS);
}
#define OURS_NO_HANG .needs = GUEST | ALL | FULL, .settings = "NO_HANG=200ms"
REGISTER(no_hang_soon_gives_up_a_few_bytes_behind_a_low_CTS, give_up_on_a_dead_cp210x, 0, OURS_NO_HANG)
REGISTER(no_hang_gives_up_many_bytes_behind_an_XOFF, give_up_on_a_dead_cp210x, 1, OURS_NO_HANG)

CASE(a_level_queue_on_a_device_that_chatters_is_given_up_once_nobody_writes, STALL)
{
	int fd = open_port(CP210X);
	OK(close(2));
	set_knob(CP210X, "chatter_us", 20000);
	set_knob(CP210X, "depth", -1);
	put(fd, 300);
	long long start = now();
	FAILS(tcdrain(fd), ETIMEDOUT);
	WITHIN(now() - start, 8 * SECOND, 8500 * MS);
}
