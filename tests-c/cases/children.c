/* The limits in a program that has had a child. Only a child that can have had the port spoils the record of writes. */
#include "../harness/case.h"

#include <spawn.h>
#include <sys/sendfile.h>

#define NO_HANG .needs = GUEST | ALL | FULL, .settings = "NO_HANG=200ms"

/* Opens the port after an unrelated child has come and gone. */
static int open_after_a_child(enum port port, unsigned baud, unsigned format)
{
	pid_t child = spawn();
	if (!child)
		_exit(0);
	expect_success(child);
	int fd = open_port(port);
	/* The line that reports the drop is tested with the launcher. */
	OK(close(2));
	set_line(fd, baud, format);
	return fd;
}

static long long time_of(int (*call)(int), int fd)
{
	long long start = now();
	OK(call(fd));
	return now() - start;
}

CASE(close_timeout_ends_the_close_of_a_deaf_board_after_a_child, .needs = GUEST | ALL | FULL,
     .settings = "CLOSE_TIMEOUT=500ms")
{
	int fd = open_after_a_child(ACM, 1200, CS8);
	set_knob(ACM, "depth", -1);
	put(fd, 5);
	WITHIN(time_of(close, fd), 1200 * MS, 1400 * MS);
}

CASE(no_hang_does_not_wait_long_for_flushed_output_after_a_child, NO_HANG)
{
	int fd = open_after_a_child(FTDI, 1200, CS8);
	put(fd, 3000);
	OK(tcflush(fd, TCOFLUSH));
	WITHIN(time_of(close, fd), 200 * MS, 300 * MS);
}

CASE(no_hang_ends_the_drain_of_a_held_chip_after_a_child, NO_HANG)
{
	int fd = open_after_a_child(CP210X, 9600, CS8 | CRTSCTS);
	set_knob(CP210X, "hold", 1);
	put(fd, 8);
	WITHIN(time_of(tcdrain, fd), 200 * MS, 500 * MS);
}

/* The times are those of the table in docs/cures.md. */
EACH_ADAPTER(no_hang_allows_for_a_full_chip_once_a_child_has_had_the_port, NO_HANG)
{
	int fd = open_after_a_child(port, 9600, CS8 | CRTSCTS);
	if (!spawn())
		_exit(0);
	set_knob(port, "hold", 1);
	put(fd, 3000);
	long long stated = port == CP210X ? 18 * SECOND : port == FTDI ? 8 * SECOND : port == PL2303 ? 5 * SECOND : 1500 * MS;
	WITHIN(time_of(tcdrain, fd), stated - 500 * MS, stated + 500 * MS);
	set_line(fd, 115200, CS8);
	set_knob(port, "hold", 0);
}

static int drain_with_retries(int fd)
{
	int result;
	for (int tries = 0; (result = tcdrain(fd)) && errno == EINTR && tries < 200; tries++)
		;
	return result;
}

EACH_PORT(no_hang_gives_up_as_soon_under_a_timer, NO_HANG)
{
	int fd = held_port(port);
	OK(close(2));
	catch_signal(SIGALRM, 0);
	alarm_in(100 * MS, 100 * MS);
	WITHIN(time_of(drain_with_retries, fd), 200 * MS, 400 * MS + allowance_when_held(port));
}

enum { SENDFILE, SPLICE, POSIX_SPAWN };

static void write_unseen(int way, int fd, int count)
{
	int ends[2];
	OK(pipe(ends));
	put(ends[1], count);
	if (way == SPLICE) {
		EQUAL(splice(ends[0], NULL, fd, NULL, count, 0), count);
	} else if (way == SENDFILE) {
		EQUAL(sendfile(fd, open("/bin/busybox", O_RDONLY), NULL, count), count);
	} else {
		pid_t child;
		posix_spawn_file_actions_t actions;
		OK(close(ends[1]) || posix_spawn_file_actions_init(&actions));
		OK(posix_spawn_file_actions_adddup2(&actions, ends[0], 0));
		OK(posix_spawn_file_actions_adddup2(&actions, fd, 1));
		OK(posix_spawn(&child, "/bin/busybox", &actions, NULL, (char *[]){ "cat", NULL }, (char *[]){ NULL }));
		expect_success(child);
	}
}

static void what_is_written_unseen_arrives(int way)
{
	int fd = open_port(CP210X);
	set_line(fd, 9600, CS8);
	put(fd, 1);
	OK(tcflush(fd, TCOFLUSH));
	write_unseen(way, fd, 600);
	OK(close(fd));
	EQUAL(delivered(CP210X), 601);
}
REGISTER(no_hang_does_not_cut_what_sendfile_writes, what_is_written_unseen_arrives, SENDFILE, NO_HANG)
REGISTER(no_hang_does_not_cut_what_splice_writes, what_is_written_unseen_arrives, SPLICE, NO_HANG)
REGISTER(no_hang_does_not_cut_what_a_spawned_child_writes, what_is_written_unseen_arrives, POSIX_SPAWN, NO_HANG)
