/* Calls from a constructor that runs before the library's. */
#include <stdio.h>
#include <termios.h>

__attribute__((constructor(101))) static void call_early(void)
{
	if (tcdrain(-1))
		perror("early");
}

int main(void)
{
	return 0;
}
