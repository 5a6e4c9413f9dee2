/* Writes cost what libc's do, and a writer that is blocked is no stall. What is said on
 * stderr of such a writer is tested with the launcher. */
#include "../harness/case.h"

#include <sys/syscall.h>

#define NO_HANG .needs = GUEST | FULL | ALL, .settings = "NO_HANG=200ms"
#define STALL .needs = GUEST | FULL, .settings = "DRAIN_STALL=200ms"
#define WATCHING .needs = GUEST | FULL | ALL, .settings = "ALL_CALLS=off"
#define EACH_PORT_AND_ACM(name, ...) \
	static void name(int);       \
	REGISTER(name##_on_cdc_acm, name, ACM, __VA_ARGS__) EACH_PORT(name, __VA_ARGS__)

/* More than any queue holds, by a second or more at 115200 baud. */
static int flood(int port)
{
	return port == ACM ? 60000 : 18000;
}

/* Returns once the child has filled the queue with one blocking write. */
static pid_t start_writer(int fd, int count)
{
	static char bytes[60000];
	pid_t child = spawn();
	if (!child)
		_exit(write(fd, bytes, count) != count);
	pause_for(50 * MS);
	return child;
}

EACH_PORT_AND_ACM(no_hang_drops_nothing_behind_a_blocked_writer, NO_HANG)
{
	int fd = open_port(port);
	OK(close(2));
	pid_t writer = start_writer(fd, flood(port));
	OK(tcdrain(fd));
	expect_end_within(writer, 10 * MS);
	EQUAL(delivered(port), flood(port));
}

EACH_PORT_AND_ACM(drain_stall_still_fires_behind_a_blocked_writer, STALL)
{
	int fd = open_port(port);
	set_line(fd, 115200, CS8 | (port == PACED ? CRTSCTS : 0));
	start_writer(fd, flood(port));
	if (!spawn()) {
		pause_for(600 * MS);
		set_knob(port, port == PACED ? "hold" : "depth", port == PACED ? 1 : -1);
		_exit(0);
	}
	long long start = now();
	OK(close(2));
	FAILS(tcdrain(fd), ETIMEDOUT);
	/* A cdc-acm board may be taking its transfer of 1,280 bytes at 100 a second. */
	WITHIN(now() - start, 780 * MS, port == ACM ? 14500 * MS : 1100 * MS);
}

/* Its reads raise the count of transfers, and a CTS that is low at each look may be pulsing. */
CASE(a_full_queue_on_a_device_that_chatters_is_waited_for_until_the_device_is_quiet, STALL)
{
	int fd = open_port(CP210X);
	OK(close(2));
	set_knob(CP210X, "chatter_us", 5000);
	set_knob(CP210X, "depth", -1);
	start_writer(fd, flood(CP210X));
	if (!spawn()) {
		pause_for(SECOND);
		set_knob(CP210X, "chatter_us", 0);
		_exit(0);
	}
	long long start = now();
	FAILS(tcdrain(fd), ETIMEDOUT);
	WITHIN(now() - start, 1400 * MS, 1500 * MS);
}

EVERY_ADAPTER(a_write_takes_no_longer_than_libcs_on_a_slow_bus, WATCHING)
{
	set_bus(port, 4000);
	int fd = open_port(port);
	OK(fcntl(fd, F_SETFL, O_NONBLOCK));
	for (int round = 0; round < 4; round++) {
		set_line(fd, round ? 9600 : 115200, CS8 | (round % 2 ? CRTSCTS : 0));
		/* The first write comes by a descriptor that has had no terminal call. */
		int by = round ? fd : open(port_path(port), O_WRONLY | O_NOCTTY | O_NONBLOCK);
		long long times[2];
		for (int is_ours = 0; is_ours < 2; is_ours++) {
			pause_for(30 * MS);
			long long start = now();
			EQUAL(is_ours ? write(by, "1234", 4) : syscall(__NR_write, by, "1234", 4), 4);
			times[is_ours] = now() - start;
		}
		WITHIN(times[1] - times[0], -MS, 20 * US);
	}
}
