/* termios_rs_send. */
#include "../harness/api.h"

#include <pthread.h>
#include <sys/resource.h>

static char bytes[200000];

EACH_PORT(send_ends_at_the_last_bit_beside_a_timer, .needs = GUEST | FULL)
{
	int fd = open_port(port);
	catch_signal(SIGALRM, 0);
	alarm_in(10 * MS, 10 * MS);
	for (int round = 0; round < 4; round++) {
		size_t written;
		OK(fcntl(fd, F_SETFL, round % 2 ? O_NONBLOCK : 0));
		errno = EDOM;
		CHECK(!termios_rs_send(fd, bytes, 6000, round < 2 ? -1 : 5000, &written) && errno == EDOM);
		expect_sent(port, 15 * MS);
		CHECK(written == 6000 && delivered(port) == 6000 * (round + 1));
	}
	CHECK(caught > 100);
}

CASE(send_gives_up_on_a_held_line_and_discards_nothing, .needs = GUEST | FULL)
{
	int fd = open_port(PACED);
	set_line(fd, 115200, CS8 | CRTSCTS);
	set_knob(PACED, "hold", 1);
	size_t written;
	long long start = now();
	FAILS(termios_rs_send(fd, bytes, 8, 100, &written), ETIMEDOUT);
	WITHIN(now() - start, 100 * MS, 110 * MS);
	set_knob(PACED, "hold", 0);
	OK(termios_rs_send(fd, NULL, 0, -1, NULL));
	CHECK(written == 8 && delivered(PACED) == 8);
}

/* Tabs and line feeds grow on their way, so that a pty takes fewer of them than its room suggests. */
CASE(send_keeps_its_limit_on_a_full_pty, .needs = FULL)
{
	for (int round = 0; round < 4; round++) {
		struct pty pty = raw_pty();
		struct termios modes;
		size_t written = 0;
		OK(tcgetattr(pty.slave, &modes));
		modes.c_oflag = round < 2 ? 0 : OPOST | ONLCR;
		OK(tcsetattr(pty.slave, TCSANOW, &modes) || fcntl(pty.slave, F_SETFL, round % 2 ? O_NONBLOCK : 0));
		memset(bytes, '\n', sizeof bytes);
		FAILS(termios_rs_send(pty.slave, bytes, sizeof bytes, 300, &written), ETIMEDOUT);
		WITHIN(written, 1, sizeof bytes - 1);
		EQUAL(take(pty.master), written * (round < 2 ? 1 : 2));
	}
}

CASE(send_names_a_bad_argument_and_writes_nothing, .needs = FULL | NATIVE)
{
	struct pty pty = raw_pty();
	int ends[2];
	size_t written = 9;
	OK(pipe(ends));
	FAILS(termios_rs_send(ends[1], bytes, 1, -1, &written), ENOTTY);
	EQUAL(written, 0);
	FAILS(termios_rs_send(-1, bytes, 1, -1, NULL), EBADF);
	FAILS(termios_rs_send(pty.slave, (void *)8, 1, 100, NULL), EFAULT);
	FAILS(termios_rs_send(pty.slave, bytes, 1, -1, (void *)8), EFAULT);
	EQUAL(take(pty.master), 0);
}

static void *send_for_ever(void *fd)
{
	termios_rs_send(*(int *)fd, bytes, sizeof bytes, 3600000, NULL);
	return NULL;
}

CASE(send_is_a_cancellation_point, .needs = FULL | NATIVE)
{
	struct pty pty = raw_pty();
	pthread_t thread;
	void *result;
	OK(pthread_create(&thread, NULL, send_for_ever, &pty.slave));
	await_input(pty.master);
	pause_for(50 * MS);
	OK(pthread_cancel(thread) || pthread_join(thread, &result));
	CHECK(result == PTHREAD_CANCELED);
}

CASE(send_keeps_its_limit_while_bytes_move, .needs = FULL)
{
	struct pty pty = raw_pty();
	struct termios modes;
	size_t written;
	OK(tcgetattr(pty.slave, &modes));
	modes.c_oflag = OPOST;
	OK(tcsetattr(pty.slave, TCSANOW, &modes));
	for (pid_t reader = spawn(); !reader;)
		CHECK(read(pty.master, bytes, sizeof bytes) > 0);
	FAILS(termios_rs_send(pty.slave, bytes, sizeof bytes, 10, &written), ETIMEDOUT);
	WITHIN(written, 1, sizeof bytes - 1);
}

CASE(send_fails_on_a_full_master_whose_slave_has_closed, .needs = FULL)
{
	for (int round = 0; round < 3; round++) {
		struct pty pty = raw_pty();
		OK(close(pty.slave) || fcntl(pty.master, F_SETFL, round ? O_NONBLOCK : 0));
		FAILS(termios_rs_send(pty.master, bytes, sizeof bytes, round < 2 ? 3600000 : -1, NULL), EIO);
	}
}

CASE(send_fails_where_it_cannot_poll_for_room, .needs = FULL | NATIVE)
{
	struct pty pty = raw_pty();
	struct rlimit files;
	OK(getrlimit(RLIMIT_NOFILE, &files) || setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 0, files.rlim_max }));
	FAILS(termios_rs_send(pty.slave, bytes, sizeof bytes, 3600000, NULL), EINVAL);
	OK(setrlimit(RLIMIT_NOFILE, &files));
}

CASE(send_gives_EINTR_after_one_SIGTTOU, .needs = FULL)
{
	struct pty pty = controlling_pty();
	struct termios modes;
	OK(tcgetattr(pty.slave, &modes));
	modes.c_lflag |= TOSTOP;
	OK(tcsetattr(pty.slave, TCSANOW, &modes));
	pid_t job = spawn_job();
	if (!job) {
		catch_signal(SIGTTOU, 0);
		FAILS(termios_rs_send(pty.slave, bytes, 8, -1, NULL), EINTR);
		_exit(caught != 1);
	}
	expect_success(job);
}
