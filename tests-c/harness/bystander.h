/* A second thread that blocks in a system call while the first one drains. */
#ifndef BYSTANDER_H
#define BYSTANDER_H

#include "port.h"

#include <pthread.h>

enum bystanding { IN_EPOLL_WAIT, IN_RECV, IN_WRITE, IN_CLOSE, BYSTANDINGS };

struct bystander {
	enum bystanding call;
	enum port port; /* the one that IN_CLOSE sends on */
	pthread_t thread;
	volatile pid_t id;
	int ends[2];
	long long result;
};

/* Returns once the thread is blocked. */
void start_bystander(struct bystander *it, enum bystanding call, enum port port);
/* Lets its call end, and returns whether that went as it does with no signal. */
bool was_undisturbed(struct bystander *it);

#endif
