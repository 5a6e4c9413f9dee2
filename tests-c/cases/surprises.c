/* Ports that do not behave as their driver's row forecasts. The port is to be believed. */
#include "../harness/case.h"

#include <sys/syscall.h>
#include <sys/uio.h>

#define OURS_IN_GUEST .needs = GUEST | OURS
#define WATCHING .needs = GUEST | FULL | ALL, .settings = "ALL_CALLS=off"
#define STALL .needs = GUEST | FULL, .settings = "DRAIN_STALL=200ms"
#define FRAME_AT_9600 (10 * SECOND / 9600)

static int plain_drain(int fd)
{
	return syscall(__NR_ioctl, fd, TCSBRK, 1);
}

/* The time from the write to the drain's return. */
static long long time_of(int (*drain)(int), int fd, int count)
{
	long long start = now();
	put(fd, count);
	OK(drain(fd));
	return now() - start;
}

CASE(tcdrain_soon_believes_an_FTDI_that_has_no_wire, OURS_IN_GUEST)
{
	int fd = open_port(FTDI), counts[] = { 30, 100, 300, 518, 4000 };
	set_line(fd, 9600, CS8);
	set_knob(FTDI, "no_wire", 1);
	for (size_t i = 0; i < COUNT(counts); i++) {
		pause_for(20 * MS);
		long long plain = time_of(plain_drain, fd, counts[i]);
		WITHIN(time_of(tcdrain, fd, counts[i]) - plain, -MS, 25 * MS);
	}
}

CASE(tcdrain_soon_believes_a_UART_that_has_no_wire, OURS_IN_GUEST)
{
	int fd = open_port(PACED);
	set_knob(PACED, "clock", 1);
	set_line(fd, 9600, CS8);
	for (int count = 10; count <= 1000; count *= 10)
		WITHIN(time_of(tcdrain, fd, count), 0, 6 * MS);
}

CASE(tcdrain_gives_up_on_a_dead_status_bit_within_twice_the_largest_FIFO, OURS_IN_GUEST)
{
	int fd = open_port(PACED);
	set_line(fd, 9600, CS8);
	set_knob(PACED, "never_empty", 1);
	long long plain = time_of(plain_drain, fd, 1);
	WITHIN(time_of(tcdrain, fd, 1), 256 * FRAME_AT_9600, plain + 2 * 256 * FRAME_AT_9600);
}

CASE(tcdrain_gives_up_on_a_dead_status_bit_only_once_no_DMA_could_last_so_long, OURS_IN_GUEST)
{
	int fd = open_port(PACED);
	become(&(struct uart_kind){ .type = 113 /* stm32 */, .stated = 16 }, 16, 1000);
	set_knob(PACED, "never_empty", 1);
	WITHIN(time_of(tcdrain, fd, 0), 4096 * 87 * US, 460 * MS);
}

CASE(tcdrain_does_not_wait_for_the_inverted_status_of_ar933x, OURS_IN_GUEST)
{
	int fd = open_port(PACED);
	become(&(struct uart_kind){ .type = 99, .stated = -1 }, 16, 1000);
	set_line(fd, 9600, CS8);
	set_knob(PACED, "inverted", 1);
	long long plain = time_of(plain_drain, fd, 0);
	WITHIN(time_of(tcdrain, fd, 0), 0, plain + 5 * MS + 2 * 16 * FRAME_AT_9600);
	time_of(tcdrain, fd, 100);
	expect_sent(PACED, plain + 5 * MS + 2 * 16 * FRAME_AT_9600);
}

CASE(tcdrain_tells_the_drivers_of_one_type_apart, OURS_IN_GUEST)
{
	enum { OMAP8250 = 1, LITEUART, TEGRA_UART, SERIAL_TEGRA };
	int fd = open_port(PACED);
	/* Of type 1, it is exact, and needs no frame more. */
	become(&(struct uart_kind){ .type = 1, .stated = -1, .named = OMAP8250 }, 64, 1000);
	set_line(fd, 9600, CS8);
	time_of(tcdrain, fd, 10);
	expect_sent(PACED, FRAME_AT_9600 / 2);
	become(&(struct uart_kind){ .type = 1, .stated = -1, .named = LITEUART, .unseen = 16 }, 16, 1000);
	time_of(tcdrain, fd, 30);
	expect_sent(PACED, 18 * FRAME_AT_9600);
	for (int named = TEGRA_UART; named <= SERIAL_TEGRA; named++) {
		become(&(struct uart_kind){ .type = 20, .stated = -1, .named = named }, 32, 1000);
		set_line(fd, 115200, CS8);
		set_knob(PACED, "looks", 0);
		time_of(tcdrain, fd, 30);
		expect_sent(PACED, named == TEGRA_UART ? 87 * US : 2400 * US);
		CHECK(named == TEGRA_UART || reading(PACED, "looks") <= 5);
	}
}

