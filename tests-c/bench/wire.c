/* Times tcdrain on the guest's ports. Usage: wire LABEL GROUP...
 * Prints one line for each scenario, with times in nanoseconds:
 * LABEL|group|port|detail|baud|bytes|frame|allowed|earliest|median|worst|cpu|cycle|cycle's cpu
 * `allowed` is the extra lateness that the port's kind excuses, and the label "plain"
 * makes the bare ioctl. "ours-linked" writes with termios_rs_write, and "ours-polled" also drains
 * with termios_rs_drain_poll. */
#include "../harness/api.h"

#include <sys/syscall.h>

#define SAMPLES 41

static const char *label;

struct scenario {
	const char *group, *port_name;
	char detail[64];
	enum port port;
	unsigned baud, format;
	int bytes, samples;
	bool midway;
	long long allowed;
};

static void send_bytes(int fd, int count)
{
	static char bytes[4096];
	if (strcmp(label, "ours-linked") && strcmp(label, "ours-polled"))
		put(fd, count);
	else
		EQUAL(termios_rs_write(fd, bytes, count), count);
}

static int drain(int fd)
{
	long long wait;
	if (!strcmp(label, "ours-polled")) {
		while (termios_rs_drain_poll(fd, &wait)) {
			EQUAL(errno, EAGAIN);
			pause_for(wait);
		}
		return 0;
	}
	return strcmp(label, "plain") ? tcdrain(fd) : syscall(SYS_ioctl, fd, TCSBRK, 1);
}

static int ascending(const void *a, const void *b)
{
	return (*(long long *)a > *(long long *)b) - (*(long long *)a < *(long long *)b);
}

static long long median(long long *samples, int count)
{
	qsort(samples, count, sizeof *samples, ascending);
	return samples[count / 2];
}

static long long frame_of(unsigned baud, unsigned format)
{
	return (7 + (format & CSIZE) / CS6 + !!(format & PARENB) + !!(format & CSTOPB)) * SECOND / baud;
}

/* A drain may have been early, and the paced port tells the last bit only once it has left. */
static void await_the_last_bit(enum port port, int fd)
{
	while (queued(fd) || (port == PACED ? reading(port, "in_chip") : lateness(port, now()) < 0))
		pause_for(MS);
}

static void measure(const struct scenario *s, int fd)
{
	long long frame = frame_of(s->baud, s->format), wire = frame * s->bytes;
	long long late[SAMPLES], cpu[SAMPLES], cycle = 0, cycle_cpu = 0;
	/* Every frame costs the emulator an interrupt. */
	int count = s->bytes > 1024 ? 5 : s->bytes > 64 ? 15 : s->samples, cycles = count / 4 + 1;
	set_line(fd, s->baud, s->format);
	for (int i = 0; i < count; i++) {
		/* Start anywhere between two timer ticks, and on a UART at any phase of a frame. */
		pause_for(rand() % (4 * MS));
		send_bytes(fd, s->bytes);
		if (s->midway)
			pause_for(rand() % (wire > 3 * frame ? wire - 2 * frame : wire));
		for (long long end = now() + rand() % (frame / 4); s->port == PACED && now() < end;)
			;
		cpu[i] = -cpu_time();
		OK(drain(fd));
		long long end = now();
		cpu[i] += cpu_time();
		await_the_last_bit(s->port, fd);
		late[i] = lateness(s->port, end);
	}
	if (!strcmp(s->group, "16550")) {
		send_bytes(fd, s->bytes);
		OK(drain(fd));
		cycle = -now(), cycle_cpu = -cpu_time();
		for (int i = 0; i < cycles; i++) {
			send_bytes(fd, s->bytes);
			OK(drain(fd));
		}
		cycle += now(), cycle_cpu += cpu_time();
	}
	long long middle = median(late, count);
	printf("%s|%s|%s|%s|%u|%d|%lld|%lld|%lld|%lld|%lld|%lld|%lld|%lld\n", label, s->group, s->port_name,
	       s->detail, s->baud, s->bytes, frame, s->allowed, late[0], middle, late[count - 1],
	       median(cpu, count), cycle / cycles, cycle_cpu / cycles);
}

