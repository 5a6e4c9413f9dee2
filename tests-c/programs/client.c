/* Serial clients for the guest, each with one habit. Usage: client HABIT PORT
 * It prints "fault" if the port shows that the habit did harm, and else "fine".
 * `client knob PORT NAME VALUE` sets up a port for another client. */
#include "../harness/port.h"

static enum port port;
static int fd;

static bool hangs(int (*call)(int))
{
	long long start = now();
	set_line(fd, 9600, CS8 | CRTSCTS);
	set_knob(port, "hold", 1);
	put(fd, 700);
	catch_signal(SIGALRM, 0);
	alarm_in(3 * SECOND, 0);
	call(fd);
	return now() - start > 2 * SECOND;
}

static int send_break(int fd)
{
	return ioctl(fd, TIOCSBRK, 0);
}

static bool was_interrupted(void)
{
	catch_signal(SIGALRM, SA_RESTART);
	alarm_in(20 * MS, 20 * MS);
	put(fd, 100);
	return tcdrain(fd);
}

/* Returns the time lost in all, which is negative if the drains were early. */
static long long exchange(int count)
{
	long long lost = 0;
	while (count--) {
		put(fd, 8);
		OK(tcdrain(fd));
		lost += lateness(port, now());
		pause_for(10 * MS);
	}
	return lost;
}

static bool habit(const char *name)
{
	int rts = TIOCM_RTS;
	long long start = now();
#define HABIT(word) if (!strcmp(name, word))
	HABIT("drain-hang") return hangs(tcdrain);
	HABIT("close-hang") return hangs(close);
	HABIT("break-hang") return hangs(send_break);
	HABIT("interrupted") return was_interrupted();
	HABIT("late") return exchange(60) > 60 * MS;
	HABIT("early") return exchange(1) < 0;
	HABIT("cut") return put(fd, 100), tcflush(fd, TCIOFLUSH), tcdrain(fd), delivered(port) < 100;
	HABIT("tail") return put(fd, 20), close(fd), delivered(port) < 20;
	HABIT("flushed") return put(fd, 3000), tcflush(fd, TCOFLUSH), close(fd), now() - start > SECOND;
	HABIT("speed") return put(fd, 20), set_line(fd, 19200, CS8), reading(port, "overtaken");
	HABIT("rts") return put(fd, 8), ioctl(fd, TIOCMBIC, &rts), reading(port, "overtaken");

	/* The healthy ones. */
	HABIT("few") return exchange(3) < 0;
	HABIT("slow") return put(fd, 4000), tcdrain(fd) || close(fd);
	HABIT("slow-exit") return put(fd, 4000), false;
	HABIT("careful") {
		put(fd, 20);
		pause_for(25 * MS);
		OK(ioctl(fd, TIOCMBIC, &rts));
		set_line(fd, 19200, CS8);
		return reading(port, "overtaken");
	}
	HABIT("retrying") {
		for (bool failed = was_interrupted(); failed;)
			failed = tcdrain(fd);
		return false;
	}
	CHECK(!strcmp(name, "stuttering"));
	set_line(fd, 9600, CS8 | CRTSCTS);
	for (int hold = !spawn(), is_child = hold; is_child; hold = !hold) {
		close(fd);
		set_knob(port, "hold", hold);
		pause_for(hold ? 500 * MS : 100 * MS);
	}
	pause_for(10 * MS);
	return put(fd, 1000), tcdrain(fd);
}

int main(int argc, char **argv)
{
	CHECK(argc >= 3);
	while (strcmp(port_path(port), argv[2]))
		CHECK(++port <= ACM);
	if (!strcmp(argv[1], "knob"))
		return set_knob(port, argv[3], atoi(argv[4])), 0;
	release_ports();
	fd = open_port(port);
	set_line(fd, 9600, CS8);
	puts(habit(argv[1]) ? "fault" : "fine");
	if (strstr(argv[1], "hang"))
		release_ports();
	return 0;
}
