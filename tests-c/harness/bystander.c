#include "bystander.h"

#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>

enum { TO_WRITE = 200000, TO_SEND = 3000 };

static void *block(void *argument)
{
	static char bytes[TO_WRITE];
	struct bystander *it = argument;
	struct epoll_event event = { .events = EPOLLIN };
	int set = epoll_create1(0);
	OK(epoll_ctl(set, EPOLL_CTL_ADD, it->ends[0], &event));
	it->id = syscall(SYS_gettid);
	it->result = it->call == IN_EPOLL_WAIT ? epoll_wait(set, &event, 1, -1) :
		     it->call == IN_RECV       ? recv(it->ends[0], bytes, 1, 0) :
		     it->call == IN_WRITE      ? write(it->ends[1], bytes, TO_WRITE) :
						 close(it->ends[1]);
	OK(close(set) || (it->call == IN_WRITE && close(it->ends[1])));
	return NULL;
}

void start_bystander(struct bystander *it, enum bystanding call, enum port port)
{
	*it = (struct bystander){ .call = call, .port = port };
	OK(call == IN_RECV ? socketpair(AF_UNIX, SOCK_STREAM, 0, it->ends) : pipe(it->ends));
	/* With a timeout, recv is never restarted. */
	if (call == IN_RECV)
		OK(setsockopt(it->ends[0], SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){ 100, 0 }, sizeof(struct timeval)));
	if (call == IN_CLOSE) {
		OK(close(it->ends[1]));
		put(it->ends[1] = open_port(port), TO_SEND);
	}
	OK(pthread_create(&it->thread, NULL, block, it));
	while (!it->id)
		pause_for(100 * US);
	await_sleep(it->id);
}

bool was_undisturbed(struct bystander *it)
{
	static char bytes[65536];
	if (it->call < IN_WRITE)
		put(it->ends[1], 1);
	while (it->call == IN_WRITE && read(it->ends[0], bytes, sizeof bytes) > 0)
		;
	OK(pthread_join(it->thread, NULL));
	if (it->call == IN_CLOSE)
		return it->result == 0 && delivered(it->port) >= TO_SEND;
	return it->result == (it->call == IN_WRITE ? TO_WRITE : 1);
}
