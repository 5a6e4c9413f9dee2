/* What each call does to the two queues of a pty. */
#include "../harness/case.h"

/* Output that has reached the master's line discipline counts as sent. */
#define SENT 4095

static struct pty flushed_pty(int selector)
{
	struct pty pty = raw_pty();
	put(pty.master, BACKLOG);
	put(pty.slave, BACKLOG);
	OK(tcflush(pty.slave, selector));
	return pty;
}

CASE(tcflush_TCIFLUSH_drops_input_and_keeps_output, .asked_by = EVERYONE)
{
	struct pty pty = flushed_pty(TCIFLUSH);
	EQUAL(take(pty.slave), 0);
	EQUAL(take(pty.master), BACKLOG);
}

CASE(tcflush_TCOFLUSH_drops_output_and_keeps_input, .asked_by = EVERYONE)
{
	struct pty pty = flushed_pty(TCOFLUSH);
	EQUAL(take(pty.slave), BACKLOG);
	WITHIN(take(pty.master), 0, SENT);
}

CASE(tcflush_TCIOFLUSH_drops_both, .asked_by = EVERYONE)
{
	struct pty pty = flushed_pty(TCIOFLUSH);
	EQUAL(take(pty.slave), 0);
	WITHIN(take(pty.master), 0, SENT);
}

CASE(tcflush_drops_an_unfinished_line_and_nothing_later, .asked_by = EVERYONE)
{
	struct pty pty = raw_pty();
	set_canonical(pty.slave);
	put(pty.master, 10);
	OK(tcflush(pty.slave, TCIFLUSH));
	EQUAL(write(pty.master, "ok\n", 3), 3);
	EQUAL(take(pty.slave), 3);
}

CASE(tcdrain_discards_nothing, .asked_by = UNIX)
{
	struct pty pty = raw_pty();
	put(pty.master, BACKLOG);
	put(pty.slave, BACKLOG);
	OK(tcdrain(pty.slave));
	EQUAL(take(pty.slave), BACKLOG);
	EQUAL(take(pty.master), BACKLOG);
}

static void drain_and_flush(int from, int to, int count)
{
	put(from, count);
	OK(tcdrain(from) || tcflush(from, count % 2 ? TCOFLUSH : TCIOFLUSH));
	EQUAL(take(to), count);
}

CASE(tcflush_keeps_what_tcdrain_has_just_reported_as_sent_on_a_pty)
{
	struct pty ptys[] = { raw_pty(), controlling_pty() };
	for (int round = 0; round < 80; round++) {
		struct pty pty = ptys[round % 2];
		int count = (round < 8 ? BACKLOG : 8) - round / 2 % 2;
		drain_and_flush(pty.slave, pty.master, count);
		drain_and_flush(pty.master, pty.slave, count);
	}
}
