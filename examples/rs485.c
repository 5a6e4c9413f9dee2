/* One RS-485 request, with RTS switching the transceiver.
 *
 * It assumes that the transceiver does not receive while it sends, as when /RE is tied to DE. Where it does,
 * the request comes back and is printed before the reply. Skip as many bytes as were sent there.
 *
 *   cc rs485.c $(pkg-config --cflags --libs termios_rs) -o rs485
 *   stty -F /dev/ttyS1 raw -echo clocal 115200; ./rs485 /dev/ttyS1 PING
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <termios_rs.h>

/* A port with no modem lines, such as a pty, has nothing to switch. */
static int drive_bus(int fd, int on)
{
	int rts = TIOCM_RTS;
	return ioctl(fd, on ? TIOCMBIS : TIOCMBIC, &rts) && errno != ENOTTY ? -1 : 0;
}

static int send_request(int fd, const char *request)
{
	/* Let a late reply to someone else pass, or it would be taken for ours. */
	if (drive_bus(fd, 0) || termios_rs_flush_quiet(fd, 20, 1000) || drive_bus(fd, 1))
		return -1;
	/* This returns as the last bit leaves, whatever signals come, so the bus is free for the reply. */
	int failed = termios_rs_send(fd, request, strlen(request), 5000, NULL);
	int error = errno;
	if (failed)
		tcflush(fd, TCOFLUSH);
	if (drive_bus(fd, 0))
		return -1;
	errno = error;
	return failed;
}

int main(int argc, char **argv)
{
	if (argc != 3)
		return fputs("usage: rs485 DEVICE REQUEST\n", stderr), 2;
	struct pollfd port = { .fd = open(argv[1], O_RDWR | O_NOCTTY), .events = POLLIN };
	if (port.fd < 0 || send_request(port.fd, argv[2]))
		return perror(argv[1]), 1;

	char reply[256];
	ssize_t count, total = 0;
	while (poll(&port, 1, total ? 20 : 2000) > 0 && (count = read(port.fd, reply, sizeof reply)) > 0)
		total += fwrite(reply, 1, count, stdout);
	return total ? 0 : (fputs("no reply\n", stderr), 1);
}
