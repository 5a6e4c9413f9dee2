/* Serial clients for the guest, each with one habit. Usage: client HABIT PORT
 * It prints "fault" if the port shows that the habit did harm, and else "fine".
 * `client knob PORT NAME VALUE` sets up a port for another client, and
 * `client readings PORT NAME...` tells what became of it.
 * `client no-clone PROGRAM...` runs a program that may not start a process. */
#include "../harness/port.h"

#include <sys/syscall.h>

static enum port port;
static int fd;

static bool hangs(int (*call)(int), long long patience)
{
	long long start = now();
	set_line(fd, 9600, CS8 | CRTSCTS);
	set_knob(port, "hold", 1);
	put(fd, 700);
	catch_signal(SIGALRM, 0);
	alarm_in(patience, 0);
	call(fd);
	return now() - start > 10 * SECOND;
}

/* CTS holds a message that is short enough to have left the kernel's queue. */
static bool outlasts_the_kernels_close(void)
{
	set_line(with_closing_wait(fd, 1), 9600, CS8 | CRTSCTS);
	set_knob(port, "hold", 1);
	put(fd, 8);
	pause_for(20 * MS);
	EQUAL(queued(fd), 0);
	long long start = now();
	OK(close(fd));
	long long took = now() - start;
	release_ports();
	with_closing_wait(open_port(port), 30);
	return took > 1100 * MS;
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

/* Returns the longest time for which RTS outlasted the last bit. */
static long long turn_round(void)
{
	int rts = TIOCM_RTS;
	long long longest = 0;
	set_line(fd, 19200, CS8);
	for (int round = 0; round < 3; round++, pause_for(21 * MS)) {
		OK(ioctl(fd, TIOCMBIS, &rts));
		put(fd, 8);
		OK(tcdrain(fd) || ioctl(fd, TIOCMBIC, &rts));
		long long late = lateness(port, now());
		longest = late > longest ? late : longest;
	}
	return longest;
}

static void later(long long time, const char *knob, int value)
{
	if (!spawn()) {
		close(fd);
		pause_for(time);
		set_knob(port, knob, value);
		_exit(0);
	}
}

static char flood[40000];

/* The line stops in the middle of the write, for good. */
static bool blocks(void)
{
	set_line(fd, 9600, CS8 | CRTSCTS);
	later(200 * MS, "hold", 1);
	catch_signal(SIGALRM, 0);
	alarm_in(25 * SECOND, 0);
	bool is_short = write(fd, flood, 9000) < 9000;
	set_knob(port, "hold", 0);
	return is_short;
}

/* A printer holds CTS for 3 s, and then takes the rest. */
static bool loses_bytes_to_a_printer(void)
{
	set_line(fd, 9600, CS8 | CRTSCTS);
	later(200 * MS, "hold", 1);
	later(3200 * MS, "hold", 0);
	put(fd, 1000);
	OK(tcdrain(fd));
	return pause_for(SECOND), delivered(port) < 1000;
}

static bool loses_bytes_beside_a_blocked_writer(int (*call)(int))
{
	set_line(fd, 115200, CS8);
	pid_t writer = spawn();
	if (!writer)
		_exit(write(fd, flood, sizeof flood) != sizeof flood || tcdrain(fd));
	pause_for(50 * MS);
	OK(call(fd));
	expect_success(writer);
	return delivered(port) < (int)sizeof flood;
}

static bool overtakes_by_an_odd_speed(void)
{
	struct termios modes;
	OK(tcgetattr(fd, &modes));
	modes.c_ospeed = 20000;
	put(fd, 20);
	OK(tcsetattr(fd, TCSANOW, &modes));
	return reading(port, "overtaken");
}

/* By the kernel's clock, whatever libc's says. */
static long long true_time(void)
{
	struct timespec time;
	OK(syscall(SYS_clock_gettime, CLOCK_MONOTONIC, &time));
	return time.tv_sec * SECOND + time.tv_nsec;
}

static bool is_misled_by_a_false_clock(void)
{
	CHECK(llabs(now() - true_time()) > SECOND);
	long long start = true_time();
	put(fd, 20);
	long long took = true_time() - start;
	OK(syscall(SYS_nanosleep, &(struct timespec){ .tv_nsec = 5 * MS }, NULL) || tcdrain(fd));
	long long late = lateness(port, true_time());
	return took > 200 * US || late < 0 || late > 5 * MS;
}

static bool habit(const char *name)
{
	int rts = TIOCM_RTS;
#define HABIT(word) if (!strcmp(name, word))
	HABIT("drain-hang") return hangs(tcdrain, 12 * SECOND);
	HABIT("close-hang") return hangs(close, 40 * SECOND);
	HABIT("held-close") return outlasts_the_kernels_close();
	HABIT("break-hang") return hangs(send_break, 12 * SECOND);
	HABIT("interrupted") return was_interrupted();
	HABIT("late") return exchange(60) > 60 * MS;
	HABIT("early") return exchange(1) < 0;
	HABIT("cut") return put(fd, 100), tcflush(fd, TCIOFLUSH), tcdrain(fd), delivered(port) < 100;
	HABIT("tail") return put(fd, 20), close(fd), delivered(port) < 20;
	HABIT("speed") return put(fd, 20), set_line(fd, 19200, CS8), reading(port, "overtaken");
	HABIT("rts") return put(fd, 8), ioctl(fd, TIOCMBIC, &rts), reading(port, "overtaken");
	HABIT("short-speed") return set_line(fd, 115200, CS8), put(fd, 7), set_line(fd, 9600, CS8), reading(port, "overtaken");
	HABIT("short-rts") return set_line(fd, 115200, CS8), put(fd, 7), ioctl(fd, TIOCMBIC, &rts), reading(port, "overtaken");
	HABIT("turnaround") return turn_round() > 1500 * US;
	HABIT("blocked") return blocks();
	HABIT("held-request") {
		set_line(fd, 9600, CS8 | CRTSCTS);
		set_knob(port, "hold", 1);
		put(fd, 8);
		bool times_out = !poll(&(struct pollfd){ .fd = fd, .events = POLLIN }, 1, 100);
		set_knob(port, "hold", 0);
		return times_out;
	}
	HABIT("unplugged") return later(50 * MS, "unplugged", 1), put(fd, 900), tcdrain(fd), true;

	/* The correct ones. */
	HABIT("two-writers") return loses_bytes_beside_a_blocked_writer(tcdrain);
	HABIT("chatty-pause") {
		set_knob(port, "chatter_us", 5000);
		set_knob(port, "depth", -1);
		later(SECOND, "depth", 32);
		return loses_bytes_beside_a_blocked_writer(tcdrain);
	}
	HABIT("two-closers") return loses_bytes_beside_a_blocked_writer(close);
	HABIT("odd-speed") return overtakes_by_an_odd_speed();
	HABIT("false-clock") return is_misled_by_a_false_clock();
	HABIT("giving-up") {
		set_line(fd, 9600, CS8 | CRTSCTS);
		set_knob(port, "hold", 1);
		put(fd, 100);
		OK(tcflush(fd, TCOFLUSH));
		set_knob(port, "hold", 0);
		return tcdrain(fd) || delivered(port) == 100;
	}
	HABIT("flushed") return put(fd, 3000), pause_for(SECOND), tcflush(fd, TCOFLUSH), close(fd), delivered(port) < 3000;
	HABIT("printer") return loses_bytes_to_a_printer();
	HABIT("same-speed") {
		/* glibc 2.42 and later spell every speed as BOTHER, and the kernel reports 9600 as B9600. */
		unsigned modes[11];
		OK(ioctl(fd, (int)0x802C542A /* TCGETS2 */, modes));
		modes[2] = (modes[2] & ~CBAUD) | CBAUDEX;
		put(fd, 20);
		OK(ioctl(fd, 0x402C542B /* TCSETS2 */, modes) || ioctl(fd, 0x402C542B, modes));
		return pause_for(50 * MS), reading(port, "overtaken");
	}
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
	pid_t receiver = spawn();
	for (int round = 0; !receiver; round++) {
		close(fd);
		set_knob(port, "hold", round % 2 == 0);
		pause_for(round % 2 ? 100 * MS : 500 * MS);
		if (round == 15)
			_exit(0);
	}
	pause_for(10 * MS);
	put(fd, 1000);
	OK(tcdrain(fd));
	return expect_success(receiver), false;
}

int main(int argc, char **argv)
{
	CHECK(argc >= 3);
	if (!strcmp(argv[1], "no-clone"))
		return forbid_clone(), execvp(argv[2], argv + 2);
	while (strcmp(port_path(port), argv[2]))
		CHECK(++port <= ACM);
	if (!strcmp(argv[1], "knob"))
		return set_knob(port, argv[3], atoi(argv[4])), 0;
	if (!strcmp(argv[1], "readings")) {
		for (argv += 3; *argv; argv++)
			printf("%lld\n", reading(port, *argv));
		return 0;
	}
	if (strcmp(argv[1], "false-clock"))
		release_ports();
	fd = open_port(port);
	set_line(fd, 9600, CS8);
	puts(habit(argv[1]) ? "fault" : "fine");
	if (strstr(argv[1], "hang"))
		release_ports();
	return 0;
}
