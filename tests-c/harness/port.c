#include "port.h"

#include "../guest/chip/state.h"

#include <stddef.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/syscall.h>

bool in_guest(void)
{
	return access("/sys/module/paced", F_OK) == 0;
}

unsigned seed(void)
{
	return atoi(getenv("SEED") ?: "0");
}

const char *port_path(enum port port)
{
	static const char *const paths[] = {
		"/dev/ttyPACED0", "/dev/ttyS1", "/dev/ttyADAPTER0", "/dev/ttyUSB0",
		"/dev/ftdi_sio", "/dev/cp210x", "/dev/ch341", "/dev/pl2303", "/dev/f81232",
		"/dev/xr_serial", "/dev/ch343", "/dev/cdc-acm",
	};
	CHECK(in_guest());
	return paths[port];
}

int open_port(enum port port)
{
	int fd = open(port_path(port), O_RDWR | O_NOCTTY | O_NONBLOCK);
	OK(fcntl(fd, F_SETFL, 0));
	set_line(fd, 115200, CS8);
	return fd;
}

int stalled_port(enum port port, int count)
{
	int fd = open_port(port);
	if (port == ADAPTER)
		set_knob(port, "waits", 1);
	else if (port >= FTDI)
		set_line(fd, 115200, CS8 | CRTSCTS);
	if (port >= ADAPTER)
		set_knob(port, "hold", 1);
	else
		OK(tcflow(fd, TCOOFF));
	put(fd, count);
	return fd;
}

void resume(enum port port, int fd)
{
	if (port >= ADAPTER)
		set_knob(port, "hold", 0);
	else
		OK(tcflow(fd, TCOON));
}

int held_fifo(int count)
{
	int fd = open_port(PACED);
	set_line(fd, 115200, CS8 | CRTSCTS);
	set_knob(PACED, "hold", 1);
	put(fd, count);
	return fd;
}

int hang_up(int fd)
{
	return ioctl(fd, 0x5437 /* TIOCVHANGUP */, 0);
}

void set_line(int fd, unsigned baud, unsigned format)
{
	/* The guest's termios2, spelled out because musl has no kernel headers. */
	struct {
		unsigned iflag, oflag, cflag, lflag;
		unsigned char line, cc[19];
		unsigned ispeed, ospeed;
	} modes = { .cflag = 0010000 /* BOTHER */ | CREAD | CLOCAL | format,
		    .cc[VMIN] = 1, .ispeed = baud, .ospeed = baud };
	OK(ioctl(fd, 0x402C542B /* TCSETS2 */, &modes));
}

int queued(int fd)
{
	int count;
	OK(ioctl(fd, TIOCOUTQ, &count));
	return count;
}

int unsent(enum port port, int fd)
{
	return port == ADAPTER ? reading(port, "held") : queued(fd);
}

bool transmitter_empty(int fd)
{
	int status;
	OK(ioctl(fd, TIOCSERGETLSR, &status));
	return status & 1;
}

static int open_parameter(enum port port, const char *name, int flags)
{
	char path[80];
	snprintf(path, sizeof path, "/sys/module/%s/parameters/%s",
		 port == PACED ? "paced" : "adapter", name);
	return open(path, flags);
}

