/* A limit gives up only on what it has seen, and no cure harms a healthy port. */
#include "../harness/api.h"

#include <pthread.h>
#include <spawn.h>
#include <sys/mount.h>

#define NO_HANG .needs = GUEST | FULL | ALL, .settings = "NO_HANG=200ms"
#define STALL .needs = GUEST | FULL, .settings = "DRAIN_STALL=100ms"

enum { UNSEEN = 500, SET_RS485 = 0x542F };
static int shared;

static void *write_soon(void *unused)
{
	pause_for(20 * MS);
	put(shared, UNSEEN);
	return unused;
}

enum writer { THREAD, DPRINTF, FORK, VFORK, SPAWN, SYSTEM, PARENT };

/* A cp210x takes these bytes whole, so its queue never shows them. */
static void beside_another_writer(int writer)
{
	int fd = shared = open_port(CP210X);
	struct termios modes;
	OK(tcgetattr(fd, &modes));
	modes.c_iflag |= IXON;
	OK(tcsetattr(fd, TCSANOW, &modes));
	set_knob(CP210X, "rate", 200);
	char command[64], *words[] = { "sh", "-c", command, NULL };
	sprintf(command, "printf %%%dd 0 >&%d", UNSEEN, fd);
	pthread_t thread;
	pid_t child = 0;
	switch (writer) {
	case THREAD: OK(pthread_create(&thread, NULL, write_soon, NULL)); break;
	case DPRINTF: EQUAL(dprintf(fd, "%*d", UNSEEN, 0), UNSEEN); break;
	case SPAWN: OK(posix_spawn(&child, "/bin/sh", NULL, NULL, words, NULL)); break;
	case SYSTEM: OK(system(command)); break;
	case FORK:
		if (!(child = spawn()))
			put(fd, UNSEEN), _exit(0);
		break;
	case VFORK:
		if (!(child = vfork()))
			execve("/bin/sh", words, NULL), _exit(1);
		break;
	case PARENT:
		put(fd, UNSEEN);
		if ((child = spawn()))
			return expect_success(child);
	}
	pause_for(writer == THREAD ? 0 : 100 * MS);
	put(fd, 10);
	OK(tcdrain(fd));
	expect_sent(CP210X, 150 * MS);
	EQUAL(delivered(CP210X), UNSEEN + 10);
	_exit(0);
}
REGISTER(no_hang_waits_for_what_another_thread_writes_meanwhile, beside_another_writer, THREAD, NO_HANG)
REGISTER(no_hang_waits_for_what_dprintf_has_written, beside_another_writer, DPRINTF, NO_HANG)
REGISTER(no_hang_waits_for_what_a_child_of_fork_has_written, beside_another_writer, FORK, NO_HANG)
REGISTER(no_hang_waits_for_what_a_child_of_vfork_has_written, beside_another_writer, VFORK, NO_HANG)
REGISTER(no_hang_waits_for_what_a_spawned_child_has_written, beside_another_writer, SPAWN, NO_HANG)
REGISTER(no_hang_waits_for_what_system_has_written, beside_another_writer, SYSTEM, NO_HANG)
REGISTER(no_hang_waits_for_what_the_parent_has_written, beside_another_writer, PARENT, NO_HANG)

CASE(our_own_helpers_leave_the_record_of_writes_complete, NO_HANG)
{
	int fd = open_port(CP210X);
	OK(close(2));
	set_line(fd, 9600, CS8 | CRTSCTS);
	put(fd, 10);
	OK(tcdrain(fd));
	set_knob(CP210X, "hold", 1);
	put(fd, 10);
	long long start = now();
	OK(tcdrain(fd));
	WITHIN(now() - start, 300 * MS, 500 * MS);
}

CASE(dprintf_passes_on_all_its_arguments, .needs = ALL)
{
	int ends[2];
	char text[64] = "";
	OK(pipe(ends));
	EQUAL(dprintf(ends[1], "%d %.1f %s %d %d %d %d %lld", 1, 2.5, "three", 4, 5, 6, 7, 8LL), 21);
	EQUAL(read(ends[0], text, sizeof text), 21);
	CHECK(!strcmp(text, "1 2.5 three 4 5 6 7 8"));
}

static void *reap_everything(void *unused)
{
	for (;;)
		if (waitpid(-1, NULL, __WALL) < 0)
			pause_for(20 * US);
	return unused;
}

CASE(a_limit_is_not_misled_by_a_host_that_reaps_the_helper, STALL)
{
	pthread_t thread;
	OK(pthread_create(&thread, NULL, reap_everything, NULL));
	/* With a child that lives on, the thread waits in the kernel, and so is the first to reap. */
	if (!spawn())
		pause();
	int fd = open_port(FTDI);
	set_line(fd, 9600, CS8 | CRTSCTS);
	for (int round = 0; round < 6; round++) {
		long long wait;
		put(fd, 100);
		if (round % 2)
			OK(tcdrain(fd));
		while (round % 2 == 0 && termios_rs_drain_poll(fd, &wait))
			CHECK(errno == EAGAIN), pause_for(wait);
		expect_sent(FTDI, 50 * MS);
	}
}

