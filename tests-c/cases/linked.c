/* What a linked program can do that libc cannot: put its writes on record, drain from an event
 * loop, tell a stall from a slow line, and ask about its port. */
#include "../harness/api.h"

#include <stddef.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/resource.h>

#define ON_HOST .needs = FULL
#define IN_GUEST .needs = GUEST | FULL
#define BOTH_WAYS 2

static char bytes[4000];
static long long longest_call;

static void send_by(bool is_recorded, int fd, int count)
{
	EQUAL(is_recorded ? termios_rs_write(fd, bytes, count) : write(fd, bytes, count), count);
}

/* Returns 0 or the error, after at most `limit`. */
static int poll_for(int fd, long long limit)
{
	set_timer_slack(1);
	for (long long end = now() + limit, wait;; pause_for(wait)) {
		long long start = now();
		int error = error_of(termios_rs_drain_poll(fd, &wait));
		longest_call = now() - start > longest_call ? now() - start : longest_call;
		if (error != EAGAIN || now() > end)
			return error;
		WITHIN(wait, 1, SECOND);
	}
}

CASE(write_is_libcs_on_any_descriptor, ON_HOST)
{
	struct pty pty = raw_pty();
	int ends[2];
	OK(pipe(ends));
	errno = EDOM;
	send_by(true, ends[1], 5);
	send_by(true, pty.slave, 3);
	EQUAL(errno, EDOM);
	EQUAL(read(ends[0], bytes, 9), 5);
	await_input(pty.master);
	EQUAL(take(pty.master), 3);
	FAILS(termios_rs_write(99, bytes, 1), EBADF);
	FAILS(termios_rs_write(ends[1], NULL, 1), EFAULT);
}

CASE(drain_poll_and_drain_stall_have_the_errors_of_tcdrain, ON_HOST)
{
	struct pty pty = raw_pty();
	int fds[] = { pty.slave, pty.master, open("/dev/urandom", O_RDONLY), 99 }, errors[] = { 0, 0, ENOTTY, EBADF };
	long long wait = -1;
	for (size_t i = 0; i < COUNT(fds); i++) {
		FAILS(termios_rs_drain_poll(fds[i], &wait), errors[i]);
		FAILS(termios_rs_drain_stall(fds[i], 10), errors[i]);
		EQUAL(wait, 0);
	}
	OK(close(pty.master));
	FAILS(termios_rs_drain_poll(pty.slave, &wait), EIO);
}

CASE(drain_and_flush_are_tcdrain_and_tcflush, ON_HOST)
{
	struct pty pty = raw_pty();
	put(pty.master, 5);
	await_input(pty.slave);
	OK(termios_rs_drain(pty.slave) || termios_rs_flush(pty.slave, TCIFLUSH));
	EQUAL(take(pty.slave), 0);
	FAILS(termios_rs_drain(open("/dev/urandom", O_RDONLY)), ENOTTY);
	FAILS(termios_rs_flush(pty.slave, 9), EINVAL);
}

CASE(drain_poll_obeys_job_control, ON_HOST)
{
	struct pty pty = controlling_pty();
	pid_t job = spawn_job();
	if (!job)
		_exit(termios_rs_drain_poll(pty.slave, &(long long){ 0 }));
	expect_stop(job, SIGTTOU);
}

CASE(bad_addresses_and_sizes_are_refused, ON_HOST)
{
	struct termios_rs_port port;
	long page = sysconf(_SC_PAGESIZE);
	char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	void *bad[] = { NULL, (void *)8, pages + page, pages + page - 4 };
	int fd = raw_pty().slave;
	OK(mprotect(pages + page, page, PROT_READ));
	for (size_t i = 0; i < COUNT(bad); i++) {
		FAILS(termios_rs_drain_poll(fd, bad[i]), EFAULT);
		FAILS(termios_rs_port_info(fd, bad[i], sizeof port), EFAULT);
	}
	FAILS(termios_rs_port_info(fd, &port, offsetof(struct termios_rs_port, bridge) - 1), EINVAL);
	FAILS(termios_rs_port_info(fd, &port, -1), EINVAL);
	FAILS(termios_rs_port_info(99, &port, sizeof port), EBADF);
	FAILS(termios_rs_port_info(open("/dev/null", O_RDONLY), &port, sizeof port), ENOTTY);
}