CASE(tcdrain_takes_the_delay_of_RTS_in_each_drivers_own_unit, OURS_IN_GUEST)
{
	enum { SET_RS485 = 0x542F, BIT = FRAME_AT_9600 / 10 };
	/* A delay of 20: in bit times, in a register of 31 eighths of a bit, and after a poll. */
	struct { int type, least; } drivers[] = { { 49, 20 * BIT }, { 113, 31 * BIT / 8 }, { 32, 20 * MS + 10 * BIT } };
	int fd = open_port(PACED), on[8] = { 3, 0, 20 }, off[8] = { 0 };
	long long late[COUNT(drivers)];
	set_line(fd, 9600, CS8);
	OK(ioctl(fd, SET_RS485, on));
	for (size_t i = 0; i < COUNT(drivers); i++) {
		set_knob(PACED, "type", drivers[i].type);
		time_of(tcdrain, fd, 8);
		late[i] = lateness(PACED, now());
	}
	OK(ioctl(fd, SET_RS485, off));
	for (size_t i = 0; i < COUNT(drivers); i++)
		WITHIN(late[i], drivers[i].least, drivers[i].least + FRAME_AT_9600);
}

CASE(tcdrain_does_not_take_a_CTS_that_was_never_reported_for_a_hold, OURS_IN_GUEST)
{
	set_knob(PL2303, "unplugged", 1);
	set_knob(PL2303, "silent", 1);
	set_knob(PL2303, "unplugged", 0);
	while (access(port_path(PL2303), F_OK))
		pause_for(10 * MS);
	int fd = open_port(PL2303), lines;
	set_line(fd, 9600, CS8 | CRTSCTS);
	OK(ioctl(fd, TIOCMGET, &lines));
	EQUAL(lines & TIOCM_CTS, 0);
	for (int count = 10; count <= 1000; count *= 10) {
		time_of(tcdrain, fd, count);
		expect_sent(PL2303, 6 * MS);
	}
}

/* The line is held before a short write, and for 100 ms after it. */
static void expect_to_outwait_a_hold(int port, int fd)
{
	set_knob(port, "hold", 1);
	pause_for(5 * MS);
	if (!spawn()) {
		pause_for(100 * MS);
		set_knob(port, "hold", 0);
		_exit(0);
	}
	put(fd, 10);
	OK(tcdrain(fd));
	EQUAL(reading(port, "hold"), 0);
	expect_sent(port, 6 * MS);
}

CASE(tcdrain_believes_a_low_CTS_that_it_has_seen_high, WATCHING)
{
	set_knob(PL2303, "four_wire", 1);
	int fd = open_port(PL2303);
	pause_for(5 * MS);
	set_line(fd, 115200, CS8 | CRTSCTS);
	expect_to_outwait_a_hold(PL2303, fd);
}

CASE(tcdrain_waits_for_a_held_ch341_from_Linux_6_14_on, OURS_IN_GUEST)
{
	pretend_linux_6_14();
	int fd = open_port(CH341);
	set_line(fd, 115200, CS8 | CRTSCTS);
	expect_to_outwait_a_hold(CH341, fd);
}

CASE(tcdrain_ignores_CTS_on_a_ch341_whose_driver_does, OURS_IN_GUEST)
{
	int fd = open_port(CH341);
	set_line(fd, 9600, CS8 | CRTSCTS);
	set_knob(CH341, "deaf", 1);
	pause_for(5 * MS);
	time_of(tcdrain, fd, 10);
	expect_sent(CH341, 3 * MS);
}

static void expect_a_stall_on_time(int fd, long long allowance)
{
	long long start = now();
	FAILS(tcdrain(fd), ETIMEDOUT);
	WITHIN(now() - start - allowance, 200 * MS, 300 * MS);
}

CASE(drain_stall_fires_on_a_held_ch341_from_Linux_6_14_on, STALL)
{
	pretend_linux_6_14();
	/* Unless we see the writes, the chip may be full. */
	expect_a_stall_on_time(stalled_port(CH341, 10), (is_in("libtermios_rs_all.so", write) ? 10 : 257) * 10 * MS);
}

static int held_pl011(unsigned baud, int count)
{
	int fd = open_port(PACED);
	become(&(struct uart_kind){ .type = 32, .stated = 4096, .dma = 2 }, 32, 1000);
	set_line(fd, baud, CS8 | CRTSCTS);
	set_knob(PACED, "hold", 1);
	put(fd, count);
	return fd;
}