static void write_number(const char *path, int number)
{
	FILE *file = fopen(path, "w");
	CHECK(file && fprintf(file, "%d", number) > 0 && !fclose(file));
}

EACH_PORT(a_limit_asks_again_after_the_freezer_has_held_the_process, .needs = GUEST | FULL | ALL, .settings = "DRAIN_STALL=100ms")
{
	mkdir("/tmp/cgroup", 0700);
	CHECK(!mount("none", "/tmp/cgroup", "cgroup2", 0, NULL) || errno == EBUSY);
	mkdir("/tmp/cgroup/cold", 0700);
	pid_t child = spawn();
	if (!child) {
		write_number("/tmp/cgroup/cold/cgroup.procs", getpid());
		int fd = open_port(port);
		set_line(fd, 9600, CS8 | CRTSCTS);
		/* A held chip keeps the limit asking, and the line then finishes while the process is frozen. */
		put(fd, 100);
		set_knob(port, "hold", port != PACED);
		OK(tcdrain(fd));
		raise(SIGSTOP);
	}
	pause_for(port == PACED ? 50 * MS : 400 * MS);
	write_number("/tmp/cgroup/cold/cgroup.freeze", 1);
	set_knob(port, "hold", 0);
	pause_for(2 * SECOND);
	write_number("/tmp/cgroup/cold/cgroup.freeze", 0);
	long long start = now();
	expect_stop(child, SIGSTOP);
	/* A chip that cannot be asked gets the time of its bytes from the look that finds CTS high. */
	WITHIN(now() - start, 0, port >= CH341 ? 150 * MS : 50 * MS);
}

CASE(with_no_helper_a_close_waits_only_one_transfer_longer_than_libcs, .needs = GUEST | ALL, .settings = "NO_HANG=200ms")
{
	int fd = with_closing_wait(open_port(CP210X), 1);
	set_line(fd, 9600, CS8);
	set_knob(CP210X, "depth", -1);
	put(fd, 1000);
	forbid_clone();
	/* We speak only on the stderr that the process began with, so the launcher's tests read the line. */
	OK(close(2));
	long long start = now();
	OK(close(fd));
	long long took = now() - start;
	with_closing_wait(open_port(CP210X), 30);
	WITHIN(took, SECOND, 1200 * MS + !stock * 256 * 1075 * US);
}

CASE(with_no_helper_a_close_still_sends_the_last_bytes, NO_HANG)
{
	int fd = open_port(CH341);
	set_line(fd, 9600, CS8);
	put(fd, 300);
	forbid_clone();
	OK(close(2) || close(fd));
	EQUAL(delivered(CH341), 300);
}

CASE(a_limit_allows_for_the_delay_of_RTS_before_a_message, .needs = GUEST | FULL, .settings = "DRAIN_STALL=10ms")
{
	int fd = open_port(PACED);
	/* SER_RS485_ENABLED and SER_RS485_RTS_ON_SEND, and then the delay. */
	OK(ioctl(fd, SET_RS485, (unsigned[8]){ 3, 80 }));
	long long start = now();
	put(fd, 8);
	int error = error_of(tcdrain(fd));
	long long took = now() - start;
	OK(ioctl(fd, SET_RS485, (unsigned[8]){ 0 }));
	EQUAL(error, 0);
	WITHIN(took, 80 * MS, 100 * MS);
}

CASE(drain_before_cannot_see_what_another_process_has_left_in_a_chip, .needs = GUEST | ALL, .settings = "DRAIN_BEFORE=speed")
{
	int fd = open_port(PL2303);
	set_line(fd, 9600, CS8);
	pid_t child = spawn();
	if (!child)
		put(fd, 100), pause_for(5 * MS), raise(SIGSTOP);
	expect_stop(child, SIGSTOP);
	set_line(fd, 19200, CS8);
	CHECK(reading(PL2303, "overtaken") > 0);
}

static struct pty pty;
static volatile sig_atomic_t has_finished;

static void make_each_call(int signal)
{
	long long wait;
	OK(tcdrain(pty.slave) || tcflush(pty.slave, TCIFLUSH));
	OK(termios_rs_drain_timeout(pty.slave, 10) || termios_rs_drain_stall(pty.slave, 10));
	OK(termios_rs_flush_quiet(pty.slave, 1, 100) || termios_rs_drain_poll(pty.slave, &wait));
	OK(termios_rs_send(pty.slave, "x", 1, 100, NULL));
	FAILS(tcdrain(shared), ENOTTY);
	has_finished = signal;
}

CASE(traced_calls_fit_on_a_small_alternate_stack, .needs = FULL | NATIVE, .settings = "TRACE=/dev/null")
{
	static struct {
		char below[32768], stack[8192];
	} room;
	pty = raw_pty();
	shared = open("/dev/urandom", O_RDONLY);
	/* The first call through each name has the loader save all registers on the stack. */
	make_each_call(0);
	memset(room.below, 'x', sizeof room.below);
	OK(sigaltstack(&(stack_t){ .ss_sp = room.stack, .ss_size = sizeof room.stack }, NULL));
	OK(sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = make_each_call, .sa_flags = SA_ONSTACK }, NULL));
	OK(raise(SIGUSR1));
	CHECK(has_finished && !memcmp(room.below, room.below + 1, sizeof room.below - 1));
}
