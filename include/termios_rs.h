/* termios-rs: tcdrain and tcflush for Linux. See termios_rs(3).
 * SPDX-License-Identifier: MIT
 * Generated from src/abi by `make generate`. */

#ifndef TERMIOS_RS_H
#define TERMIOS_RS_H

#define TERMIOS_RS_VERSION "1.6.0"
#define TERMIOS_RS_VERSION_MAJOR 1
#define TERMIOS_RS_VERSION_MINOR 6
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

/* These are size_t and ssize_t, for which a small libc may have no header. */
typedef __SIZE_TYPE__ termios_rs_size_t;
typedef __PTRDIFF_TYPE__ termios_rs_ssize_t;

/* <termios.h> declares the first two functions too, and C89 has no long long. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wredundant-decls"
#pragma GCC diagnostic ignored "-Wlong-long"

#ifdef __cplusplus
extern "C" {
#endif

/**
 * The kinds of port: either side of a pty, a UART, a USB adapter whose driver we
 * know, a cdc-acm board, modem or bridge, and any other terminal.
 */
#define TERMIOS_RS_PORT_PTY 1

#define TERMIOS_RS_PORT_UART 2

#define TERMIOS_RS_PORT_ADAPTER 3

#define TERMIOS_RS_PORT_ACM 4

#define TERMIOS_RS_PORT_OTHER 5

/**
 * The port shows when its last bit has left, or has no wire.
 */
#define TERMIOS_RS_DRAIN_EXACT 1

/**
 * The port hides its last characters, so a drain waits as long as they could need.
 */
#define TERMIOS_RS_DRAIN_PADDED 2

/**
 * The port's chip cannot be asked. A drain is on time if the bytes went through
 * termios_rs_write. Except on cdc-acm, it is also on time if it follows its write at once.
 */
#define TERMIOS_RS_DRAIN_FORECAST 3

/**
 * The drain is left to the kernel, and may be early or late.
 */
#define TERMIOS_RS_DRAIN_KERNEL 4

/**
 * Later releases may add members at the end.
 */
struct termios_rs_port {
  /**
   * The time of one character on the wire, or 0 with no wire or no speed.
   */
  long long frame_ns;
  /**
   * One of TERMIOS_RS_PORT_*.
   */
  int kind;
  /**
   * One of TERMIOS_RS_DRAIN_*.
   */
  int exactness;
  /**
   * The speed, or 0 as for frame_ns.
   */
  int baud;
  /**
   * The bytes that wait to be read, or -1 if the line discipline hides them.
   */
  int queued_in;
  /**
   * The bytes that wait to be sent, without what the chip holds, or -1 if they are hidden.
   */
  int queued_out;
  /**
   * 1 if a low CTS holds the line, and else 0.
   */
  int is_held;
  /**
   * The driver's name in sysfs, or an empty string.
   */
  char driver[32];
  /**
   * The chip's name, such as "CH343", if the port is a UART bridge on cdc-acm, and else
   * an empty string. Releases before 1.6.0 leave it empty.
   */
  char bridge[16];
};

/**
 * Waits until the output written to the terminal `fd` has been sent. On a UART it
 * returns as the last bit leaves. So it does on the common USB adapters, if it
 * follows its write at once or the bytes went through termios_rs_write.
 * Async-signal-safe; a cancellation point.
 *
 * Returns 0, or -1 with errno EBADF, ENOTTY, EINTR (a signal was caught) or EIO
 * (a hang-up, or an orphaned background process group).
 */
int tcdrain(int fd);

/**
 * Discards unread input (TCIFLUSH), unsent output (TCOFLUSH) or both
 * (TCIOFLUSH). A call that job control stops or refuses discards nothing.
 * For a second after a drain of a pty, the output of that end is left alone.
 * The driver of a USB adapter ignores TCOFLUSH, so its output is sent all the same.
 * Async-signal-safe; not a cancellation point.
 *
 * Returns 0, or -1 with errno EBADF, ENOTTY, EINVAL (a bad selector), EINTR
 * (SIGTTOU was caught) or EIO (as for tcdrain).
 */
int tcflush(int fd, int queue_selector) TERMIOS_RS_NOTHROW;

/**
 * tcdrain under a name that libc lacks, so that no link order can give you libc's.
 */
int termios_rs_drain(int fd);

/**
 * tcflush under a name that libc lacks.
 */
int termios_rs_flush(int fd, int queue_selector);

/**
 * write(2), which also puts the bytes on record. A later drain then knows what a
 * USB chip still holds, and needs fewer looks at a UART. It never waits on our account.
 */
termios_rs_ssize_t termios_rs_write(int fd, const void *bytes, termios_rs_size_t count);

/**
 * Writes all `count` bytes as termios_rs_write does, and then drains. A result of 0 means
 * that the last bit has left, so that RTS may drop. The call goes on after a short write,
 * EAGAIN and any signal but SIGTTOU. It fails with ETIMEDOUT after `timeout_ms`, even while
 * bytes are moving, and discards nothing. A negative `timeout_ms` sets no limit.
 * `*written` gets the number of bytes that the kernel has taken, on failure too. `written`
 * may be null. Other errors are those of write, poll and tcdrain, and EIO on a full pty
 * whose other end is closed. Async-signal-safe; a cancellation point.
 */
int termios_rs_send(int fd, const void *bytes, termios_rs_size_t count, int timeout_ms, termios_rs_size_t *written);

/**
 * One step of a drain, for an event loop. Returns 0 once the last bit has left.
 * Until then it fails with EAGAIN, and `*wait_ns`, above 0, is when to ask again.
 * It never waits for output, though it may for a few USB or I2C transfers. You keep no
 * state, and may stop asking at any time. Other errors are those of tcdrain, and
 * EFAULT. Async-signal-safe; not a cancellation point.
 *
 * ftdi_sio, cp210x, f81232 and unknown drivers answer only a call that blocks, so a
 * short-lived helper process asks them: once for a healthy drain, and under 30 times
 * a second on a line that is held. None is needed for a short message that went
 * through termios_rs_write on a line without flow control, and that call does wait if
 * bytes that were written otherwise are still in the chip. If no process can be
 * started, the drain goes by the time on the wire.
 */
int termios_rs_drain_poll(int fd, long long *wait_ns);

/**
 * Like termios_rs_drain_timeout, but fails with ETIMEDOUT only once the output has
 * stood still for `overdue_ms` longer than a healthy line would. A receiver that keeps
 * taking 100 characters a second is healthy, and one that pauses for longer than
 * `overdue_ms` may be given up on.
 */
int termios_rs_drain_stall(int fd, int overdue_ms);

/**
 * Like tcdrain, but fails with ETIMEDOUT after `timeout_ms`, and discards nothing.
 * A negative timeout waits for ever. Even with 0, it asks the chip once and waits out
 * a last character that the driver hides. It starts a helper process on the drivers
 * that termios_rs_drain_poll names.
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

/**
 * Describes the terminal `fd`, and changes nothing. `size` is sizeof *port. Members
 * that this library does not know are set to 0. Fails with EBADF, ENOTTY, EIO (a
 * hang-up), EINVAL (a size that no release has) or EFAULT.
 * Async-signal-safe; not a cancellation point.
 */
int termios_rs_port_info(int fd, struct termios_rs_port *port, termios_rs_size_t size);

#ifdef __cplusplus
}
#endif

#pragma GCC diagnostic pop

#endif
