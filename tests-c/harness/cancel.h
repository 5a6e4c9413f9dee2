/* Cancelling a thread in the middle of a call. */
#ifndef CANCEL_H
#define CANCEL_H

#include "support.h"

#include <pthread.h>

/* Calls call(fd) in a thread, which is cancelled just before it (`delay` < 0) or
 * that long after it blocks. True if the call acted on that; clean-up is checked. */
bool cancels(int (*call)(int), int fd, long long delay);

#endif
