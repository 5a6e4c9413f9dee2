/* A drain changes nothing in its thread, so timers, sandboxes and job control meet it as they meet libc's.
 * A case that does not need OURS or FULL passes on a stock libc too. */
#include "../harness/api.h"
#include "../harness/bystander.h"

#include <sched.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <ucontext.h>

#define IN_GUEST .needs = GUEST

static int sending(enum port port, unsigned baud, int count)
{
	int fd = open_port(port);
	set_line(fd, baud, CS8);
	put(fd, count);
	return fd;
}

static void drain_under_a_timer(int port)
{
	int fd = sending(port, 9600, 0), failures = 0;
	/* The flag only restarts the write. A drain fails with EINTR whether or not it is set. */
	catch_signal(SIGALRM, SA_RESTART);
	alarm_in(10 * MS, 10 * MS);
	for (int round = 0; round < 40; round++) {
		pause_for(round * 777 * US % (10 * MS) + 9 * MS);
		put(fd, 8);
		failures += tcdrain(fd) != 0;
	}
	/* The kernel's own drain lasts for one trip of the bus, in which a signal may come. */
	WITHIN(failures, 0, 3);
}
REGISTER(a_timer_does_not_fail_a_short_drain_on_ch341, drain_under_a_timer, CH341, IN_GUEST)
REGISTER(a_timer_does_not_fail_a_short_drain_on_pl2303, drain_under_a_timer, PL2303, IN_GUEST)

static void start_profiler(long microseconds)
{
	catch_signal(SIGPROF, SA_RESTART);
	OK(setitimer(ITIMER_PROF, &(struct itimerval){ { 0, microseconds }, { 0, microseconds } }, NULL));
}

CASE(a_profiler_fails_no_drain_and_disturbs_no_other_thread, IN_GUEST)
{
	struct bystander bystander;
	int fd = open_port(PACED);
	start_bystander(&bystander, IN_EPOLL_WAIT, PACED);
	start_profiler(10000);
	for (int round = 0; round < 1000; round++) {
		put(fd, 32);
		OK(tcdrain(fd));
	}
	CHECK(was_undisturbed(&bystander) && (stock || caught > 0));
}

CASE(a_profiler_costs_a_close_no_bytes, .needs = GUEST | ALL)
{
	start_profiler(1000);
	for (int round = 0; round < 20; round++) {
		set_knob(CP210X, "reset", 1);
		OK(close(sending(CP210X, 115200, 4000)));
		WITHIN(delivered(CP210X), 4000 - stock, 4000);
	}
}

static void become_real_time(int priority)
{
	OK(syscall(SYS_sched_setscheduler, 0, SCHED_FIFO, &(struct sched_param){ .sched_priority = priority }));
}

CASE(a_real_time_drain_is_on_time_while_input_arrives_and_a_lesser_task_spins, IN_GUEST)
{
	int fd = sending(PACED, 9600, 0);
	set_knob(PACED, "echo", 1);
	become_real_time(50);
	if (!spawn()) {
		become_real_time(10);
		for (long long end = now() + 300 * MS; now() < end;)
			;
		_exit(0);
	}
	put(fd, 40);
	OK(tcdrain(fd));
	expect_sent(PACED, stock ? 12 * MS : MS);
}

CASE(a_threaded_PID_1_lives_through_signals_that_it_does_not_handle, IN_GUEST)
{
	struct bystander bystander;
	int fd = sending(PACED, 9600, 0);
	signal(SIGHUP, SIG_DFL);
	enter_pid_namespace();
	start_bystander(&bystander, IN_EPOLL_WAIT, PACED);
	for (pid_t child = spawn(); !child; pause_for(313 * US))
		OK(kill(1, SIGHUP));
	for (int round = 0; round < 100; round++) {
		put(fd, 8);
		OK(tcdrain(fd));
	}
	CHECK(was_undisturbed(&bystander));
}

