/* termios-rs: tcdrain and tcflush for Linux. See termios_rs(3).
 * SPDX-License-Identifier: MIT
 * Generated from src/abi by `make generate`. */

#ifndef TERMIOS_RS_H
#define TERMIOS_RS_H

#define TERMIOS_RS_VERSION "1.3.0"
#define TERMIOS_RS_VERSION_MAJOR 1
#define TERMIOS_RS_VERSION_MINOR 3
#define TERMIOS_RS_VERSION_PATCH 0

/* <termios.h> is not included: it clashes with <asm/termbits.h>, and a small
 * libc may lack it. These are spelled as it spells them, so it may follow. */
#ifndef TCIFLUSH
#define TCIFLUSH 0
#define TCOFLUSH 1
#define TCIOFLUSH 2
#endif

/* C++ wants our tcflush to have the same exception specification as libc's. */
#if defined(__cplusplus) && defined(__has_include)
#if __has_include(<features.h>)
#include <features.h>
#endif
#endif
#if defined(__cplusplus) && defined(__THROW)
#define TERMIOS_RS_NOTHROW __THROW
#else
#define TERMIOS_RS_NOTHROW
#endif

#ifdef __cplusplus
extern "C" {
#endif

/**
 * Waits until the output written to the terminal `fd` has been sent. On a UART, and
 * on the common USB adapters, it returns as the last bit leaves.
 * Async-signal-safe; a cancellation point.
 *
 * Returns 0, or -1 with errno EBADF, ENOTTY, EINTR (a signal was caught) or EIO
 * (a hang-up, or an orphaned background process group).
 */
int tcdrain(int fd);

/**
 * Discards unread input (TCIFLUSH), unsent output (TCOFLUSH) or both
 * (TCIOFLUSH). A call that job control stops or refuses discards nothing.
 * Async-signal-safe; not a cancellation point.
 *
 * Returns 0, or -1 with errno EBADF, ENOTTY, EINVAL (a bad selector), EINTR
 * (SIGTTOU was caught) or EIO (as for tcdrain).
 */
int tcflush(int fd, int queue_selector) TERMIOS_RS_NOTHROW;

/**
 * Like tcdrain, but fails with ETIMEDOUT after `timeout_ms`, and discards nothing.
 * A negative timeout waits for ever; 0 checks once and does not wait. On some USB
 * adapters it needs a helper process, and may also fail as clone(2) does.
 */
int termios_rs_drain_timeout(int fd, int timeout_ms);

/**
 * Discards input until none has come for `quiet_ms`. Fails with ETIMEDOUT if that
 * has not happened after `timeout_ms` (negative: no limit), with EINVAL if
 * `quiet_ms` is negative, and otherwise as tcflush does.
 * Async-signal-safe; not a cancellation point, and a caught signal does not end it.
 */
int termios_rs_flush_quiet(int fd, int quiet_ms, int timeout_ms);

/**
 * The version of the library in use, in the form of TERMIOS_RS_VERSION.
 */
const char *termios_rs_version(void);

#ifdef __cplusplus
}
#endif

#endif
