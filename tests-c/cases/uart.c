/* Drains that really wait. Times are those of the guest, which counts instructions. */
#include "../harness/case.h"

#include <sys/ptrace.h>

BOTH_UARTS(tcdrain_waits_until_stopped_output_has_left, .asked_by = EVERYONE)
{
	int fd = stalled_port(port, 300);
	pid_t child = start_drain(fd, 0);
	resume(port, fd);
	expect_success(child);
	EQUAL(queued(fd), 0);
	CHECK(transmitter_empty(fd));
}

BOTH_UARTS(tcflush_TCOFLUSH_drops_queued_output, .asked_by = EVERYONE)
{
	int fd = stalled_port(port, 300);
	OK(tcflush(fd, TCIFLUSH));
	EQUAL(queued(fd), 300);
	OK(tcflush(fd, TCOFLUSH));
	EQUAL(queued(fd), 0);
}

BOTH_UARTS(tcdrain_notices_a_flush_within_20_ms)
{
	for (int count = 30; count <= 3000; count *= 100) {
		int fd = stalled_port(port, count);
		set_line(fd, 300, CS8);
		pid_t child = start_drain(fd, 0);
		OK(tcflush(fd, TCOFLUSH));
		expect_end_within(child, 20 * MS);
	}
}

BOTH_UARTS(tcdrain_reports_a_hang_up_with_EIO_within_20_ms)
{
	int fd = stalled_port(port, 100);
	pid_t child = start_drain(fd, EIO);
	OK(hang_up(fd));
	expect_end_within(child, 20 * MS);
}

BOTH_UARTS(tcdrain_in_the_background_stops_before_it_waits, .asked_by = EVERYONE)
{
	int fd = stalled_port(port, 100);
	OK(ioctl(fd, TIOCSCTTY, 0));
	pid_t job = spawn_job();
	if (!job)
		_exit(tcdrain(fd));
	expect_stop(job, SIGTTOU);
	OK(tcflush(fd, TCOFLUSH));
}

CASE(tcdrain_is_never_early_and_sends_no_break, .asked_by = EVERYONE, .needs = GUEST)
{
	unsigned bauds[] = { 1200, 9600, 115200, 250000, 921600 };
	unsigned formats[] = { CS5, CS7 | PARENB, CS8, CS8 | PARENB | CSTOPB };
	int fd = open_port(PACED), total = 0;
	srand(1);
	for (int round = 0; round < 100; round++) {
		unsigned baud = bauds[rand() % COUNT(bauds)];
		int count = 1 + rand() % (round % 2 || baud < 9600 ? 20 : 600);
		set_line(fd, baud, formats[rand() % COUNT(formats)]);
		set_knob(PACED, "dma", rand() % 2);
		put(fd, count);
		OK(tcdrain(fd));
		CHECK(transmitter_empty(fd));
		EQUAL(reading(PACED, "sent"), total += count);
	}
	EQUAL(reading(PACED, "breaks"), 0);
}

/* The benchmark has the figures. This tells our path from the kernel's ticks. */
CASE(tcdrain_returns_within_a_frame_of_the_last_bit, .needs = GUEST)
{
	int fd = open_port(PACED);
	OK(ioctl(fd, TIOCSCTTY, 0));
	for (int count = 1; count < 3000; count = count * 3 + 1) {
		for (int dma = 0; dma <= 1; dma++) {
			set_knob(PACED, "dma", dma);
			put(fd, count);
			pause_for(dma * count * 70 * US);
			OK(tcdrain(fd));
			WITHIN(lateness(PACED, now()), 0, 87 * US);
		}
	}
}

CASE(tcdrain_is_no_later_than_the_kernel_after_flow_control_held_the_queue, .needs = GUEST)
{
	/* With one length, a timer tick could fall on the last bit by chance. */
	for (int count = 100; count < 130; count += 10) {
		int fd = stalled_port(PACED, count);
		if (!spawn()) {
			pause_for(50 * MS);
			resume(PACED, fd);
			_exit(0);
		}
		OK(tcdrain(fd));
		WITHIN(lateness(PACED, now()), 0, 12 * MS);
	}
}

CASE(tcdrain_waits_for_a_FIFO_that_CTS_holds, .asked_by = EVERYONE, .needs = GUEST)
{
	pid_t child = start_drain(held_fifo(8), 0);
	set_knob(PACED, "hold", 0);
	expect_success(child);
	EQUAL(reading(PACED, "sent"), 8);
}

CASE(tcdrain_waits_for_an_adapter_that_shows_nothing, .asked_by = EVERYONE, .needs = GUEST)
{
	int fd = stalled_port(ADAPTER, 100);
	pid_t child = start_drain(fd, 0);
	resume(ADAPTER, fd);
	expect_success(child);
	WITHIN(lateness(ADAPTER, now()), 0, 10 * MS);
}

CASE(tcdrain_empties_the_queue_of_an_FTDI_adapter, .asked_by = EVERYONE, .needs = GUEST)
{
	int fd = open_port(QEMU_FTDI);
	put(fd, 4000);
	OK(tcdrain(fd));
	EQUAL(queued(fd), 0);
}

/* Counts the system calls of a child that makes `count` calls and exits. */
static int system_calls(int flushing, int fd, int count)
{
	int stops = 0, status;
	pid_t child = spawn();
	if (!child) {
		OK(ptrace(PTRACE_TRACEME, 0, NULL, NULL));
		OK(kill(getpid(), SIGSTOP));
		while (count--)
			OK(CALL(fd));
		_exit(0);
	}
	for (; waitpid(child, &status, 0) == child && WIFSTOPPED(status); stops++)
		OK(ptrace(PTRACE_SYSCALL, child, NULL, NULL));
	EQUAL(status, 0);
	return stops / 2;
}

BOTH_CALLS(makes_few_system_calls_on_an_idle_port, .needs = GUEST | OURS | PLAIN)
{
	for (enum port port = PACED; port <= QEMU_FTDI; port++) {
		int fd = open_port(port);
		if (port == UART)
			OK(ioctl(fd, TIOCSCTTY, 0));
		WITHIN(system_calls(flushing, fd, 1) - system_calls(flushing, fd, 0), 2, flushing ? 3 : 20);
	}
}
