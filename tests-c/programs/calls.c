/* Makes calls on a pty of its own. Usage: calls tcdrain|tcflush COUNT [slave|master|controlling]
 * Prints the nanoseconds that one call took, and the effective user id. */
#include "../harness/support.h"

int main(int argc, char **argv)
{
	WITHIN(argc, 3, 4);
	bool flushing = !strcmp(argv[1], "tcflush");
	const char *side = argc > 3 ? argv[3] : "slave";
	int count = atoi(argv[2]), failures = 0;
	if (!strcmp(side, "controlling")) {
		signal(SIGHUP, SIG_IGN);
		CHECK(setsid() > 0);
	}
	struct pty pty = strcmp(side, "controlling") ? raw_pty() : controlling_pty();
	int fd = strcmp(side, "master") ? pty.slave : pty.master;

	long long start = now();
	for (int i = 0; i < count; i++)
		failures += (flushing ? tcflush(fd, TCIFLUSH) : tcdrain(fd)) != 0;
	printf("%.1f %d\n", (double)(now() - start) / (count ?: 1), (int)geteuid());
	return failures != 0;
}
