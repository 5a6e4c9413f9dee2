/* Sends a message on several ports from one thread, and says when each last bit has left.
 *
 *   cc epoll.c $(pkg-config --cflags --libs termios_rs) -o epoll
 *   ./epoll PING /dev/ttyS1 /dev/ttyUSB0
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>

#include <termios_rs.h>

#define MOST 64

static struct port {
	const char *name;
	int fd, timer;
} ports[MOST];

/* Returns 1 once the port is done with. Until then, its timer says when to come back. */
static int step(struct port *port, int *failures)
{
	long long wait;
	if (!termios_rs_drain_poll(port->fd, &wait))
		return printf("%s has sent it\n", port->name), 1;
	struct itimerspec later = { .it_value = { wait / 1000000000, wait % 1000000000 } };
	if (errno == EAGAIN && !timerfd_settime(port->timer, 0, &later, NULL))
		return 0;
	return perror(port->name), ++*failures, 1;
}

int main(int argc, char **argv)
{
	if (argc < 3 || argc > MOST + 2)
		return fputs("usage: epoll MESSAGE DEVICE...\n", stderr), 2;
	int loop = epoll_create1(0), busy = 0, failures = 0;
	ssize_t length = strlen(argv[1]);
	for (struct port *port = ports; port < ports + argc - 2; port++) {
		port->name = argv[2 + (port - ports)];
		port->timer = timerfd_create(CLOCK_MONOTONIC, 0);
		port->fd = open(port->name, O_WRONLY | O_NOCTTY | O_NONBLOCK);
		/* Each expiry of a timer is one edge, so there is no need to read it. */
		struct epoll_event event = { .events = EPOLLIN | EPOLLET, .data.ptr = port };
		if (port->fd < 0 || epoll_ctl(loop, EPOLL_CTL_ADD, port->timer, &event))
			return perror(port->name), 1;
		errno = EMSGSIZE;
		if (termios_rs_write(port->fd, argv[1], length) != length)
			return perror(port->name), 1;
		busy += !step(port, &failures);
	}
	for (struct epoll_event event; busy;)
		if (epoll_wait(loop, &event, 1, -1) == 1)
			busy -= step(event.data.ptr, &failures);
	return failures > 0;
}
