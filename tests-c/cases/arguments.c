/* Descriptors, selectors and errno. */
#include "../harness/case.h"

#include <sys/epoll.h>
#include <sys/socket.h>

#ifndef O_PATH
#define O_PATH 010000000
#endif

BOTH_CALLS(succeeds_on_a_terminal_and_keeps_errno, .asked_by = EVERYONE)
{
	struct pty other = raw_pty(), own = controlling_pty();
	int fds[] = { other.slave, other.master, own.slave, own.master,
		      open(ptsname(other.master), O_RDONLY | O_NOCTTY | O_NONBLOCK) };
	for (size_t i = 0; i < COUNT(fds); i++) {
		errno = EDOM;
		EQUAL(CALL(fds[i]), 0);
		EQUAL(errno, EDOM);
	}
}

BOTH_CALLS(gives_EBADF_without_an_open_descriptor, .asked_by = EVERYONE)
{
	int path_only = open(ptsname(raw_pty().master), O_PATH);
	int fds[] = { next_descriptor(), path_only, -1, AT_FDCWD, INT_MIN, INT_MAX };
	for (size_t i = 0; i < COUNT(fds); i++)
		FAILS(CALL(fds[i]), EBADF);
}

BOTH_CALLS(gives_ENOTTY_on_files_pipes_and_sockets, .asked_by = EVERYONE)
{
	int fds[7] = { open("/dev/null", O_RDWR), open("/", O_RDONLY), fileno(tmpfile()) };
	OK(pipe(fds + 3));
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, fds + 5));
	for (size_t i = 0; i < COUNT(fds); i++)
		FAILS(CALL(fds[i]), ENOTTY);
}

BOTH_CALLS(gives_ENOTTY_where_the_driver_says_EINVAL, .asked_by = EVERYONE)
{
	FAILS(CALL(open("/dev/urandom", O_RDONLY)), ENOTTY);
	FAILS(CALL(epoll_create(1)), ENOTTY);
}

BOTH_CALLS(gives_EIO_after_a_hang_up)
{
	struct pty pty = raw_pty();
	OK(close(pty.master));
	FAILS(CALL(pty.slave), EIO);
}

CASE(tcflush_gives_EINVAL_for_a_bad_selector_and_discards_nothing, .asked_by = EVERYONE)
{
	struct pty pty = raw_pty();
	int selectors[] = { -1, 3, 256, 0x10000, 0x10002, INT_MIN, INT_MAX };
	put(pty.master, BACKLOG);
	put(pty.slave, BACKLOG);
	for (size_t i = 0; i < COUNT(selectors); i++)
		FAILS(tcflush(pty.slave, selectors[i]), EINVAL);
	EQUAL(take(pty.slave), BACKLOG);
	EQUAL(take(pty.master), BACKLOG);
}

CASE(tcflush_judges_the_descriptor_before_the_selector)
{
	FAILS(tcflush(-1, 99), EBADF);
	FAILS(tcflush(open("/dev/null", O_RDWR), 99), ENOTTY);
}

CASE(tcdrain_works_under_another_line_discipline)
{
	struct pty pty = raw_pty();
	int n_null = 27;
	if (ioctl(pty.slave, TIOCSETD, &n_null))
		skip("this kernel has no N_NULL line discipline");
	CHECK(tcgetattr(pty.slave, &(struct termios){ 0 }) != 0);
	OK(tcdrain(pty.slave));
}
