/* Hosts that never touch a port. Usage: bystander HABIT [ARGUMENT]
 * Each first proves that the library is loaded, unless STOCK is set. */
#include "../harness/support.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/uio.h>

extern char **environ;

/* From getppid on, strace should show the same with and without us. */
static void use_descriptors(void)
{
	struct rlimit limit = { 4000, 4000 };
	int ends[2], number;
	char byte;
	OK(setrlimit(RLIMIT_NOFILE, &limit));
	getppid();
	int file = open("/etc/passwd", O_RDONLY), null = open("/dev/null", O_RDWR);
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	EQUAL(write(ends[0], "x", 1) + writev(null, &(struct iovec){ "x", 1 }, 1), 2);
	OK(ioctl(ends[1], FIONREAD, &number));
	EQUAL(read(ends[1], &byte, 1), 1);
	EQUAL(dup2(file, ends[0]), ends[0]);
	OK(close(fcntl(file, F_DUPFD, 30)) || close(dup3(null, 40, 0)) || close(ends[1]));
	OK(fclose(fopen("/dev/urandom", "r")) || fclose(fdopen(file, "r")));
	/* These are on a pty, which the test has made. */
	EQUAL(write(0, "x", 1), 1);
	OK(close(0));
	for (int count = 0; count < 3000; count++)
		CHECK(dup(null) >= 0);
	if (!fork())
		exit(0);
	CHECK(wait(NULL) > 0);
	if (!vfork())
		_exit(close(null));
	CHECK(wait(NULL) > 0);
	exit(0);
}

static int port = -1;

static struct termios modes;
static int terminal = -1;

static void end_in_handler(int signal)
{
	if (terminal >= 0 && (tcsetattr(terminal, TCSAFLUSH, &modes) || tcsetattr(terminal, TCSANOW, &modes) ||
			      tcflush(terminal, TCIFLUSH) || tcdrain(terminal)))
		_exit(1);
	_exit(close(port) * 0 + signal);
}

/* The stack has a guard page below it, and `size` bytes for the kernel's frame and ours. */
static void crash(size_t size, bool restores)
{
	if (restores)
		OK(tcgetattr(terminal = raw_pty().slave, &modes));
	char *memory = mmap(NULL, 4096 + size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	OK(mprotect(memory, 4096, PROT_NONE));
	OK(sigaltstack(&(stack_t){ .ss_sp = memory + 4096, .ss_size = size }, NULL));
	OK(sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = end_in_handler, .sa_flags = SA_ONSTACK }, NULL));
	/* By its name it may be a port. */
	port = open("ttyFAKE", O_RDWR | O_CREAT, 0600);
	CHECK(dup(port) >= 0);
	raise(SIGUSR1);
}

/* It takes the room by the last variable, or by adding up their lengths. */
static void set_title(char **argv, bool adds_up)
{
	char *end = NULL;
	size_t sum = strlen(argv[0]) + strlen(argv[1]) + 2;
	for (char **variable = environ; *variable; variable++) {
		end = *variable + strlen(*variable);
		sum += strlen(*variable) + 1;
		*variable = strdup(*variable);
	}
	if (adds_up)
		CHECK(argv[0] + sum == end + 1);
	memset(argv[0], 0, end - argv[0]);
	OK(tcdrain(raw_pty().slave));
}

static void seek_in_stdout(void)
{
	EQUAL(write(1, "....\n", 5), 5);
	OK(tcdrain(raw_pty().slave));
	EQUAL(pwrite(1, "ab", 2, 0), 2);
	EQUAL(lseek(1, 2, SEEK_SET), 2);
	OK(tcdrain(raw_pty().slave));
	EQUAL(write(1, "cd", 2), 2);
	EQUAL(fcntl(1, F_GETFL) & O_APPEND, 0);
}

int main(int argc, char **argv)
{
	CHECK(argc > 1 && bound_to_shared_library() == !getenv("STOCK"));
	if (!strcmp(argv[1], "descriptors"))
		use_descriptors();
	else if (!strcmp(argv[1], "crash"))
		crash(atoi(argv[2]), argc > 3);
	else if (!strcmp(argv[1], "seek"))
		seek_in_stdout();
	else
		set_title(argv, !strcmp(argv[1], "title-by-sum"));
	return 0;
}
