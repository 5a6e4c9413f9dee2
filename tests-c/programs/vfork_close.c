/* A child of vfork closes the port, and the parent then makes a request. Usage: vfork_close PORT */
#include <fcntl.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	char reply[3];
	static int fd;
	fd = open(argv[argc - 1], O_RDWR | O_NOCTTY);
	if (!vfork())
		_exit(close(fd));
	return write(fd, "?", 1) != 1 || read(fd, reply, 3) != 3 || write(1, reply, 3) != 3;
}