CASE(drain_stall_allows_nothing_for_DMA_while_CTS_shows_a_hold, STALL)
{
	expect_a_stall_on_time(held_pl011(9600, 100), 0);
}

/* Our looks may never fall into the short times when CTS is high, and DMA hides what moves. */
CASE(drain_stall_sees_CTS_rise_between_its_looks, STALL)
{
	int fd = held_pl011(115200, 30);
	for (int round = spawn() ? 20 : 0; round < 20; round++) {
		pause_for(100 * MS);
		set_knob(PACED, "hold", 0);
		pause_for(300 * US);
		set_knob(PACED, "hold", 1);
	}
	OK(tcdrain(fd));
}

enum way { BY_WRITE, BY_WRITEV, BY_A_COPY, WITH_ONLCR, WAYS };

/* Puts `count` characters on the wire. */
static void send_by(enum way way, int fd, int count)
{
	static char bytes[BACKLOG];
	struct termios modes;
	memset(bytes, '\n', count);
	struct iovec pieces[] = { { bytes, count / 2 }, { NULL, 0 }, { bytes, count - count / 2 } };
	if (way == BY_WRITEV) {
		EQUAL(writev(fd, pieces, 3), count);
	} else if (way == BY_A_COPY) {
		int copy = fcntl(fd, F_DUPFD, 50);
		put(copy, count);
		OK(close(copy));
	} else if (way == WITH_ONLCR) {
		OK(tcgetattr(fd, &modes));
		modes.c_oflag = OPOST | ONLCR;
		OK(tcsetattr(fd, TCSANOW, &modes));
		EQUAL(write(fd, bytes, (count + 1) / 2), (count + 1) / 2);
	} else {
		put(fd, count);
	}
}

EACH_ADAPTER(a_late_drain_is_within_2500_microseconds_and_two_frames_after_any_write, WATCHING)
{
	int fd = open_port(port);
	for (int round = 0; round < 2 * WAYS; round++) {
		unsigned baud = round < WAYS ? 9600 : 115200;
		set_line(fd, baud, CS8);
		send_by(round % WAYS, fd, 60);
		pause_for(2 * MS);
		OK(tcdrain(fd));
		expect_sent(port, 2500 * US + 20 * SECOND / baud);
	}
}

