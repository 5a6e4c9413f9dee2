/* For a second after a drain of one end of a pty, a flush of that end leaves its output alone. */
#include "../harness/api.h"

/* Output that has reached the other end's line discipline is safe from any flush. */
#define SENT 4095

static int kept_by_a_flush(int from, int to)
{
	OK(tcflush(from, TCOFLUSH));
	return take(to);
}

static struct pty drained_pty(int (*drain)(int))
{
	struct pty pty = raw_pty();
	put(pty.slave, BACKLOG);
	OK(drain(pty.slave));
	return pty;
}

static void drained_output_is_kept(int by_dev_tty)
{
	struct pty pty = controlling_pty(), other = raw_pty();
	int ends[] = { pty.slave, by_dev_tty ? open("/dev/tty", O_RDWR) : dup(pty.slave) };
	for (int drained = 0; drained < 2; drained++) {
		put(pty.slave, BACKLOG);
		OK(tcdrain(ends[drained]) || tcdrain(other.slave) || tcdrain(other.master));
		EQUAL(kept_by_a_flush(ends[!drained], pty.master), BACKLOG);
	}
}
REGISTER(drained_output_is_kept_by_any_descriptor_and_beside_other_ptys, drained_output_is_kept, false, .needs = OURS)
/* qemu-user lacks TIOCGDEV, which alone tells the pty behind /dev/tty. */
REGISTER(drained_output_is_kept_through_dev_tty, drained_output_is_kept, true, .needs = OURS | NATIVE)

CASE(drained_output_is_kept_where_more_ptys_were_drained_than_the_table_holds, .needs = OURS | NATIVE)
{
	struct pty ptys[70];
	for (size_t i = 0; i < COUNT(ptys); i++)
		ptys[i] = raw_pty();
	for (size_t i = 0; i < COUNT(ptys); i++)
		OK(tcdrain(ptys[i].master) || tcdrain(ptys[i].slave));
	put(ptys[69].slave, BACKLOG);
	OK(tcdrain(ptys[69].slave));
	EQUAL(kept_by_a_flush(ptys[69].slave, ptys[69].master), BACKLOG);
}

CASE(a_drain_spares_no_input_no_other_end_and_no_later_flush, .needs = OURS)
{
	struct pty pty = drained_pty(tcdrain), other = raw_pty();
	put(other.slave, BACKLOG);
	WITHIN(kept_by_a_flush(other.slave, other.master), 0, SENT);
	put(pty.master, BACKLOG);
	WITHIN(kept_by_a_flush(pty.master, pty.slave), 0, SENT);
	put(pty.master, BACKLOG);
	OK(tcflush(pty.slave, TCIOFLUSH));
	EQUAL(take(pty.slave), 0);
	FAILS(tcflush(pty.slave, 99), EINVAL);
	pause_for(1100 * MS);
	WITHIN(kept_by_a_flush(pty.slave, pty.master), 0, SENT);
}

CASE(a_flush_that_spares_drained_output_still_stops_a_background_job, .needs = OURS)
{
	struct pty pty = controlling_pty();
	OK(tcdrain(pty.slave));
	pid_t job = spawn_job();
	if (!job)
		_exit(tcflush(pty.slave, TCOFLUSH));
	expect_stop(job, SIGTTOU);
}

CASE(the_linux_profile_flushes_drained_output_as_libc_does, .needs = FULL, .settings = "PROFILE=linux DRAIN_RETRY=on")
{
	struct pty pty = drained_pty(tcdrain);
	WITHIN(kept_by_a_flush(pty.slave, pty.master), 0, SENT);
}

static int drain_with_a_limit(int fd)
{
	return termios_rs_drain_timeout(fd, 100);
}

static int poll_once(int fd)
{
	return termios_rs_drain_poll(fd, &(long long){ 0 });
}

static int send_nothing(int fd)
{
	return termios_rs_send(fd, "", 0, -1, NULL);
}

CASE(the_drains_of_the_header_spare_output_too, .needs = FULL)
{
	int (*drains[])(int) = { termios_rs_drain, drain_with_a_limit, poll_once, send_nothing };
	for (size_t i = 0; i < COUNT(drains); i++) {
		struct pty pty = drained_pty(drains[i]);
		OK(termios_rs_flush(pty.slave, TCIOFLUSH));
		EQUAL(take(pty.master), BACKLOG);
	}
}

static int by_tcsetattr(int fd)
{
	struct termios modes;
	return tcgetattr(fd, &modes) ?: tcsetattr(fd, TCSADRAIN, &modes);
}

static int by_ioctl(int fd)
{
	return ioctl(fd, TCSBRK, 1);
}

CASE(the_other_calls_spare_output_too, .needs = FULL | ALL, .settings = "ALL_CALLS=off")
{
	for (int way = 0; way < 2; way++) {
		struct pty pty = drained_pty(way ? by_tcsetattr : by_ioctl);
		OK(ioctl(pty.slave, TCFLSH, TCOFLUSH));
		EQUAL(take(pty.master), BACKLOG);
	}
}
