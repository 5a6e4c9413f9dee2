/* The serial ports of the test guest. Outside it, none is ever opened. */
#ifndef PORT_H
#define PORT_H

#include "support.h"

enum port {
	PACED,     /* guest/module/paced.c */
	UART,      /* QEMU's 16550A under the real 8250 driver */
	ADAPTER,   /* guest/module/adapter.c, a driver that we know nothing of */
	QEMU_FTDI, /* QEMU's FT232BM, which sends in no time */
	/* The real drivers, over guest/chip. */
	FTDI, CP210X, CH341, PL2303, F81232, XR_SERIAL,
	/* A UART bridge and a board, which have the same driver. */
	CH343, ACM,
};

bool in_guest(void);
/* The guest's SEED, for the cases that draw their ports and their times. */
unsigned seed(void);
const char *port_path(enum port port);
/* Raw, at 115200 baud 8N1. */
int open_port(enum port port);
/* The same, with `count` bytes that cannot leave until `resume`. */
int stalled_port(enum port port, int count);
void resume(enum port port, int fd);
/* The paced port with `count` bytes that CTS holds, until the knob "hold" is cleared. */
int held_fifo(int count);
int hang_up(int fd);
/* `format` is the character size, parity, stop bits and CRTSCTS. */
void set_line(int fd, unsigned baud, unsigned format);
/* Sets how long the last close waits, which lasts beyond that close. Returns `fd`. */
int with_closing_wait(int fd, int seconds);
int queued(int fd);
/* The same, with what ADAPTER hides. */
int unsent(enum port port, int fd);
bool transmitter_empty(int fd);

/* The parameters of a module, or the fields of a chip's state.h. */
long long reading(enum port port, const char *name);
void set_knob(enum port port, const char *name, int value);
/* Resets them, and drops all output, for which close would wait 30 s. */
void release_ports(void);

/* A driver's habits, which the paced port can take on. */
struct uart_kind {
	const char *name;
	int type;
	int stated; /* the FIFO size that it states, or -1 for the true one */
	int dma, unseen, look_us;
	int largest; /* the largest FIFO that its chips have, if that is under 256 */
	int named;   /* its name in sysfs, as paced.c numbers them */
};
extern const struct uart_kind uart_kinds[];
extern const size_t uart_kind_count;
/* Call set_line afterwards. `clock` is a frame's length, in thousandths of the nominal one. */
void become(const struct uart_kind *kind, int depth, int clock);

/* The depth that a chip of this kind can have, that is nearest to `depth`. */
int depth_of(const struct uart_kind *kind, int depth);
/* Gives an adapter a bus that takes this long each way. */
void set_bus(enum port port, int microseconds);
/* The bytes that have left the port, or will, since it was reset. */
long long delivered(enum port port);
/* What a seccomp filter does with a call: the kernel's SECCOMP_RET_ numbers. */
#define KILL 0x80000000
#define TRAP 0x30000
#define REFUSE (0x50000 | EPERM)
#define ANY_ARGUMENT -1
/* Filters that system call, if it has that first argument, for this thread and its children. */
void filter_call(int number, int argument, unsigned action);
/* Makes that system call fail with EPERM for this process and its children, by a seccomp filter. */
void forbid_call(int number);
/* Makes clone fail with EPERM for this process and its children, by a seccomp filter. */
void forbid_clone(void);
/* Makes the guest's kernel call itself Linux 6.14, for this process and its children. */
void pretend_linux_6_14(void);

/* A port whose CTS is low, with enough bytes to make libc's drain and close hang. */
int held_port(enum port port);
/* What a limit may allow for those bytes beyond its own time, since a USB chip may be sending 100 of
 * them a second unseen. It allows for the largest buffer unless the library sees the writes. */
long long allowance_when_held(enum port port);

/* How long ago the last bit left, as of `time`. Negative if it has yet to. */
long long lateness(enum port port, long long time);
/* Checks that the last bit has left, and not longer ago than that. */
void expect_sent(enum port port, long long most_late);
/* Starts a child whose drain must end in `error`, and returns once it has waited 100 ms. */
pid_t start_drain(int fd, int error);
void expect_end_within(pid_t child, long long time);

#endif
