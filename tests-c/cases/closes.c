/* A close and an exit are never worse than libc's. A case that does not need FULL runs on the
 * stock libc too, which shows what that is. */
#include "../harness/cancel.h"
#include "../harness/case.h"

#include <sys/mman.h>

#define BOTH .needs = GUEST | ALL
#define WITH(words) .needs = GUEST | ALL, .settings = words
#define OURS_WITH(words) .needs = GUEST | ALL | FULL, .settings = words
/* One rule under --all-calls alone, and with --close-timeout. */
#define WITH_AND_WITHOUT_TIMEOUT(name)                                          \
	static void name##_anyhow(int);                                         \
	EACH_ADAPTER(name, BOTH) { name##_anyhow(port); }                       \
	EACH_ADAPTER(name##_with_a_timeout, WITH("CLOSE_TIMEOUT=2s")) { name##_anyhow(port); } \
	static void name##_anyhow(int port)

static int sending(int port, unsigned baud, int count)
{
	int fd = open_port(port);
	set_line(fd, baud, CS8);
	put(fd, count);
	return fd;
}

static long long time_to_close(int fd)
{
	long long start = now();
	OK(close(fd));
	return now() - start;
}

/* What the kernel's close cuts off at most. */
static int tail_of(int port)
{
	return port == CH341 ? 33 : port == PL2303 ? 4 : port == CP210X;
}

WITH_AND_WITHOUT_TIMEOUT(exit_sends_all_and_keeps_its_status_whatever_timer_runs)
{
	for (int is_fatal = 0; is_fatal <= 1; is_fatal++) {
		set_knob(port, "reset", 1);
		pid_t child = spawn();
		if (!child) {
			sending(port, 9600, 960);
			if (!is_fatal)
				catch_signal(SIGALRM, 0);
			alarm_in(20 * MS, 20 * MS);
			exit(0);
		}
		expect_success(child);
		WITHIN(delivered(port), 960 - stock * tail_of(port), 960);
	}
}

static void *count_for_ever(void *ticks)
{
	for (;; ++*(volatile int *)ticks)
		pause_for(MS);
	return NULL;
}

/* Returns for how many milliseconds the other thread ran. */
static int exit_beside_a_thread(int port)
{
	int *ticks = mmap(NULL, sizeof *ticks, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pid_t child = spawn();
	if (!child) {
		pthread_t thread;
		sending(port, 9600, 960);
		OK(pthread_create(&thread, NULL, count_for_ever, ticks));
		alarm_in(20 * MS, 0);
		exit(0);
	}
	expect_success(child);
	WITHIN(delivered(port), 960 - tail_of(port), 960);
	return *ticks;
}

EACH_ADAPTER(exit_beside_a_thread_is_left_to_the_kernel, BOTH)
{
	WITHIN(exit_beside_a_thread(port), 0, 5);
}

EACH_ADAPTER(exit_beside_a_thread_keeps_its_status_under_a_timeout, WITH("CLOSE_TIMEOUT=2s"))
{
	exit_beside_a_thread(port);
}

WITH_AND_WITHOUT_TIMEOUT(a_close_that_is_cancelled_has_closed)
{
	int fd = sending(port, 9600, 960), free = next_descriptor();
	long long start = now();
	cancels(close, fd, 30 * MS);
	WITHIN(now() - start, 30 * MS, 100 * MS);
	FAILS(close(fd), EBADF);
	CHECK(next_descriptor() < free);
	expect_no_child();
}

static void *close_it(void *fd)
{
	close(*(int *)fd);
	return NULL;
}

WITH_AND_WITHOUT_TIMEOUT(a_close_that_is_cancelled_as_it_ends_has_closed)
{
	for (long long delay = MS; delay < 8 * MS; delay += 100 * US) {
		int fd = sending(port, 9600, 4);
		pthread_t thread;
		OK(pthread_create(&thread, NULL, close_it, &fd));
		pause_for(delay);
		OK(pthread_cancel(thread) || pthread_join(thread, NULL));
		FAILS(close(fd), EBADF);
	}
}

WITH_AND_WITHOUT_TIMEOUT(a_handler_that_jumps_out_of_close_finds_it_closed)
{
	static int fd;
	fd = sending(port, 9600, 960);
	signal(SIGALRM, jump_out);
	alarm_in(30 * MS, 0);
	if (!setjmp(escape))
		_exit(close(fd) + 2);
	FAILS(close(fd), EBADF);
}

WITH_AND_WITHOUT_TIMEOUT(a_child_that_has_not_written_closes_at_once)
{
	int fd = sending(port, 9600, 960);
	long long start = now();
	pid_t child = vfork();
	if (!child)
		_exit(dup2(fd, 40) != 40 || close(fd) || close(40));
	expect_success(child);
	if (!(child = spawn()))
		exit(close(fd));
	expect_success(child);
	WITHIN(now() - start, 0, 10 * MS);
	/* The parent's descriptor is still known as a port. */
	OK(close(fd));
	WITHIN(delivered(port), 960 - stock * tail_of(port), 960);
}

static void close_a_pl2303(int unused __attribute__((unused)))
{
	WITHIN(time_to_close(sending(PL2303, 9600, 200)), 260 * MS, 300 * MS);
	EQUAL(delivered(PL2303), 200);
}
REGISTER(close_does_not_wait_twice_on_a_pl2303, close_a_pl2303, 0, BOTH)
REGISTER(close_does_not_wait_twice_on_a_pl2303_with_a_timeout, close_a_pl2303, 0, WITH("CLOSE_TIMEOUT=2s"))

CASE(all_calls_keeps_the_tail_of_a_slow_pl2303, BOTH)
{
	WITHIN(time_to_close(sending(PL2303, 600, 200)), 2 * SECOND, 3500 * MS);
	EQUAL(delivered(PL2303) == 200, !stock);
}

EACH_ADAPTER(an_idle_port_closes_as_soon_as_with_libc, BOTH)
{
	int fd = sending(port, 9600, 10);
	pause_for(50 * MS);
	WITHIN(time_to_close(fd), 0, port == PL2303 ? 300 * MS : 2 * MS);
}

CASE(close_after_TCOOFF_does_not_wait, WITH("CLOSE_TIMEOUT=2s"))
{
	WITHIN(time_to_close(stalled_port(PACED, 100)), 0, 10 * MS);
	int fd = open_port(PACED);
	OK(ioctl(fd, TCXONC, TCOOFF));
	put(fd, 100);
	WITHIN(time_to_close(fd), 0, 10 * MS);
	EQUAL(delivered(PACED), 0);
}

CASE(close_does_not_wait_for_a_hold_that_the_kernel_cannot_see, WITH("CLOSE_TIMEOUT=2s"))
{
	WITHIN(time_to_close(stalled_port(PL2303, 10)), 0, 120 * MS);
}

CASE(close_does_not_outwait_the_kernel_on_a_dead_status_bit, WITH("CLOSE_TIMEOUT=2s"))
{
	int fd = sending(PACED, 9600, 0);
	set_knob(PACED, "never_empty", 1);
	WITHIN(time_to_close(fd), 0, 100 * MS);
}

/* At 300 baud, what the chip might hold would take over a minute. */
CASE(close_timeout_never_outwaits_the_kernels_own_limit, WITH("CLOSE_TIMEOUT=200ms"))
{
	int fd = open_port(CP210X), serial[18];
	set_line(fd, 300, CS8);
	OK(ioctl(fd, TIOCGSERIAL, serial));
	serial[10] = 200;
	OK(ioctl(fd, TIOCSSERIAL, serial));
	set_knob(CP210X, "hold", 1);
	put(fd, 2000);
	long long time = time_to_close(fd);
	serial[10] = 3000;
	OK(ioctl(open_port(CP210X), TIOCSSERIAL, serial));
	WITHIN(time, 200 * MS, (stock ? 2200 : 2000) * MS);
}

/* A board that has stopped reading. */
static int stopped_board(unsigned baud, int writes)
{
	int fd = open_port(ACM);
	set_line(fd, baud, CS8);
	set_knob(ACM, "depth", -1);
	while (writes--)
		put(fd, 1);
	return fd;
}

CASE(close_timeout_gives_up_on_a_cdc_acm_board_within_a_second, OURS_WITH("CLOSE_TIMEOUT=200ms"))
{
	WITHIN(time_to_close(stopped_board(1200, 16)), 200 * MS, 1200 * MS);
	WITHIN(time_to_close(stopped_board(9600, 1)), 200 * MS, 1200 * MS);
}

CASE(drain_stall_gives_up_on_a_cdc_acm_board_within_a_second, OURS_WITH("DRAIN_STALL=200ms"))
{
	int fd = stopped_board(1200, 16);
	long long start = now();
	FAILS(tcdrain(fd), ETIMEDOUT);
	WITHIN(now() - start, 200 * MS, 1200 * MS);
}

CASE(close_timeout_gives_up_on_a_board_that_stops_after_a_flood, OURS_WITH("CLOSE_TIMEOUT=200ms"))
{
	int fd = open_port(ACM);
	set_line(fd, 1200, CS8);
	set_knob(ACM, "no_wire", 1);
	put(fd, BACKLOG);
	pause_for(20 * MS);
	set_knob(ACM, "depth", -1);
	put(fd, 1);
	WITHIN(time_to_close(fd), 200 * MS, 1200 * MS);
}

enum bridge { SHORT_WRITES, ONE_WRITE, IN_BATCHES, BY_STDIO };

static void close_a_slow_bridge(int way)
{
	set_knob(ACM, "batches", way == IN_BATCHES);
	int fd = sending(ACM, 1200, way == BY_STDIO ? 1 : 257), size = way == ONE_WRITE ? 700 : 50;
	if (way == BY_STDIO) {
		FILE *stream = fdopen(fd, "w");
		OK(fprintf(stream, "%956d", 0) != 956 || fclose(stream));
	} else {
		for (int left = 700; left; left -= size)
			put(fd, size);
		OK(close(fd));
	}
	EQUAL(reading(ACM, "accepted"), 957);
}
#define SLOW_BRIDGE(name, way) \
	REGISTER(close_timeout_loses_nothing_on_a_slow_cdc_acm_bridge_##name, close_a_slow_bridge, way, OURS_WITH("CLOSE_TIMEOUT=20ms"))
SLOW_BRIDGE(after_short_writes, SHORT_WRITES)
SLOW_BRIDGE(after_one_write, ONE_WRITE)
SLOW_BRIDGE(that_takes_bytes_in_batches, IN_BATCHES)
SLOW_BRIDGE(that_stdio_writes_to, BY_STDIO)

/* This is how the launcher loads the library when it is given no flag. */
EACH_ADAPTER(a_close_and_a_tcsetattr_are_exact_with_no_flag, OURS_WITH("ALL_CALLS=off"))
{
	struct termios modes;
	int fd = sending(port, 9600, 100);
	OK(tcgetattr(fd, &modes) || tcsetattr(fd, TCSADRAIN, &modes));
	expect_sent(port, 3 * MS);
	put(fd, 30);
	OK(close(fd));
	EQUAL(delivered(port), 130);
}

static void *write_8000_bytes(void *fd)
{
	put(*(int *)fd, 8000);
	return NULL;
}

/* The drain owes only the first part of that write, so the close goes by the record. This chip empties the
 * kernel's queue just when a chip of 32 bytes with an exact clock would, but has 16 bytes more to send. */
CASE(a_close_after_a_drain_beside_a_long_write_allows_for_a_slow_clock, BOTH)
{
	int fd = sending(CH341, 19200, 0);
	pthread_t writer;
	set_knob(CH341, "clock", 1002);
	set_knob(CH341, "depth", 48);
	OK(pthread_create(&writer, NULL, write_8000_bytes, &fd));
	pause_for(20 * MS);
	OK(tcdrain(fd) || pthread_join(writer, NULL));
	CHECK(lateness(CH341, now()) < -5 * MS);
	OK(close(fd));
	EQUAL(delivered(CH341) == 8000, !stock);
}

CASE(without_all_calls_no_cure_reaches_the_other_calls, OURS_WITH("ALL_CALLS=off DRAIN_GUARD=1h INJECT=close:error=EIO"))
{
	int fd = sending(CH341, 9600, 20);
	OK(ioctl(fd, TCSBRK, 1) || close(fd));
}
