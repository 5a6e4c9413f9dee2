/* How a case is declared. Each runs in a process and a session of its own. */
#ifndef CASE_H
#define CASE_H

#include "port.h"

/* Who asks for the rule. With none, it is a promise of termios-rs. */
enum standard {
	POSIX_2001 = 1, POSIX_2008 = 2, POSIX_2017 = 4, POSIX_2024 = 8, SOLARIS = 16, ZOS = 32,
	SINCE_2008 = POSIX_2008 | POSIX_2017 | POSIX_2024,
	POSIX = POSIX_2001 | SINCE_2008,
	UNIX = POSIX | SOLARIS,
	EVERYONE = UNIX | ZOS,
};

/* A case applies only where these are present. */
enum need {
	GUEST = 1,
	OURS = 2,    /* termios-rs, in any build */
	FULL = 4,    /* its settings and termios_rs_* functions */
	NATIVE = 8,  /* no user-mode emulator in between */
	PLAIN = 16,  /* neither the trace nor --all-calls */
	ALL = 32,    /* libtermios_rs_all.so, or else a stock libc to compare it with */
};

struct test_case {
	const char *name, *file;
	int line;
	void (*run)(int);
	int argument;
	unsigned asked_by, needs;
	/* NAME=value pairs, without TERMIOS_RS_, with spaces between them. */
	const char *settings;
};

#define REGISTER(label, function, value, ...)                                            \
	static const struct test_case case_##label = {                                   \
		.name = #label, .file = __FILE__, .line = __LINE__, .run = function,     \
		.argument = value, __VA_ARGS__ };                                        \
	static const struct test_case *entry_##label __attribute__((used, section("cases"))) = \
		&case_##label;

#define CASE(name, ...)                     \
	static void name(int);              \
	REGISTER(name, name, 0, __VA_ARGS__) \
	static void name(int unused __attribute__((unused)))

/* One rule for both functions. The body uses CALL(fd). */
#define BOTH_CALLS(name, ...)                          \
	static void name(int);                         \
	REGISTER(tcdrain_##name, name, 0, __VA_ARGS__) \
	REGISTER(tcflush_##name, name, 1, __VA_ARGS__) \
	static void name(int flushing)
#define CALL(fd) (flushing ? tcflush(fd, TCIOFLUSH) : tcdrain(fd))

/* One rule for both UARTs of the guest. The body uses `port`. */
#define BOTH_UARTS(name, ...)                                              \
	static void name(int);                                             \
	REGISTER(name##_on_8250, name, UART, .needs = GUEST, __VA_ARGS__)   \
	REGISTER(name##_on_paced, name, PACED, .needs = GUEST, __VA_ARGS__) \
	static void name(int port)

/* One rule for the four common USB drivers. The body uses `port`. */
#define EACH_ADAPTER(name, ...)                                 \
	static void name(int);                                  \
	REGISTER(name##_on_ftdi_sio, name, FTDI, __VA_ARGS__)   \
	REGISTER(name##_on_cp210x, name, CP210X, __VA_ARGS__)   \
	REGISTER(name##_on_ch341, name, CH341, __VA_ARGS__)     \
	REGISTER(name##_on_pl2303, name, PL2303, __VA_ARGS__)   \
	static void name(int port)

/* The same, and for the two that fewer people own. */
#define EVERY_ADAPTER(name, ...)                                    \
	static void name(int);                                      \
	REGISTER(name##_on_f81232, name, F81232, __VA_ARGS__)       \
	REGISTER(name##_on_xr_serial, name, XR_SERIAL, __VA_ARGS__) \
	EACH_ADAPTER(name, __VA_ARGS__)

/* The four, and the paced UART. */
#define EACH_PORT(name, ...)                                \
	static void name(int);                              \
	REGISTER(name##_on_paced, name, PACED, __VA_ARGS__) \
	EACH_ADAPTER(name, __VA_ARGS__)

/* Whether tcdrain and tcflush are the libc's own. */
extern bool stock;

#endif
