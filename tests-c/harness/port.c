#include "port.h"

bool in_guest(void)
{
	return access("/sys/module/paced", F_OK) == 0;
}

int open_port(enum port port)
{
	static const char *const paths[] = { "/dev/ttyPACED0", "/dev/ttyS1", "/dev/ttyADAPTER0",
					     "/dev/ttyUSB0" };
	CHECK(in_guest());
	int fd = open(paths[port], O_RDWR | O_NOCTTY | O_NONBLOCK);
	OK(fcntl(fd, F_SETFL, 0));
	set_line(fd, 115200, CS8);
	return fd;
}

int stalled_port(enum port port, int count)
{
	int fd = open_port(port);
	if (port == ADAPTER) {
		set_knob(port, "waits", 1);
		set_knob(port, "hold", 1);
	} else {
		OK(tcflow(fd, TCOOFF));
	}
	put(fd, count);
	return fd;
}

void resume(enum port port, int fd)
{
	if (port == ADAPTER)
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

long long reading(enum port port, const char *name)
{
	char text[32] = "";
	int fd = open_parameter(port, name, O_RDONLY);
	CHECK(read(fd, text, sizeof text - 1) > 0);
	close(fd);
	return atoll(text);
}

void set_knob(enum port port, const char *name, int value)
{
	int fd = open_parameter(port, name, O_WRONLY);
	EQUAL(write(fd, value ? "1" : "0", 1), 1);
	close(fd);
}

void release_ports(void)
{
	static const char *const knobs[] = { "hold", "never_empty", "dma", "sent", "breaks" };
	if (!in_guest())
		return;
	signal(SIGTTOU, SIG_IGN);
	for (int fd = 3; fd < 32; fd++)
		ioctl(fd, TCFLSH, TCOFLUSH);
	for (size_t i = 0; i < COUNT(knobs); i++)
		set_knob(PACED, knobs[i], 0);
	set_knob(ADAPTER, "hold", 0);
	set_knob(ADAPTER, "waits", 0);
}

long long lateness(enum port port, long long time)
{
	return time - reading(port, "last_bit_ns");
}