static void the_16550(void)
{
	static const struct {
		unsigned baud, format;
		int bytes;
		const char *detail;
	} lines[] = {
#define PLAIN(baud, bytes) { baud, CS8, bytes, "8N1" }
		PLAIN(9600, 1), PLAIN(9600, 16), PLAIN(9600, 17), PLAIN(9600, 256), PLAIN(9600, 4096),
		{ 19200, CS8 | PARENB, 8, "8E1" }, { 57600, CS7 | PARENB | PARODD | CSTOPB, 64, "7O2" },
		PLAIN(115200, 1), PLAIN(115200, 8), PLAIN(115200, 16), PLAIN(115200, 32),
		PLAIN(115200, 64), PLAIN(115200, 256), PLAIN(115200, 4096),
		{ 115200, CS8, 256, "begun midway" }, { 115200, CS8, 1024, "DMA, begun midway" },
		{ 250000, CS8 | CSTOPB, 513, "8N2" }, PLAIN(460800, 256),
		PLAIN(921600, 1), PLAIN(921600, 16), PLAIN(921600, 256), PLAIN(921600, 4096),
	};
	int fd = open_port(PACED);
	for (size_t i = 0; i < COUNT(lines); i++) {
		struct scenario s = { .group = "16550", .port_name = "16550", .baud = lines[i].baud,
				      .format = lines[i].format, .bytes = lines[i].bytes, .samples = SAMPLES,
				      .midway = strstr(lines[i].detail, "midway") };
		strcpy(s.detail, lines[i].detail);
		set_knob(PACED, "dma", !!strstr(s.detail, "DMA"));
		measure(&s, fd);
	}
	close(fd);
}

static const unsigned bauds[] = { 9600, 115200, 921600 };

/* Each FIFO size meets each speed, and the sizes and clocks take turns. */
static void the_uarts(void)
{
	int depths[] = { 1, 16, 64, 256 }, sizes[] = { 1, 8, 60, 300 }, clocks[] = { 970, 1000, 1030 };
	int fd = open_port(PACED), turn = 0;
	for (const struct uart_kind *kind = uart_kinds; kind < uart_kinds + uart_kind_count; kind++) {
		for (size_t i = 0; i < COUNT(depths) * COUNT(bauds) * 3; i++, turn++) {
			int depth = depth_of(kind, depths[i % 4]), clock = clocks[(turn + turn / 12) % 3];
			struct scenario s = { .group = "uart", .port_name = kind->name, .format = CS8,
					      .baud = bauds[i / 4 % 3], .samples = 21, .midway = turn % 5 == 0,
					      .bytes = i < 12 ? depth : sizes[(i + i / 4 + i / 12) % 4] };
			if (i == 24 + (size_t)(kind - uart_kinds) % 12)
				s.bytes = 4096;
			s.allowed = kind->unseen * frame_of(s.baud, CS8) + 4 * kind->look_us * US;
			sprintf(s.detail, "FIFO %d, clock %+d%%%s", depth, (1000 - clock) / 10,
				s.midway ? ", begun midway" : "");
			become(kind, depth, clock);
			measure(&s, fd);
		}
	}
	close(fd);
}

static const char *name_of(enum port port)
{
	return port_path(port) + strlen("/dev/");
}

static void the_adapters(const char *group, bool midway)
{
	int sizes[] = { 1, 8, 60, 300, 4096 };
	for (enum port port = FTDI; port <= CH343; port++) {
		int fd = open_port(port);
		for (size_t i = 0; i < COUNT(sizes) * COUNT(bauds); i++)
			measure(&(struct scenario){ .group = group, .port_name = name_of(port), .port = port,
						    .baud = bauds[i / 5], .format = CS8, .bytes = sizes[i % 5],
						    .samples = 21, .midway = midway, .allowed = 4 * 200 * US }, fd);
		close(fd);
	}
}

