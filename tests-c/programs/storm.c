/* Calls from threads, forked and exec'd children and signal handlers, all at once.
 * Each process prints its id and how many calls it made. */
#include "../harness/support.h"

#include <pthread.h>
#include <stdatomic.h>

static int terminal;
static atomic_int calls;

static void make_one_call(int signal)
{
	int saved = errno;
	errno = EDOM;
	CHECK(tcflush(terminal, signal % 3) == 0 && errno == EDOM);
	calls++;
	errno = saved;
}

static void *call_often(void *unused)
{
	for (int i = 0; i < 500; i++)
		make_one_call(i);
	return unused;
}

int main(int argc, char **argv)
{
	pthread_t threads[3];
	terminal = raw_pty().slave;
	OK(chdir("/"));
	if (argc == 1 && spawn() && !spawn())
		OK(execl(argv[0], argv[0], "again", NULL));

	signal(SIGALRM, make_one_call);
	alarm_in(500 * US, 500 * US);
	for (size_t i = 0; i < COUNT(threads); i++)
		OK(pthread_create(&threads[i], NULL, call_often, NULL));
	for (size_t i = 0; i < COUNT(threads); i++)
		OK(pthread_join(threads[i], NULL));
	block_signal(SIGALRM, true);
	for (int status; wait(&status) > 0;)
		EQUAL(status, 0);
	printf("%d %d\n", getpid(), calls);
	return 0;
}
