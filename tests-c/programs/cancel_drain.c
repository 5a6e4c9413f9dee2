/* Cancels a thread that drains a pty, and says whether the drain was still waiting. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <termios.h>
#include <unistd.h>

static void *drain(void *unused)
{
	tcdrain(posix_openpt(O_RDWR | O_NOCTTY));
	return unused;
}

int main(void)
{
	pthread_t thread;
	void *result;
	if (pthread_create(&thread, NULL, drain, NULL) || usleep(100000) || pthread_cancel(thread) || pthread_join(thread, &result))
		return 1;
	return puts(result == PTHREAD_CANCELED ? "cancelled" : "returned") < 0;
}