/* `name` is the row of the table. The port has been given its habit. */
static void surprise(const char *name, enum port port, unsigned baud, int bytes, long long allowed)
{
	struct scenario s = { .group = "surprise", .port_name = name, .port = port, .baud = baud,
			      .format = CS8, .bytes = bytes, .samples = 11, .allowed = allowed };
	int fd = open_port(port);
	measure(&s, fd);
	close(fd);
}

/* Ports that do not behave as their driver's row forecasts. */
static void the_surprises(void)
{
	long long frame = frame_of(9600, CS8);
	char name[64];
	set_knob(FTDI, "no_wire", 1);
	surprise("FTDI in FIFO mode, 518 B", FTDI, 9600, 518, 20 * MS);
	surprise("FTDI in FIFO mode, 100 B", FTDI, 9600, 100, 20 * MS);
	set_knob(PACED, "never_empty", 1);
	surprise("16550 whose status is dead", PACED, 9600, 8, 2 * 256 * frame);
	release_ports();
	become(&(struct uart_kind){ .type = 99, .stated = -1 }, 16, 1000);
	set_knob(PACED, "inverted", 1);
	surprise("ar933x, whose status is inverted", PACED, 9600, 8, 2 * 16 * frame);
	for (enum port port = FTDI; port <= PL2303; port++) {
		sprintf(name, "%s on a bus of 2 to 4 ms each way", name_of(port));
		for (int bus = 2000; bus <= 4000; bus += 2000) {
			set_bus(port, bus);
			for (int bytes = 1; bytes <= 1000; bytes *= 10)
				surprise(name, port, 9600, bytes + bus / 4000, 4 * bus * US);
		}
	}
}

/* LABEL|dmx|where|time of one frame */
static void measure_dmx(void)
{
	int fd = open_port(PACED), frames = 40;
	set_line(fd, 250000, CS8 | CSTOPB);
	long long start = now();
	for (int frame = 0; frame <= frames; frame++) {
		OK(ioctl(fd, TIOCSBRK, 0));
		pause_for(100 * US);
		OK(ioctl(fd, TIOCCBRK, 0));
		put(fd, frame < frames ? 513 : 0);
	}
	printf("%s|dmx|16550|%lld\n", label, (now() - start) / frames);
	close(fd);
}

/* LABEL|stalled|where|CPU time in one second */
static void measure_stall(const char *where, int fd)
{
	catch_signal(SIGALRM, 0);
	alarm_in(SECOND, 0);
	long long start = cpu_time();
	FAILS(drain(fd), EINTR);
	printf("%s|stalled|%s|%lld\n", label, where, cpu_time() - start);
	release_ports();
	close(fd);
}

int main(int argc, char **argv)
{
	CHECK(argc > 2);
	label = argv[1];
	EQUAL(bound_to_shared_library(), !strncmp(label, "ours", 4));
	/* A timerfd has no slack either. */
	if (!strcmp(label, "ours-polled"))
		set_timer_slack(1);
	setvbuf(stdout, NULL, _IOLBF, 0);
	for (argv += 2; *argv; argv++) {
		srand(1);
		if (!strcmp(*argv, "16550")) {
			the_16550();
		} else if (!strcmp(*argv, "uart")) {
			the_uarts();
		} else if (!strcmp(*argv, "surprise")) {
			the_surprises();
		} else if (!strcmp(*argv, "dmx")) {
			measure_dmx();
		} else if (strcmp(*argv, "stalled")) {
			the_adapters(*argv, !strcmp(*argv, "late"));
		} else {
			measure_stall("100 B queued", stalled_port(PACED, 100));
			measure_stall("4000 B queued", stalled_port(PACED, 4000));
			measure_stall("8 B in the FIFO", held_fifo(8));
		}
		release_ports();
	}
	return 0;
}