CASE(port_info_fills_no_more_than_an_earlier_headers_structure, ON_HOST)
{
	struct termios_rs_port port = { .bridge = "mine" };
	OK(termios_rs_port_info(raw_pty().slave, &port, 64));
	CHECK(port.kind == TERMIOS_RS_PORT_PTY && !strcmp(port.bridge, "mine"));
}

CASE(port_info_describes_a_pty_to_a_program_with_a_later_header, ON_HOST)
{
	struct { struct termios_rs_port port; int later; } info = { .later = 7 };
	struct pty pty = raw_pty();
	put(pty.master, 5);
	await_input(pty.slave);
	OK(termios_rs_port_info(pty.slave, &info.port, sizeof info));
	CHECK(info.port.kind == TERMIOS_RS_PORT_PTY && info.port.queued_in == 5);
	CHECK(!info.port.frame_ns && !info.port.driver[0] && !info.later);
}

CASE(port_info_describes_each_kind_of_port, IN_GUEST)
{
	struct { int port, kind, exactness, is_held; const char *driver; } rows[] = {
		{ PACED, TERMIOS_RS_PORT_UART, TERMIOS_RS_DRAIN_EXACT, 1, "" },
		{ FTDI, TERMIOS_RS_PORT_ADAPTER, TERMIOS_RS_DRAIN_EXACT, 1, "ftdi_sio" },
		{ CP210X, TERMIOS_RS_PORT_ADAPTER, TERMIOS_RS_DRAIN_PADDED, 1, "cp210x" },
		{ PL2303, TERMIOS_RS_PORT_ADAPTER, TERMIOS_RS_DRAIN_FORECAST, 1, "pl2303" },
		{ ACM, TERMIOS_RS_PORT_ACM, TERMIOS_RS_DRAIN_KERNEL, 0, "cdc_acm" },
	};
	for (size_t i = 0; i < COUNT(rows); i++) {
		struct termios_rs_port info;
		int fd = rows[i].port == PACED ? held_fifo(0) : stalled_port(rows[i].port, 0);
		send_by(true, fd, 1000);
		pause_for(5 * MS);
		OK(termios_rs_port_info(fd, &info, sizeof info));
		CHECK(info.kind == rows[i].kind && info.exactness == rows[i].exactness && info.is_held == rows[i].is_held);
		CHECK(!strcmp(info.driver, rows[i].driver) && info.baud == 115200 && info.frame_ns == 86810);
		WITHIN(info.queued_out, 400, 1000);
	}
}

EVERY_ADAPTER(a_recorded_write_counts_once_and_keeps_a_late_drain_on_time, IN_GUEST)
{
	int fd = open_port(port);
	for (int count = 10; count <= 250; count *= 5) {
		send_by(true, fd, count);
		pause_for(count * 60 * US);
		OK(tcdrain(fd));
		expect_sent(port, 2700 * US);
	}
}

CASE(drain_poll_is_never_early_on_any_UART_and_prompt_on_a_16550, IN_GUEST)
{
	int fd = open_port(PACED), counts[] = { 1, 8, 100 };
	for (size_t i = 0; i < uart_kind_count * COUNT(counts) * BOTH_WAYS; i++) {
		const struct uart_kind *kind = &uart_kinds[i / COUNT(counts) / BOTH_WAYS];
		become(kind, kind == uart_kinds ? 16 : 64, kind == uart_kinds ? 1000 : 1030);
		set_line(fd, 115200, CS8);
		send_by(i % BOTH_WAYS, fd, counts[i / BOTH_WAYS % COUNT(counts)]);
		EQUAL(poll_for(fd, SECOND), 0);
		expect_sent(PACED, kind == uart_kinds ? 100 * US : 3 * MS);
	}
}

