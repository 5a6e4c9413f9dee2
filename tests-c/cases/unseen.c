/* What happens behind our back must not turn what we remember into a wait. */
#include "../harness/case.h"

#include <sys/syscall.h>

#define WATCHING .needs = GUEST | FULL | ALL, .settings = "ALL_CALLS=off"
#define LATE (2500 * US)

CASE(bytes_for_a_pipe_that_has_a_ports_old_number_do_not_count, WATCHING)
{
	int ends[2], fd = open_port(CP210X), kept = dup(fd);
	set_line(fd, 9600, CS8);
	OK(pipe(ends) || syscall(__NR_close, fd));
	EQUAL(syscall(__NR_dup, ends[1]), fd);
	put(fd, 1500);
	put(kept, 8);
	OK(tcdrain(kept));
	expect_sent(CP210X, LATE);
}

CASE(bytes_for_another_port_that_has_a_ports_old_number_count_there, WATCHING)
{
	int fd = open_port(CH341), kept = dup(fd), other = open_port(PL2303);
	OK(syscall(__NR_close, fd));
	EQUAL(syscall(__NR_dup, other), fd);
	put(fd, 200);
	pause_for(5 * MS);
	long long start = now();
	OK(tcdrain(kept));
	WITHIN(now() - start, 0, 500 * US);
	OK(tcdrain(other));
	expect_sent(PL2303, LATE);
}

static void set_line_elsewhere(int fd, unsigned baud)
{
	pid_t child = spawn();
	if (!child)
		set_line(fd, baud, CS8), _exit(0);
	expect_success(child);
}

EACH_ADAPTER(a_speed_that_another_process_has_set_counts, WATCHING)
{
	int fd = open_port(port);
	set_line(fd, 1200, CS8);
	set_line_elsewhere(fd, 19200);
	put(fd, 200);
	pause_for(400 * MS);
	long long start = now();
	OK(tcdrain(fd));
	WITHIN(now() - start, 0, 1500 * US);

	set_line_elsewhere(fd, 9600);
	put(fd, 30);
	pause_for(10 * MS);
	OK(tcdrain(fd));
	expect_sent(port, LATE + 20 * SECOND / 9600);
}

CASE(an_xr_serial_in_RS485_mode_is_not_held_by_CTS, .needs = GUEST | OURS)
{
	enum { SET_RS485 = 0x542F };
	int fd = open_port(XR_SERIAL), on[8] = { 3 }, off[8] = { 0 };
	/* Where the driver has no such mode, CTS does hold the line, until the alarm. */
	bool has_mode = !ioctl(fd, SET_RS485, on);
	set_line(fd, 9600, CS8 | CRTSCTS);
	set_knob(XR_SERIAL, has_mode ? "deaf" : "hold", 1);
	catch_signal(SIGALRM, 0);
	alarm_in(200 * MS, 0);
	put(fd, 8);
	int error = error_of(tcdrain(fd));
	long long late = lateness(XR_SERIAL, now());
	ioctl(fd, SET_RS485, off);
	EQUAL(error, has_mode ? 0 : EINTR);
	if (has_mode)
		WITHIN(late, 0, MS + 20 * SECOND / 9600);
}

EACH_ADAPTER(a_late_drain_is_not_early_when_a_quick_bus_turns_slow, WATCHING)
{
	int fd = open_port(port);
	for (int bus = 50; bus <= 2000; bus += 1950) {
		set_bus(port, bus);
		put(fd, 30);
		pause_for(bus == 50 ? 0 : 4100 * US);
		OK(tcdrain(fd));
		CHECK(lateness(port, now()) >= 0);
	}
}
