/* libc's drain is one system call. It leaves the signal mask alone and holds the open file, so other
 * threads notice nothing of it. These cases pass on a stock libc too. */
#include "../harness/bystander.h"
#include "../harness/case.h"

#include <sched.h>
#include <sys/socket.h>
#include <sys/syscall.h>

enum { CHILD_EXITS, RESIZED, IGNORED, CAUGHT, EVENTS };

/* The port has 200 ms of bytes to send. */
static int sending_port(enum port port)
{
	int fd = open_port(port);
	set_line(fd, 19200, CS8);
	put(fd, 384);
	return fd;
}

static int set_modes(int fd)
{
	struct termios modes;
	return tcgetattr(fd, &modes) ?: tcsetattr(fd, TCSADRAIN, &modes);
}

static void beside_each_bystander(enum port port, int (*drain)(int))
{
	signal(SIGUSR2, SIG_IGN);
	for (int round = 0; round < EVENTS * BYSTANDINGS; round++) {
		int event = round / BYSTANDINGS;
		enum port other = port == FTDI ? F81232 : FTDI;
		struct bystander bystander;
		if (event == CAUGHT)
			catch_signal(SIGUSR1, SA_RESTART);
		set_knob(other, "reset", 1);
		int fd = sending_port(port);
		pid_t child = spawn();
		if (!child) {
			pause_for(50 * MS);
			_exit(kill(getppid(), (int[]){ 0, SIGWINCH, SIGUSR2, SIGUSR1 }[event]));
		}
		start_bystander(&bystander, round % BYSTANDINGS, other);
		while (drain(fd))
			CHECK(errno == EINTR && event == CAUGHT && drain == tcdrain);
		EQUAL(was_undisturbed(&bystander) ? -1 : round, -1);
		expect_success(child);
		OK(close(fd) || close(bystander.ends[0]));
	}
}

EACH_PORT(tcdrain_disturbs_no_other_thread, .needs = GUEST)
{
	beside_each_bystander(port, tcdrain);
}

CASE(a_drain_with_a_limit_disturbs_no_other_thread, .needs = GUEST | ALL, .settings = "NO_HANG=1s DRAIN_GUARD=20ms")
{
	beside_each_bystander(CP210X, tcdrain);
	signal(SIGUSR1, SIG_DFL);
	beside_each_bystander(CP210X, set_modes);
}

CASE(a_storm_of_ignored_signals_disturbs_no_other_thread, .needs = GUEST | ALL, .settings = "DRAIN_STALL=1s TRACE=/tmp/storm")
{
	struct bystander bystander;
	start_bystander(&bystander, IN_EPOLL_WAIT, PACED);
	signal(SIGALRM, SIG_IGN);
	pid_t child = spawn();
	for (; !child; pause_for(37 * US))
		OK(kill(getppid(), SIGALRM) || kill(getppid(), SIGWINCH));
	for (enum port port = FTDI; port <= PL2303; port++) {
		int fd = open_port(port);
		set_line(fd, 115200, CS8 | CRTSCTS);
		put(fd, 100);
		OK(tcdrain(fd) || close(fd));
	}
	CHECK(was_undisturbed(&bystander));
	OK(kill(child, SIGKILL));
}

static struct {
	int fd, socket;
	long long time;
} closing;

static void *close_the_port(void *replaces)
{
	pause_for(50 * MS);
	closing.time = -now();
	CHECK(replaces ? dup2(closing.socket, closing.fd) == closing.fd : !close(closing.fd));
	closing.time += now();
	return NULL;
}

EACH_PORT(tcdrain_keeps_a_port_that_another_thread_closes_or_replaces, .needs = GUEST)
{
	closing.socket = socket(AF_UNIX, SOCK_DGRAM, 0);
	for (long round = 0; round < 4; round++) {
		pthread_t thread;
		long long before = delivered(port);
		closing.fd = sending_port(port);
		int copy = round < 2 ? -1 : dup(closing.fd);
		OK(pthread_create(&thread, NULL, close_the_port, (void *)(round % 2)));
		OK(tcdrain(closing.fd));
		if (!stock || port == PACED || port == FTDI)
			expect_sent(port, 150 * MS);
		OK(pthread_join(thread, NULL));
		WITHIN(closing.time, 0, MS);
		/* The kernel's last close cuts off what a ch341 holds, and a cp210x's last frame. */
		WITHIN(delivered(port) - before, port == CH341 ? 384 - 33 : 384 - 4, 384);
		close(copy);
	}
}

static int order[4], handled;

static void note_value(int signal, siginfo_t *info, void *context)
{
	(void)signal, (void)context;
	order[handled++] = info->si_value.sival_int;
}

CASE(tcdrain_lets_real_time_signals_in_in_their_order, .needs = GUEST)
{
	OK(sigaction(SIGRTMIN, &(struct sigaction){ .sa_sigaction = note_value, .sa_flags = SA_SIGINFO }, NULL));
	int fd = sending_port(PACED);
	if (!spawn()) {
		pause_for(20 * MS);
		/* The parent gets no CPU until all four are queued. */
		OK(syscall(SYS_sched_setscheduler, 0, SCHED_FIFO, &(struct sched_param){ .sched_priority = 1 }));
		for (int value = 1; value <= 4; value++) {
			siginfo_t info = { .si_signo = SIGRTMIN, .si_code = SI_QUEUE };
			info.si_value.sival_int = value;
			OK(syscall(SYS_rt_tgsigqueueinfo, getppid(), getppid(), SIGRTMIN, &info));
		}
		_exit(0);
	}
	FAILS(tcdrain(fd), EINTR);
	EQUAL(order[0] * 1000 + order[1] * 100 + order[2] * 10 + order[3], 1234);
}

CASE(tcdrain_is_no_later_than_libc_in_a_deadline_thread, .needs = GUEST)
{
	struct {
		unsigned size, policy;
		unsigned long long flags, unused, runtime, deadline, period;
	} budget = { sizeof budget, 6 /* SCHED_DEADLINE */, 0, 0, 200 * US, 50 * MS, 50 * MS };
	int fd = open_port(PACED);
	OK(syscall(SYS_sched_setattr, 0, &budget, 0));
	for (int round = 0; round < 10; round++) {
		pause_for(60 * MS);
		put(fd, 16);
		OK(tcdrain(fd));
		long long end = now();
		pause_for(60 * MS);
		WITHIN(lateness(PACED, end), 0, 12 * MS);
	}
}

CASE(tcdrain_is_no_later_than_libc_in_a_thread_with_much_timer_slack, .needs = GUEST)
{
	struct bystander bystander;
	int fd = open_port(PACED);
	catch_signal(SIGUSR1, 0);
	start_bystander(&bystander, IN_EPOLL_WAIT, PACED);
	set_timer_slack(100 * MS);
	put(fd, 100);
	OK(tcdrain(fd));
	expect_sent(PACED, 12 * MS);
	CHECK(was_undisturbed(&bystander));
}
