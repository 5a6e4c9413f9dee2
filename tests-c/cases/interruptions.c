/* A program with an interval timer calls tcdrain again after each EINTR. Together, those calls
 * must end as one undisturbed drain does. */
#include "../harness/case.h"

#define IN_GUEST .needs = GUEST | OURS

/* Returns the number of interruptions. */
static int drain_under_a_timer(int fd, long long first, long long period)
{
	int interruptions = 0;
	catch_signal(SIGALRM, SA_RESTART);
	alarm_in(first, period);
	while (tcdrain(fd)) {
		EQUAL(errno, EINTR);
		CHECK(++interruptions < 1000);
	}
	alarm_in(0, 0);
	return interruptions;
}

EACH_ADAPTER(tcdrain_gives_EINTR_and_the_next_one_goes_on, IN_GUEST)
{
	int fd = open_port(port);
	set_line(fd, 9600, CS8);
	put(fd, 300);
	/* The last 10 ms are spared, and so is the time in which libc's drain would have returned. */
	int most = port == PL2303 ? 7 : port == CH341 ? 40 : 44;
	WITHIN(drain_under_a_timer(fd, 7 * MS, 7 * MS), most - 2, most);
	expect_sent(port, 10 * MS);
}

/* An FTDI's first transfer completes after 132 ms, which the second call sees almost at once. */
EVERY_ADAPTER(an_interrupted_drain_does_not_count_a_half_sent_transfer_twice, IN_GUEST)
{
	int fd = open_port(port);
	set_line(fd, 9600, CS8);
	put(fd, 300);
	drain_under_a_timer(fd, 127 * MS, 9 * MS);
	CHECK(caught > 10);
	expect_sent(port, 12 * MS);
}

CASE(a_drain_that_is_interrupted_before_the_bus_delivers_is_not_early, IN_GUEST)
{
	int fd = open_port(CH341);
	set_knob(CH341, "depth", 200);
	set_bus(CH341, 2000);
	set_line(fd, 9600, CS8);
	put(fd, 300);
	CHECK(drain_under_a_timer(fd, MS, 1500 * US) > 0);
	expect_sent(CH341, 12 * MS);
}

CASE(an_interrupted_drain_soon_believes_an_FTDI_that_has_no_wire, IN_GUEST)
{
	int fd = open_port(FTDI);
	set_line(fd, 9600, CS8);
	set_knob(FTDI, "no_wire", 1);
	for (long long period = 3 * MS; period <= 15 * MS; period += 4 * MS) {
		put(fd, 300);
		drain_under_a_timer(fd, period, period);
		expect_sent(FTDI, 25 * MS);
	}
}

/* These drivers do not show the last frame, which takes longer than the timer's period. */
static void drain_slow_frames(int port)
{
	int fd = open_port(port);
	if (port == PACED)
		become(&(struct uart_kind){ .type = 84 /* samsung */, .stated = -1, .unseen = 1 }, 16, 1000);
	set_line(fd, 300, CS8);
	put(fd, 3);
	CHECK(drain_under_a_timer(fd, 10 * MS, 10 * MS) > 0);
	expect_sent(port, 2 * 10 * SECOND / 300);
}
REGISTER(a_timer_that_is_faster_than_a_frame_lets_a_drain_end_on_paced, drain_slow_frames, PACED, IN_GUEST)
REGISTER(a_timer_that_is_faster_than_a_frame_lets_a_drain_end_on_cp210x, drain_slow_frames, CP210X, IN_GUEST)