CASE(drain_poll_is_on_time_after_a_long_message, IN_GUEST)
{
	int fd = open_port(PACED);
	for (int count = 290; count < 4000; count += count < 330 ? 1 : 3000) {
		set_line(fd, count < 1000 ? 921600 : 115200, CS8);
		send_by(true, fd, count);
		EQUAL(poll_for(fd, SECOND), 0);
		expect_sent(PACED, 100 * US);
	}
}

EVERY_ADAPTER(drain_poll_is_never_early_on_any_bus, IN_GUEST)
{
	int fd = open_port(port), counts[] = { 1, 40, 700 };
	bool is_asked = port == FTDI || port == CP210X || port == F81232;
	set_knob(port, "clock", is_asked ? 1020 : 1002);
	for (size_t i = 0; i < COUNT(counts) * 4; i++) {
		int count = counts[i / 4], bus = i % 4 < 2 ? 200 : 2000, is_late = i % 2;
		set_bus(port, bus);
		/* Only a chip that can be asked needs no record for a late drain. */
		send_by(is_late && !is_asked, fd, count);
		pause_for(is_late * count * 50 * US);
		longest_call = 0;
		EQUAL(poll_for(fd, SECOND), 0);
		expect_sent(port, 4 * MS + 6 * bus * US);
		WITHIN(longest_call, 0, 500 * US + 3 * bus * US);
	}
}

static void expect_poll_to_outlast_a_hold(int port)
{
	for (int count = port == CH341 || port == ACM ? 1000 : 10; count <= 1000; count *= 100) {
		int fd = port == PACED ? held_fifo(0) : stalled_port(port, 0);
		pause_for(5 * MS);
		send_by(true, fd, count);
		EQUAL(poll_for(fd, 200 * MS), EAGAIN);
		WITHIN(longest_call, 0, MS);
		set_knob(port, "hold", 0);
		EQUAL(poll_for(fd, SECOND), 0);
		/* The kernel knows no more of these two. */
		if (port != ADAPTER && port != ACM)
			expect_sent(port, port == FTDI || port == CP210X ? 37 * MS : 15 * MS);
	}
}

EACH_PORT(drain_poll_is_not_blocked_by_a_held_line, IN_GUEST)
{
	expect_poll_to_outlast_a_hold(port);
}
REGISTER(drain_poll_is_not_blocked_by_an_unknown_driver, expect_poll_to_outlast_a_hold, ADAPTER, IN_GUEST)
REGISTER(drain_poll_is_not_blocked_by_cdc_acm, expect_poll_to_outlast_a_hold, ACM, IN_GUEST)

/* The last process id that was given out, which each helper raises by one. */
static long long last_pid(void)
{
	char text[16] = "";
	int fd = open("/proc/sys/kernel/ns_last_pid", O_RDONLY);
	CHECK(read(fd, text, sizeof text - 1) > 0);
	OK(close(fd));
	return atoll(text);
}

/* The processes after `pid` that have come and gone. The kernel's workers take numbers too, but they stay. */
static int helpers_since(long long pid)
{
	int count = 0;
	for (long long last = last_pid(); last > pid; last--)
		count += kill(last, 0) != 0;
	return count;
}

