/* A UART bridge on cdc-acm keeps its baud rate, and a board with USB of its own does not. */
#include "../harness/api.h"

#define LINKED .needs = GUEST | FULL
#define LAUNCHED .needs = GUEST | FULL | ALL, .settings = "ALL_CALLS=off"

static char bytes[4000];

static int drain_by_polls(int fd)
{
	for (long long wait; termios_rs_drain_poll(fd, &wait); pause_for(wait))
		EQUAL(errno, EAGAIN);
	return 0;
}

CASE(a_drain_of_a_bridge_is_on_time_after_writes_on_record, LINKED)
{
	int fd = open_port(CH343), counts[] = { 1, 8, 100, 512 };
	for (size_t round = 0; round < 12 * COUNT(counts); round++) {
		int count = counts[round % 4], way = round / 4 % 3;
		unsigned baud = round / 12 % 2 ? 115200 : 9600;
		long long frame = 10 * SECOND / baud;
		set_line(fd, baud, CS8);
		EQUAL(termios_rs_write(fd, bytes, count), count);
		if (round >= 24)
			pause_for(count * frame / 2);
		OK(way == 0 ? tcdrain(fd) : way == 1 ? drain_by_polls(fd) : termios_rs_drain_stall(fd, 100));
		expect_sent(CH343, 2500 * US + 2 * frame);
	}
}

CASE(a_short_drain_of_a_bridge_is_not_early_on_a_slow_bus, LINKED)
{
	int fd = open_port(CH343);
	set_line(fd, 9600, CS8);
	set_bus(CH343, 5000);
	EQUAL(termios_rs_write(fd, bytes, 8), 8);
	OK(tcdrain(fd));
	expect_sent(CH343, 8 * MS);
}

static long long time_to_drain(enum port port, ssize_t (*send)(int, const void *, size_t))
{
	int fd = open_port(port);
	set_line(fd, 300, CS8);
	EQUAL(send(fd, bytes, 8), 8);
	long long start = now();
	OK(tcdrain(fd) || close(fd));
	return now() - start;
}

CASE(a_board_is_never_waited_for_by_its_baud_rate, LINKED)
{
	WITHIN(time_to_drain(ACM, termios_rs_write), 0, 2 * MS);
}

CASE(a_bridge_with_no_record_is_left_to_the_kernel, .needs = GUEST | PLAIN)
{
	WITHIN(time_to_drain(CH343, write), 0, 2 * MS);
}

CASE(the_other_calls_wait_for_a_bridge, LAUNCHED)
{
	struct termios modes;
	int fd = open_port(CH343);
	set_line(fd, 9600, CS8);
	put(fd, 300);
	OK(tcgetattr(fd, &modes) || tcsetattr(fd, TCSADRAIN, &modes));
	expect_sent(CH343, 5 * MS);
	put(fd, 30);
	OK(close(fd));
	EQUAL(delivered(CH343), 330);
}

CASE(port_info_names_a_bridge, LINKED)
{
	struct termios_rs_port info;
	OK(termios_rs_port_info(open_port(CH343), &info, sizeof info));
	CHECK(!strcmp(info.bridge, "CH343") && info.kind == TERMIOS_RS_PORT_ACM && info.exactness == TERMIOS_RS_DRAIN_FORECAST);
	OK(termios_rs_port_info(open_port(ACM), &info, sizeof info));
	CHECK(!info.bridge[0]);
}
