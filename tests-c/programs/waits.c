/* Writes a request to a pty of its own, and waits for the reply by the function that is named. */
#include "../harness/support.h"
#include <poll.h>
#include <sys/epoll.h>

int __ppoll_chk(struct pollfd *, nfds_t, const struct timespec *, const sigset_t *, size_t);

int main(int argc, char **argv)
{
	EQUAL(argc, 2);
	int fd = open(ptsname(raw_pty().master), O_RDWR | O_NOCTTY), set = epoll_create1(0);
	struct epoll_event event = { .events = EPOLLIN };
	struct timespec time = { 0, MS };
	/* The kernel does not read revents, so a program need not set it. */
	struct pollfd *list = malloc(sizeof *list);
	list->fd = fd, list->events = POLLIN;
	OK(epoll_ctl(set, EPOLL_CTL_ADD, fd, &event));
	EQUAL(write(fd, "?", 1), 1);
	if (!strcmp(argv[1], "poll"))
		return poll(list, 1, 1);
	if (!strcmp(argv[1], "__ppoll_chk"))
		return __ppoll_chk(list, 1, &time, NULL, sizeof *list);
	return epoll_pwait2(set, &event, 1, &time, NULL) > 0;
}