#define ASKED_ADAPTERS(name)                                     \
	static void name(int);                                   \
	REGISTER(name##_on_ftdi_sio, name, FTDI, IN_GUEST)       \
	REGISTER(name##_on_cp210x, name, CP210X, IN_GUEST)       \
	REGISTER(name##_on_f81232, name, F81232, IN_GUEST)       \
	static void name(int port)

ASKED_ADAPTERS(drain_poll_needs_one_helper_at_most_and_none_for_a_short_recorded_message)
{
	int fd = open_port(port);
	for (int round = 0; round < 4; round++) {
		int bus = round < 2 ? 500 : 7000, is_recorded = round % 2;
		long long pid = last_pid();
		set_bus(port, bus);
		send_by(is_recorded, fd, is_recorded ? 8 : 600);
		EQUAL(poll_for(fd, SECOND), 0);
		expect_sent(port, 4 * bus * US + 600 * US);
		WITHIN(helpers_since(pid), 0, !is_recorded);
	}
}

ASKED_ADAPTERS(drain_poll_starts_under_30_helpers_a_second_on_a_held_line)
{
	int fd = stalled_port(port, 8);
	EQUAL(poll_for(fd, 100 * MS), EAGAIN);
	long long pid = last_pid();
	EQUAL(poll_for(fd, SECOND), EAGAIN);
	WITHIN(helpers_since(pid), 1, 29);
}

ASKED_ADAPTERS(drain_poll_waits_for_one_transfer_without_proc)
{
	OK(unshare(CLONE_NEWNS) || mount("none", "/proc", "tmpfs", 0, NULL));
	int fd = stalled_port(port, 0);
	for (int bus = 500; bus <= 7000; bus += 6500) {
		set_bus(port, bus);
		set_knob(port, "hold", 1);
		put(fd, 8);
		EQUAL(poll_for(fd, 60 * MS), EAGAIN);
		set_knob(port, "hold", 0);
		EQUAL(poll_for(fd, SECOND), 0);
		WITHIN(longest_call, 0, 2 * bus * US * 9 / 8 + 900 * US);
	}
}

ASKED_ADAPTERS(a_drain_finishes_by_the_forecast_once_no_process_may_be_started)
{
	int fd = open_port(port);
	/* A limit on processes does not bind root, and the chip takes signals only from root. */
	pid_t child = spawn();
	if (child)
		return expect_success(child);
	reading(port, "pid");
	OK(setrlimit(RLIMIT_NPROC, &(struct rlimit){ 0, 0 }) || setuid(65534));
	FAILS(fork(), EAGAIN);
	for (int round = 0; round < 6; round++) {
		send_by(false, fd, round < 3 ? 8 : 700);
		EQUAL(round % 3 ? error_of((round % 3 == 1 ? termios_rs_drain_stall : termios_rs_drain_timeout)(fd, 200)) : poll_for(fd, SECOND), 0);
		expect_sent(port, round < 3 ? MS : 13 * MS);
	}
	_exit(0);
}

CASE(drain_poll_is_not_misled_by_a_drain_that_was_given_up, IN_GUEST)
{
	int fd = open_port(PACED);
	become(&(struct uart_kind){ .type = 84 /* samsung */, .stated = -1, .unseen = 1 }, 16, 1000);
	set_line(fd, 1200, CS8);
	put(fd, 1);
	EQUAL(poll_for(fd, 0), EAGAIN);
	pause_for(50 * MS);
	put(fd, 1);
	EQUAL(poll_for(fd, SECOND), 0);
	expect_sent(PACED, 2 * MS);
}

CASE(drain_poll_gives_up_on_a_dead_status_bit, IN_GUEST)
{
	int fd = open_port(PACED);
	set_knob(PACED, "never_empty", 1);
	put(fd, 8);
	EQUAL(poll_for(fd, 40 * MS), 0);
	expect_sent(PACED, 40 * MS);
}

EACH_PORT(drain_stall_tells_a_stall_from_a_slow_line, IN_GUEST)
{
	int fd = open_port(port);
	set_line(fd, 2400, CS8 | CRTSCTS);
	send_by(true, fd, 300);
	OK(termios_rs_drain_stall(fd, 20));
	set_line(fd, 115200, CS8 | CRTSCTS);
	set_knob(port, "hold", 1);
	/* A USB chip whose CTS is low may be sending 100 a second unseen. A pl2303 may also still have the
	 * last 257 of the first message, for all that it can tell. */
	int count = port == PACED || port == CH341 ? 1000 : 8, unseen = port == PL2303 ? 257 : count % 1000;
	send_by(true, fd, count);
	long long start = now();
	FAILS(termios_rs_drain_stall(fd, 50), ETIMEDOUT);
	WITHIN(now() - start - unseen * 10 * MS, 50 * MS, 200 * MS);
}