static volatile long long *chip_field(enum port port, const char *name)
{
#define FIELD(field) { #field, offsetof(struct chip_state, field) }
	static const struct {
		const char *name;
		size_t offset;
	} fields[] = { FIELD(pid), FIELD(heard), FIELD(hold), FIELD(unplugged), FIELD(depth),
		       FIELD(latency_us), FIELD(clock), FIELD(reset), FIELD(last_bit_ns),
		       FIELD(accepted), FIELD(lost), FIELD(overtaken), FIELD(control_us),
		       FIELD(return_us), FIELD(no_wire), FIELD(silent), FIELD(four_wire), FIELD(deaf),
		       FIELD(batches), FIELD(chatter_us), FIELD(reply), FIELD(rate), FIELD(pulses), FIELD(stops_at),
		       FIELD(echo), FIELD(repeats), FIELD(rts_fell_ns) };
	static char *states[ACM + 1];
	if (!states[port]) {
		char path[32];
		snprintf(path, sizeof path, "/tmp/%s.chip", port_path(port) + strlen("/dev/"));
		int fd = open(path, O_RDWR);
		states[port] = mmap(NULL, sizeof(struct chip_state), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
		OK(close(fd));
	}
	size_t i = 0;
	while (strcmp(fields[i].name, name))
		CHECK(++i < COUNT(fields));
	return (volatile long long *)(states[port] + fields[i].offset);
}

long long reading(enum port port, const char *name)
{
	if (port >= FTDI)
		return *chip_field(port, name);
	char text[32] = "";
	int fd = open_parameter(port, name, O_RDONLY);
	CHECK(read(fd, text, sizeof text - 1) > 0);
	close(fd);
	return atoll(text);
}

void set_knob(enum port port, const char *name, int value)
{
	if (port >= FTDI) {
		long long heard = reading(port, "heard");
		*chip_field(port, name) = value;
		OK(kill(reading(port, "pid"), SIGUSR1));
		/* The driver hears of it a little later than the chip. */
		do
			pause_for(200 * US);
		while (reading(port, "heard") == heard);
		return;
	}
	char text[16];
	int fd = open_parameter(port, name, O_WRONLY), length = sprintf(text, "%d", value);
	EQUAL(write(fd, text, length), length);
	close(fd);
}

void release_ports(void)
{
	static const struct {
		const char *name;
		int value;
	} knobs[] = { { "hold", 0 }, { "never_empty", 0 }, { "dma", 0 }, { "sent", 0 },
		      { "breaks", 0 }, { "looks", 0 }, { "unseen", 0 }, { "look_us", 0 },
		      { "clock", 1000 }, { "depth", 16 }, { "stated", 16 }, { "type", 4 },
		      { "inverted", 0 }, { "name", 0 }, { "overtaken", 0 }, { "echo", 0 } };
	if (!in_guest())
		return;
	signal(SIGTTOU, SIG_IGN);
	for (int fd = 3; fd < 32; fd++)
		syscall(__NR_ioctl, fd, TCFLSH, TCOFLUSH);
	for (size_t i = 0; i < COUNT(knobs); i++)
		set_knob(PACED, knobs[i].name, knobs[i].value);
	set_knob(ADAPTER, "hold", 0);
	set_knob(ADAPTER, "waits", 0);
	/* From a new PID namespace the chips are out of reach. */
	for (enum port port = FTDI; port <= ACM && getppid(); port++) {
		set_knob(port, "reset", 1);
		while (access(port_path(port), F_OK))
			pause_for(10 * MS);
	}
}

static int enough_to_hang(enum port port)
{
	return port == FTDI || port == CP210X ? 8 : port == PL2303 ? 260 : 1000;
}

int held_port(enum port port)
{
	return port == PACED ? held_fifo(enough_to_hang(port)) : stalled_port(port, enough_to_hang(port));
}

long long allowance_when_held(enum port port)
{
	/* The ch341's driver ignores CTS, and a UART's counts its changes. */
	static const int most[ACM + 1] = { [FTDI] = 513, [CP210X] = 1537, [PL2303] = 257 + 4 };
	return (most[port] && is_in("libtermios_rs_all.so", write) ? enough_to_hang(port) : most[port]) * 10 * MS;
}

long long lateness(enum port port, long long time)
{
	return time - reading(port, "last_bit_ns");
}

const struct uart_kind uart_kinds[] = {
	{ "16550", 4, -1, 0, 0, 0, 0, 0 },
	{ "8250 with DMA", 4, -1, 1, 0, 0, 0, 0 },
	{ "8250 that understates its FIFO", 4, 1, 0, 0, 0, 0, 0 },
	{ "mxser", 4, 0, 0, 0, 0, 0, 0 },
	{ "atmel with DMA", 49, 512, 1, 0, 0, 0, 0 },
	{ "amba-pl011 with DMA", 32, 4096, 2, 0, 0, 0, 0 },
	{ "stm32 with DMA", 113, 16, 2, 0, 0, 0, 0 },
	{ "samsung", 84, -1, 0, 1, 0, 0, 0 },
	{ "UART of an unlisted driver", 200, -1, 0, 1, 0, 0, 0 },
	{ "sc16is7xx on I2C", 108, -1, 0, 0, 400, 0, 0 },
	{ "max310x on SPI", 94, -1, 0, 1, 40, 0, 0 },
	{ "omap-serial", 96, -1, 0, 0, 0, 0, 0 },
	{ "8250_omap", 1, -1, 0, 0, 0, 64, 1 },
	{ "8250_tegra", 20, -1, 0, 0, 0, 32, 3 },
};
const size_t uart_kind_count = COUNT(uart_kinds);

int depth_of(const struct uart_kind *kind, int depth)
{
	return kind->largest && depth > kind->largest ? kind->largest : depth;
}

void set_bus(enum port port, int microseconds)
{
	set_knob(port, "latency_us", microseconds);
	set_knob(port, "control_us", microseconds);
	set_knob(port, "return_us", microseconds);
}

long long delivered(enum port port)
{
	return port == PACED ? reading(port, "sent") : reading(port, "accepted") - reading(port, "lost");
}

void filter_call(int number, int argument, unsigned action)
{
	/* Classic BPF, spelled out because musl has no kernel headers. It loads the call's number, and then its argument. */
	struct { unsigned short code; unsigned char yes, no; unsigned value; } steps[] = {
		{ 0x20, 0, 0, 0 }, { 0x15, 0, 3, number }, { 0x20, 0, 0, 16 }, { 0x15, 0, argument != ANY_ARGUMENT, argument },
		{ 6, 0, 0, action }, { 6, 0, 0, 0x7FFF0000 },
	};
	struct { unsigned short count; void *steps; } filter = { COUNT(steps), steps };
	OK(prctl(22 /* PR_SET_SECCOMP */, 2 /* SECCOMP_MODE_FILTER */, (unsigned long)&filter, 0, 0));
}

void forbid_call(int number)
{
	filter_call(number, ANY_ARGUMENT, REFUSE);
}

void forbid_clone(void)
{
	forbid_call(__NR_clone);
}

void pretend_linux_6_14(void)
{
	int fd = open("/tmp/osrelease", O_WRONLY | O_CREAT, 0644);
	CHECK(in_guest() && write(fd, "6.14.0\n", 7) == 7);
	OK(close(fd));
	OK(unshare(0x20000 /* CLONE_NEWNS */));
	OK(mount("/tmp/osrelease", "/proc/sys/kernel/osrelease", NULL, 4096 /* MS_BIND */, NULL));
}

void become(const struct uart_kind *kind, int depth, int clock)
{
	depth = depth_of(kind, depth);
	set_knob(PACED, "name", kind->named);
	set_knob(PACED, "type", kind->type);
	set_knob(PACED, "stated", kind->stated < 0 ? depth : kind->stated);
	set_knob(PACED, "depth", depth);
	set_knob(PACED, "dma", kind->dma);
	set_knob(PACED, "unseen", kind->unseen);
	set_knob(PACED, "look_us", kind->look_us);
	set_knob(PACED, "clock", clock);
}

void expect_sent(enum port port, long long most_late)
{
	long long time = now();
	if (port == PACED)
		EQUAL(reading(port, "in_chip"), 0);
	WITHIN(lateness(port, time), 0, most_late);
}

pid_t start_drain(int fd, int error)
{
	pid_t child = spawn();
	if (!child) {
		EQUAL(error_of(tcdrain(fd)), error);
		_exit(0);
	}
	await_sleep(child);
	pause_for(100 * MS);
	EQUAL(waitpid(child, NULL, WNOHANG), 0);
	return child;
}

void expect_end_within(pid_t child, long long time)
{
	long long start = now();
	expect_success(child);
	WITHIN(now() - start, 0, time);
}

int with_closing_wait(int fd, int seconds)
{
	int serial[18];
	OK(ioctl(fd, TIOCGSERIAL, serial));
	serial[10] = 100 * seconds;
	OK(ioctl(fd, TIOCSSERIAL, serial));
	return fd;
}
