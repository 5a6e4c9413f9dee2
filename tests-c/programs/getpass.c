/* Never names tcdrain: only libc's getpass does. */
#include "../harness/support.h"

int main(void)
{
	signal(SIGHUP, SIG_IGN);
	CHECK(setsid() > 0);
	struct pty pty = controlling_pty();
	if (!spawn()) {
		await_input(pty.master);
		EQUAL(write(pty.master, "secret\n", 7), 7);
		_exit(0);
	}
	return strcmp(getpass("Password: "), "secret") != 0;
}
