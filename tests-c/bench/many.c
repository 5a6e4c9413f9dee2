/* One thread keeps 16 UARTs busy, with a new message as each last bit leaves. Usage: many LABEL
 * Prints LABEL|many|messages a second|share of the wire's|median lateness|worst|share of a core
 * The label "plain" writes to all the ports and then drains each in turn, which is libc's best. */
#include "../harness/api.h"

#include <sys/epoll.h>
#include <sys/timerfd.h>

#define PORTS 16
#define BYTES 64
#define MESSAGES (PORTS * 100)
#define WIRE (BYTES * 10 * SECOND / 115200)

static struct {
	int fd, timer;
	long long written;
} ports[PORTS];
static long long late[MESSAGES + PORTS];
static int sent;

static int ascending(const void *a, const void *b)
{
	return (*(long long *)a > *(long long *)b) - (*(long long *)a < *(long long *)b);
}

static void begin(int port, ssize_t (*send)(int, const void *, size_t))
{
	ports[port].written = now();
	EQUAL(send(ports[port].fd, (char[BYTES]){ 0 }, BYTES), BYTES);
}

/* An idle port starts in the write, so this errs by a few microseconds on the late side. */
static void end(int port)
{
	late[sent++] = now() - ports[port].written - WIRE;
}

static void by_libc(void)
{
	while (sent < MESSAGES) {
		for (int port = 0; port < PORTS; port++)
			begin(port, write);
		for (int port = 0; port < PORTS; port++)
			OK(tcdrain(ports[port].fd)), end(port);
	}
}

static void step(int port)
{
	long long wait;
	for (; !termios_rs_drain_poll(ports[port].fd, &wait); begin(port, termios_rs_write))
		end(port);
	EQUAL(errno, EAGAIN);
	OK(timerfd_settime(ports[port].timer, 0, &(struct itimerspec){ .it_value.tv_nsec = wait }, NULL));
}

static void by_epoll(void)
{
	int loop = epoll_create1(0);
	for (int port = 0; port < PORTS; port++) {
		struct epoll_event event = { .events = EPOLLIN | EPOLLET, .data.u32 = port };
		OK(epoll_ctl(loop, EPOLL_CTL_ADD, ports[port].timer = timerfd_create(CLOCK_MONOTONIC, 0), &event));
		begin(port, termios_rs_write);
		step(port);
	}
	for (struct epoll_event event; sent < MESSAGES; step(event.data.u32))
		EQUAL(epoll_wait(loop, &event, 1, -1), 1);
}

int main(int argc, char **argv)
{
	char path[32];
	CHECK(argc == 2 && bound_to_shared_library() == !!strcmp(argv[1], "plain"));
	set_knob(PACED, "ports", PORTS);
	for (int port = 0; port < PORTS; port++) {
		sprintf(path, "/dev/ttyPACED%d", port);
		set_line(ports[port].fd = open(path, O_RDWR | O_NOCTTY), 115200, CS8);
	}
	long long start = now(), cpu = cpu_time();
	bound_to_shared_library() ? by_epoll() : by_libc();
	double time = now() - start;
	cpu = cpu_time() - cpu;
	qsort(late, sent, sizeof *late, ascending);
	printf("%s|many|%f|%f|%lld|%lld|%f\n", argv[1], sent * SECOND / time, sent * WIRE / PORTS / time,
	       late[sent / 2], late[sent - 1], cpu / time);
	return 0;
}
