/* Makes calls on a pty of its own. Usage: calls CALL COUNT [slave|master|controlling]
 * CALL is tcdrain or tcflush; or write, ioctl, close or fork, which are made on no terminal.
 * Prints the nanoseconds that one call took, and the effective user id. */
#include "../harness/support.h"

int main(int argc, char **argv)
{
	WITHIN(argc, 3, 4);
	const char *side = argc > 3 ? argv[3] : "slave";
	int count = atoi(argv[2]), failures = 0;
	if (!strcmp(side, "controlling")) {
		signal(SIGHUP, SIG_IGN);
		CHECK(setsid() > 0);
	}
	struct pty pty = strcmp(side, "controlling") ? raw_pty() : controlling_pty();
	int fd = strcmp(side, "master") ? pty.slave : pty.master;
	int null = open("/dev/null", O_WRONLY), number;

	long long start = now();
#define REPEAT(name, call)                                   \
	for (int left = strcmp(argv[1], name) ? 0 : count; left; left--) \
		failures += (call) != 0
	REPEAT("tcdrain", tcdrain(fd));
	REPEAT("tcflush", tcflush(fd, TCIFLUSH));
	REPEAT("write", write(null, "x", 1) - 1);
	REPEAT("ioctl", ioctl(null, FIONBIO, (number = 0, &number)));
	REPEAT("close", close(dup(null)));
	REPEAT("fork", waitpid(fork() ?: (exit(0), 0), NULL, 0) < 0);
	printf("%.1f %d\n", (double)(now() - start) / (count ?: 1), (int)geteuid());
	return failures != 0;
}
