/* --drain-stall and --close-timeout never harm a port that is only slow. */
#include "../harness/case.h"

#define STALL .needs = GUEST | FULL, .settings = "DRAIN_STALL=20ms DRAIN_DISCARD=on"
#define CLOSE .needs = GUEST | FULL | ALL, .settings = "CLOSE_TIMEOUT=20ms"

EACH_PORT(drain_stall_lets_a_long_slow_write_finish, STALL)
{
	int fd = open_port(port);
	set_line(fd, 2400, CS8 | CRTSCTS);
	put(fd, 2000);
	OK(tcdrain(fd));
	expect_sent(port, 60 * MS);
	EQUAL(delivered(port), 2000);
}

CASE(drain_stall_lets_every_kind_of_UART_finish, STALL)
{
	int fd = open_port(PACED);
	for (size_t i = 0; i < 2 * uart_kind_count; i++) {
		become(&uart_kinds[i / 2], 256, 1030);
		set_line(fd, 115200, CS8 | (i % 2 ? CRTSCTS : 0));
		put(fd, uart_kinds[i / 2].dma ? 1500 : 500);
		OK(tcdrain(fd));
		expect_sent(PACED, 3 * MS);
	}
}

/* Holds the line two thirds of the time, for less than the limit each time. */
static void stutter(int port)
{
	if (spawn())
		return;
	for (int hold = 1;; hold = !hold) {
		set_knob(port, "hold", hold);
		pause_for(hold ? 10 * MS : 5 * MS);
	}
}

EACH_PORT(drain_stall_lets_a_stuttering_line_finish, .needs = GUEST | FULL, .settings = "DRAIN_STALL=200ms")
{
	int fd = open_port(port);
	set_line(fd, 115200, CS8 | CRTSCTS);
	stutter(port);
	put(fd, 3000);
	OK(tcdrain(fd));
	EQUAL(delivered(port), 3000);
}

CASE(drain_stall_need_not_wait_for_bytes_that_XOFF_keeps_queued, STALL)
{
	int fd = stalled_port(PACED, 4000);
	set_line(fd, 9600, CS8);
	long long start = now();
	FAILS(tcdrain(fd), ETIMEDOUT);
	WITHIN(now() - start, 20 * MS, 60 * MS);
	EQUAL(queued(fd), 0);
}

CASE(drain_stall_ends_a_hang_on_an_unknown_driver_despite_retries, .needs = GUEST | FULL,
     .settings = "DRAIN_STALL=20ms DRAIN_RETRY=on")
{
	int fd = stalled_port(ADAPTER, 100);
	catch_signal(SIGALRM, 0);
	alarm_in(30 * MS, 30 * MS);
	FAILS(tcdrain(fd), ETIMEDOUT);
	CHECK(caught > 3);
}

EACH_PORT(close_timeout_loses_nothing_on_a_healthy_port, CLOSE)
{
	int fd = open_port(port);
	set_line(fd, 2400, CS8 | CRTSCTS);
	put(fd, 700);
	OK(close(fd));
	EQUAL(delivered(port), 700);
}

/* The other descriptor is our own, and then that of a process that we cannot see. */
EACH_PORT(close_timeout_loses_nothing_if_the_descriptor_is_not_the_last, CLOSE)
{
	int fd = port == PACED ? held_fifo(1000) : stalled_port(port, 1000), ends[2];
	OK(close(dup(fd)));
	OK(pipe(ends));
	pid_t holder = spawn();
	if (!holder) {
		await_input(ends[0]);
		set_knob(port, "hold", 0);
		OK(tcdrain(fd));
		EQUAL(delivered(port), 1000);
		_exit(0);
	}
	OK(close(fd));
	put(ends[1], 1);
	expect_success(holder);
}

CASE(close_does_not_wait_for_a_port_that_the_parent_holds, CLOSE)
{
	int fd = held_fifo(100);
	pid_t child = spawn();
	if (!child)
		_exit(close(fd));
	expect_end_within(child, 10 * MS);
}

CASE(close_timeout_ends_a_hang_in_dup2, CLOSE)
{
	int fd = held_fifo(8), null = open("/dev/null", O_RDWR);
	long long start = now();
	EQUAL(dup2(null, fd), fd);
	WITHIN(now() - start, 20 * MS, 100 * MS);
	CHECK(!isatty(fd));
}

CASE(close_timeout_goes_on_after_a_handler_until_its_limit, .needs = GUEST | FULL | ALL, .settings = "CLOSE_TIMEOUT=200ms")
{
	int fd = held_fifo(100);
	catch_signal(SIGALRM, 0);
	alarm_in(50 * MS, 50 * MS);
	long long start = now();
	OK(close(fd));
	WITHIN(now() - start, 200 * MS, 300 * MS);
}

EACH_PORT(close_of_a_held_line_ends_on_a_signal_as_the_kernels_does, .needs = GUEST | ALL)
{
	int fd = held_port(port);
	catch_signal(SIGALRM, SA_RESTART);
	alarm_in(200 * MS, 0);
	long long start = now();
	OK(close(fd));
	WITHIN(now() - start, 195 * MS, 250 * MS);
	FAILS(close(fd), EBADF);
}