/* The job is orphaned if it is the child of a leader that exits. */
static void lose_the_foreground(enum port port, bool is_orphaned)
{
	int fd = open_port(port), go[2], results[2];
	char error;
	OK(ioctl(fd, TIOCSCTTY, 0) || pipe(go) || pipe(results));
	set_line(fd, 115200, CS8);
	pid_t job = spawn_job();
	if (!job) {
		await_input(go[0]);
		if (is_orphaned && fork())
			pause_for(10 * MS), _exit(0);
		put(fd, 500);
		error = error_of(tcdrain(fd));
		CHECK(stock || lateness(port, now()) >= 0);
		_exit(write(results[1], &error, 1) != 1);
	}
	block_signal(SIGTTOU, true);
	OK(tcsetpgrp(fd, job) || close(results[1]));
	put(go[1], 1);
	pause_for(20 * MS);
	OK(tcsetpgrp(fd, getpgrp()));
	block_signal(SIGTTOU, false);
	expect_success(job);
	CHECK(read(results[0], &error, 1) == 1 && error == 0);
}

EACH_PORT(tcdrain_goes_on_in_a_job_that_loses_the_foreground, IN_GUEST)
{
	lose_the_foreground(port, false);
	lose_the_foreground(port, true);
}

#ifdef __x86_64__
static void answer_EPERM(int signal, siginfo_t *info, void *context)
{
	(void)signal, (void)info;
	((ucontext_t *)context)->uc_mcontext.gregs[REG_RAX] = -EPERM;
}

EACH_PORT(tcdrain_is_the_kernels_where_a_filter_traps_ppoll, IN_GUEST)
{
	int fd = open_port(port);
	OK(sigaction(SIGSYS, &(struct sigaction){ .sa_sigaction = answer_EPERM, .sa_flags = SA_SIGINFO }, NULL));
	filter_call(SYS_ppoll, ANY_ARGUMENT, TRAP);
	put(fd, 300);
	OK(tcdrain(fd));
	EQUAL(queued(fd), 0);
}
#endif

EACH_PORT(tcdrain_neither_blocks_a_signal_nor_reads_a_handler_nor_sets_the_timer_slack, .needs = GUEST | PLAIN)
{
	int fd = stalled_port(port, 1000);
	pretend_linux_6_14();
	pid_t child = spawn();
	if (!child) {
		struct bystander bystander;
		catch_signal(SIGUSR1, 0);
		start_bystander(&bystander, IN_EPOLL_WAIT, PACED);
		filter_call(SYS_rt_sigprocmask, ANY_ARGUMENT, KILL);
		filter_call(SYS_rt_sigaction, ANY_ARGUMENT, KILL);
		filter_call(SYS_prctl, 29 /* PR_SET_TIMERSLACK */, KILL);
		OK(tcdrain(fd));
		put(fd, 8);
		_exit(tcdrain(fd));
	}
	pause_for(300 * MS);
	resume(port, fd);
	expect_success(child);
}

EACH_PORT(a_signal_that_a_short_drain_went_past_still_ends_it_on_a_held_line, IN_GUEST)
{
	int fd = held_port(port);
	catch_signal(SIGALRM, 0);
	alarm_in(500 * US, 0);
	FAILS(tcdrain(fd), EINTR);
}

CASE(a_limited_drain_sleeps_with_an_RLIMIT_NOFILE_of_0, .needs = GUEST | FULL)
{
	int fd = stalled_port(PACED, 100);
	struct rlimit files;
	OK(getrlimit(RLIMIT_NOFILE, &files) || setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 0, files.rlim_max }));
	long long before = cpu_time();
	FAILS(termios_rs_drain_timeout(fd, 200), ETIMEDOUT);
	WITHIN(cpu_time() - before, 0, 10 * MS);
	OK(setrlimit(RLIMIT_NOFILE, &files));
}

CASE(no_helper_is_started_where_wait4_is_refused, .needs = GUEST | FULL)
{
	int fd = open_port(CP210X);
	siginfo_t info;
	filter_call(SYS_wait4, ANY_ARGUMENT, REFUSE);
	for (int round = 0; round < 10; round++) {
		put(fd, 20);
		OK(termios_rs_drain_timeout(fd, 1000));
		expect_sent(CP210X, 5 * MS);
	}
	FAILS(waitid(P_ALL, 0, &info, WEXITED | WNOHANG | __WALL), ECHILD);
}
