/* Calls from signal handlers, and signals during a drain. */
#include "../harness/case.h"

static int terminal;
static volatile sig_atomic_t handled, failures;

/* qemu-user 7.2, unlike the kernel, does not align a handler's stack on i386. */
#ifdef __i386__
__attribute__((force_align_arg_pointer))
#endif
static void call_both(int signal)
{
	(void)signal;
	failures += tcdrain(terminal) || tcflush(terminal, TCIOFLUSH);
	handled++;
}

BOTH_CALLS(may_be_reentered_from_a_signal_handler, .asked_by = UNIX)
{
	terminal = controlling_pty().slave;
	signal(SIGALRM, call_both);
	for (int round = 1; round <= 50; round++) {
		alarm_in(100 * US, 0);
		while (handled < round)
			CHECK(CALL(terminal) == 0 || errno == EINTR);
	}
	EQUAL(failures, 0);
}

BOTH_UARTS(tcdrain_gives_EINTR_even_with_SA_RESTART, .asked_by = EVERYONE)
{
	int fd = stalled_port(port, 100);
	catch_signal(SIGALRM, SA_RESTART);
	alarm_in(50 * MS, 0);
	FAILS(tcdrain(fd), EINTR);
	EQUAL(queued(fd), 100);
}

CASE(tcdrain_gives_EINTR_while_more_than_10_ms_are_left, .asked_by = EVERYONE, .needs = GUEST)
{
	int fd = open_port(PACED), interrupted = 0;
	catch_signal(SIGALRM, SA_RESTART);
	/* 200 bytes take 17 ms. A handler that runs between two sleeps is not noticed, so a few may go on. */
	for (long long delay = 100 * US; delay < 3600 * US; delay += 35 * US) {
		put(fd, 200);
		alarm_in(delay, 0);
		interrupted += error_of(tcdrain(fd)) == EINTR;
		OK(tcdrain(fd));
	}
	WITHIN(interrupted, 95, 100);
}

CASE(tcdrain_goes_on_after_a_handler_in_the_last_10_ms, .needs = GUEST)
{
	int fd = open_port(PACED);
	catch_signal(SIGALRM, 0);
	/* 40 bytes take 3.47 ms. The steps land in sleeps and between them. */
	for (long long delay = 100 * US; delay < 3400 * US; delay += 7 * US) {
		put(fd, 40);
		alarm_in(delay, 0);
		OK(tcdrain(fd));
		CHECK(transmitter_empty(fd));
	}
}

CASE(tcdrain_waits_through_blocked_and_ignored_signals, .asked_by = EVERYONE, .needs = GUEST)
{
	int fd = open_port(PACED);
	for (int blocked = 0; blocked <= 1; blocked++) {
		signal(SIGALRM, blocked ? SIG_DFL : SIG_IGN);
		block_signal(SIGALRM, blocked);
		alarm_in(300 * US, 300 * US);
		put(fd, 100);
		OK(tcdrain(fd));
		CHECK(transmitter_empty(fd));
		alarm_in(0, 0);
	}
}

CASE(tcdrain_leaves_mask_and_timer_slack_as_they_were_even_after_longjmp, .needs = GUEST)
{
	static const long long slack = 70 * US;
	static long long delay;
	int fd = open_port(PACED);
	set_timer_slack(slack);
	block_signal(SIGUSR1, true);
	signal(SIGALRM, jump_out);
	for (delay = 100 * US; delay < 4 * MS; delay += 97 * US) {
		if (!setjmp(escape)) {
			/* The short one ends among looks with no sleep between them. */
			put(fd, delay / US % 2 ? 40 : 8);
			alarm_in(delay, 0);
			OK(tcdrain(fd));
			pause();
		}
		block_signal(SIGALRM, false);
		EQUAL(timer_slack(), slack);
		CHECK(is_blocked(SIGUSR1) && !is_blocked(SIGUSR2));
		OK(ioctl(fd, TCSBRK, 1));
	}
}