/* A chip that cannot be asked gets an allowance for its clock, which grows with the message. */
static void drain_a_long_message_late(int port)
{
	int fd = open_port(port), counts[] = { 8, 512, 640, port == PL2303 ? 0 : 3000 };
	for (size_t i = 0; i < COUNT(counts) && counts[i]; i++) {
		for (int pause = 10; pause < 87; pause += 15) {
			put(fd, counts[i]);
			pause_for(counts[i] * pause * US);
			OK(tcdrain(fd));
			expect_sent(port, 2500 * US + 20 * SECOND / 115200);
		}
	}
}
#define LONG_MESSAGE(name, port) \
	REGISTER(a_drain_is_on_time_anywhere_in_a_long_message_on_##name, drain_a_long_message_late, port, WATCHING)
LONG_MESSAGE(ftdi_sio, FTDI)
LONG_MESSAGE(cp210x, CP210X)
LONG_MESSAGE(pl2303, PL2303)
LONG_MESSAGE(f81232, F81232)

static void keep_the_CPU_busy(void)
{
	if (spawn())
		return;
	/* In bursts, since every instruction costs the emulator real time. */
	for (;; pause_for(rand() % (9 * MS)))
		for (long long end = now() + 300 * US; now() < end;)
			;
}

/* Returns how late the drain was. */
static long long drain_once(int (*drain)(int), int port, int fd, int count, long long pause)
{
	put(fd, count);
	pause_for(pause);
	OK(drain(fd));
	long long end = now();
	while (queued(fd) || (port == PACED ? reading(port, "in_chip") : lateness(port, now()) < 0))
		pause_for(MS);
	return lateness(port, end);
}

/* Each round draws a port and a message, and drains it with the plain ioctl and with ours. */
static void sweep_an_adapter(int port, bool sees_writes)
{
	static const int least[] = { [FTDI] = 128, [CP210X] = 256, [CH341] = 32, [PL2303] = 256, [F81232] = 128, [XR_SERIAL] = 128 };
	static const int most[] = { [FTDI] = 512, [CP210X] = 1536, [CH341] = 256, [PL2303] = 256, [F81232] = 256, [XR_SERIAL] = 512 };
	bool is_asked = port == FTDI || port == CP210X || port == F81232;
	unsigned bauds[] = { 9600, 38400, 115200, 921600 };
	srand(port + 100 * seed());
	for (int round = 0, rounds = atoi(getenv("ROUNDS") ?: "8"); round < rounds; round++) {
		int bus = rand() % 2 ? 50 + rand() % 950 : 1000 + rand() % 3000;
		int depth = least[port] + rand() % 2 * (rand() % (most[port] - least[port] + 1));
		int clock = is_asked ? 980 + rand() % 41 : 998 + rand() % 5;
		int count = 1 + rand() % (rand() % 2 ? 40 : 1200);
		unsigned baud = bauds[rand() % COUNT(bauds)];
		long long frame = 10 * SECOND / baud;
		long long pause = (sees_writes || is_asked) * (rand() % 2) * (rand() % (count * frame + 1));
		if (round == rounds / 2)
			keep_the_CPU_busy();
		set_bus(port, bus);
		set_knob(port, "depth", depth);
		set_knob(port, "clock", clock);
		int fd = open_port(port);
		set_line(fd, baud, CS8);
		/* A late drain knows of a bus that is slower than 2 ms only from one that has seen it. */
		if (sees_writes && bus > 2000)
			drain_once(tcdrain, port, fd, 1, 0);
		long long ours = drain_once(tcdrain, port, fd, count, pause);
		long long plain = drain_once(plain_drain, port, fd, count, pause);
		/* This time of the plain ioctl's may be a lucky one. It asks a chip every two ticks. */
		long long worst = is_asked * (8 * MS - frame);
		long long bound = (plain > worst ? plain : worst) + 5 * MS + 4 * 2 * bus * US;
		if (!is_asked && plain < 0)
			bound += 2 * frame + count * frame / 150;
		if (ours < 0 || ours > bound)
			printf("# bus %d, depth %d, clock %d, %d B at %u, pause %lld: plain %lld\n", bus, depth, clock,
			       count, baud, pause, plain);
		WITHIN(ours, 0, bound);
		OK(close(fd));
	}
}

/* The longer a message takes, the more a forecast of its queue or of its end would be out. */
CASE(a_fast_chip_is_asked_in_time_after_a_long_slow_message, WATCHING)
{
	struct { int depth, baud, count, pause; } lines[] = {
		{ 1500, 4800, 1400, 100 }, { 256, 2400, 300, 0 }, { 256, 9600, 1000, 0 }, { 256, 9600, 1004, 0 },
	};
	int fd = open_port(CP210X);
	set_knob(CP210X, "clock", 980);
	for (size_t i = 0; i < COUNT(lines); i++) {
		set_knob(CP210X, "depth", lines[i].depth);
		set_line(fd, lines[i].baud, CS8);
		long long late = drain_once(tcdrain, CP210X, fd, lines[i].count, lines[i].pause * MS);
		WITHIN(late, 0, 11 * MS + 10 * SECOND / lines[i].baud);
	}
}

EVERY_ADAPTER(tcdrain_is_never_early_nor_much_later_than_libc_on_any_bus_and_chip, .needs = GUEST | OURS | PLAIN)
{
	sweep_an_adapter(port, false);
}

EVERY_ADAPTER(a_late_drain_is_never_early_nor_much_later_than_libc_on_any_bus_and_chip, WATCHING)
{
	sweep_an_adapter(port, true);
}

CASE(tcdrain_is_never_early_nor_much_later_than_libc_on_any_UART, OURS_IN_GUEST)
{
	int fd = open_port(PACED);
	unsigned bauds[] = { 9600, 38400, 115200, 921600 };
	srand(3 + seed());
	keep_the_CPU_busy();
	for (int round = 0, rounds = 2 * atoi(getenv("ROUNDS") ?: "8"); round < rounds; round++) {
		struct uart_kind kind = uart_kinds[rand() % uart_kind_count];
		int count = 1 + rand() % (rand() % 2 ? 20 : 300);
		unsigned baud = bauds[rand() % COUNT(bauds)];
		long long pause = rand() % 2 * (rand() % count) * (9 * SECOND / baud);
		kind.look_us = kind.look_us ? 20 + rand() % 1000 : 0;
		become(&kind, 1 + rand() % 256, 970 + rand() % 61);
		set_line(fd, baud, CS8);
		/* That is within 5 ms and four looks of a plain ioctl that is exactly on time. */
		WITHIN(drain_once(tcdrain, PACED, fd, count, pause), 0, 5 * MS + 4 * kind.look_us * US);
	}
}
