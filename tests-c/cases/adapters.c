/* USB adapters, under their real drivers. */
#include "../harness/api.h"

#define IN_GUEST .needs = GUEST | OURS
#define WITH_API .needs = GUEST | FULL

static long long allowance(unsigned baud, int count)
{
	long long frame = 10 * SECOND / baud;
	return MS + 2 * frame + count * frame / 200;
}

static void drain_each_size(int port, int fd, long long delay, long long more)
{
	unsigned bauds[] = { 9600, 115200, 921600 };
	int counts[] = { 1, 33, 300, 1500 };
	for (size_t i = 0; i < COUNT(bauds) * COUNT(counts); i++) {
		unsigned baud = bauds[i / COUNT(counts)];
		int count = counts[i % COUNT(counts)];
		long long wire = count * 10 * SECOND / baud;
		set_line(fd, baud, CS8);
		put(fd, count);
		if (delay)
			pause_for(wire * delay / 100);
		OK(tcdrain(fd));
		expect_sent(port, allowance(baud, count) + more);
	}
}

EVERY_ADAPTER(tcdrain_is_on_time_straight_after_a_write, IN_GUEST)
{
	int fd = open_port(port);
	drain_each_size(port, fd, 0, 0);
	set_knob(port, "latency_us", 1000);
	set_knob(port, "clock", 1002);
	drain_each_size(port, fd, 0, 8 * MS);
}

EACH_ADAPTER(tcdrain_is_never_early_with_a_larger_buffer_than_we_expect, IN_GUEST)
{
	int fd = open_port(port);
	set_knob(port, "depth", port == PL2303 ? 256 : 2 * reading(port, "depth"));
	set_knob(port, "latency_us", 1000);
	drain_each_size(port, fd, 0, 8 * MS);
}

CASE(tcdrain_is_never_early_with_a_larger_buffer_behind_a_slow_bus, IN_GUEST)
{
	int fd = open_port(CH341);
	set_knob(CH341, "depth", 200);
	set_bus(CH341, 2000);
	drain_each_size(CH341, fd, 0, 8 * MS);
}

static void drain_late(int port)
{
	int fd = open_port(port);
	for (int percent = 30; percent < 100; percent += 34)
		drain_each_size(port, fd, percent, 12 * MS);
}
REGISTER(tcdrain_is_never_early_however_late_on_ftdi_sio, drain_late, FTDI, IN_GUEST)
REGISTER(tcdrain_is_never_early_however_late_on_cp210x, drain_late, CP210X, IN_GUEST)

EVERY_ADAPTER(all_calls_is_on_time_however_late, .needs = GUEST | FULL | ALL)
{
	int fd = open_port(port);
	for (int percent = 30; percent < 100; percent += 34)
		drain_each_size(port, fd, percent, 1500 * US);
}

CASE(all_calls_counts_writes_before_any_terminal_call_and_by_other_descriptors, .needs = GUEST | FULL | ALL)
{
	int first = open_port(PL2303), second = open(port_path(PL2303), O_RDWR | O_NOCTTY);
	for (int round = 0; round < 3; round++) {
		put(second, 100);
		put(second, 100);
		pause_for(5 * MS);
		OK(tcdrain(round == 1 ? second : first));
		expect_sent(PL2303, 2500 * US);
	}
}

CASE(all_calls_is_not_misled_by_what_happens_behind_its_back, .needs = GUEST | FULL | ALL)
{
	int fd = open_port(PL2303), other = open_port(PL2303), null = open("/dev/null", O_WRONLY);
	CHECK(dup3(null, other, 0) == other);
	put(other, BACKLOG);
	put(fd, 200);
	pause_for(5 * MS);
	if (!vfork())
		_exit(close(fd));
	OK(tcdrain(fd));
	expect_sent(PL2303, 2500 * US);
}

EACH_ADAPTER(tcdrain_does_not_keep_an_idle_port_waiting, WITH_API)
{
	int fd = open_port(port);
	set_line(fd, 9600, CS8);
	long long start = now();
	OK(tcdrain(fd));
	WITHIN(now() - start, 0, port == CP210X ? 1600 * US : 500 * US);
	OK(termios_rs_drain_timeout(fd, 0));
}

EACH_ADAPTER(tcdrain_waits_for_as_long_as_CTS_is_low, IN_GUEST)
{
	/* The ch341 driver has no flow control, so only its queue shows a hold. */
	for (int count = port == CH341 ? 1000 : 10; count <= 1000; count *= 100) {
		int fd = stalled_port(port, 0);
		if (!spawn()) {
			pause_for(200 * MS);
			resume(port, fd);
			_exit(0);
		}
		pause_for(10 * MS);
		put(fd, count);
		OK(tcdrain(fd));
		EQUAL(reading(port, "hold"), 0);
		expect_sent(port, 12 * MS);
	}
}

EACH_ADAPTER(deadline_holds_and_loses_nothing, WITH_API)
{
	int count = port == CH341 ? 100 : 20, fd = stalled_port(port, count);
	for (int round = 0; round < 2; round++) {
		long long start = now();
		FAILS(termios_rs_drain_timeout(fd, 50), ETIMEDOUT);
		WITHIN(now() - start, 50 * MS, 60 * MS);
	}
	resume(port, fd);
	OK(termios_rs_drain_timeout(fd, 1000));
	expect_sent(port, 30 * MS);
	EQUAL(reading(port, "accepted"), count);
	expect_no_child();
}

static void unplug_in_mid_drain(int port)
{
	int fd = open_port(port);
	set_line(fd, 300, CS8);
	if (!spawn()) {
		pause_for(100 * MS);
		set_knob(port, "unplugged", 1);
		_exit(0);
	}
	put(fd, port == ACM ? 1000 : 30);
	long long start = now();
	FAILS(tcdrain(fd), EIO);
	WITHIN(now() - start, 0, 100 * MS + (port == ACM ? 100 : 40) * MS);
}

EACH_ADAPTER(tcdrain_reports_an_unplug_with_EIO, IN_GUEST)
{
	unplug_in_mid_drain(port);
}
REGISTER(tcdrain_reports_an_unplug_with_EIO_on_cdc_acm, unplug_in_mid_drain, ACM, .needs = GUEST | OURS)

/* Its queue shows 1,280 bytes for one, and its baud rate may mean nothing. */
CASE(tcdrain_leaves_cdc_acm_to_the_kernel, .needs = GUEST)
{
	int fd = open_port(ACM);
	set_line(fd, 300, CS8);
	put(fd, 1);
	long long start = now();
	OK(tcdrain(fd));
	WITHIN(now() - start, 0, MS);
}
