/* A drain owes only the bytes that came before it, whoever else writes or drains. These cases pass on a stock
 * libc too. */
#include "../harness/case.h"

#include <pthread.h>
#include <sys/syscall.h>

#define IN_GUEST .needs = GUEST

static int shared;

static void *write_later(void *stops_first)
{
	pause_for(4 * MS);
	if (stops_first)
		OK(tcflow(shared, TCOOFF));
	put(shared, 3000);
	return NULL;
}

static void drain_before_a_later_write(int stops_first)
{
	/* Without DMA, with DMA that counts its bytes as queued, and with DMA that hides them. */
	for (int dma = 0; dma <= 2; dma++) {
		pthread_t thread;
		shared = open_port(PACED);
		become(&(struct uart_kind){ .type = dma == 2 ? 113 : 4, .stated = -1, .dma = dma }, 16, 1000);
		set_line(shared, 9600, CS8);
		set_knob(PACED, "sent", 0);
		OK(pthread_create(&thread, NULL, write_later, (void *)(long)stops_first));
		long long start = now();
		put(shared, 8);
		OK(tcdrain(shared));
		WITHIN(now() - start, 8 * MS, 100 * MS);
		CHECK(delivered(PACED) >= 8);
		OK(pthread_join(thread, NULL));
		OK(tcflush(shared, TCOFLUSH) || tcflow(shared, TCOON) || tcdrain(shared) || close(shared));
	}
}
REGISTER(tcdrain_does_not_wait_for_a_later_write_on_a_UART, drain_before_a_later_write, false, IN_GUEST)
REGISTER(tcdrain_does_not_wait_for_a_later_write_that_TCOOFF_holds, drain_before_a_later_write, true, IN_GUEST)

static int set_modes(int fd)
{
	struct termios modes;
	return tcgetattr(fd, &modes) ?: tcsetattr(fd, TCSADRAIN, &modes);
}

static void drain_beside_a_loop(int port)
{
	int fd = open_port(port);
	set_line(fd, 9600, CS8);
	/* Its drain is the kernel's, which keeps the chip full. */
	/* Without the pause it would refill the queue before any other drain has woken, libc's too. */
	for (pid_t child = spawn(); !child; pause_for(US)) {
		put(fd, 100);
		OK(syscall(SYS_ioctl, fd, TCSBRK, 1));
	}
	for (int round = 0; round < 10; round++) {
		pause_for(437 * MS);
		long long start = now();
		OK(round % 2 ? set_modes(fd) : tcdrain(fd));
		/* libc's part of a tcsetattr waits for one more message. */
		WITHIN(now() - start, 0, round % 2 ? 510 * MS : 400 * MS);
	}
}
REGISTER(tcdrain_ends_beside_a_process_that_writes_and_drains_in_a_loop_on_ch341, drain_beside_a_loop, CH341, IN_GUEST)
REGISTER(tcdrain_ends_beside_a_process_that_writes_and_drains_in_a_loop_on_pl2303, drain_beside_a_loop, PL2303, IN_GUEST)

static void *drain_after(void *time)
{
	pause_for(*(long long *)time);
	OK(tcdrain(shared));
	*(long long *)time = now();
	return NULL;
}

EACH_PORT(several_threads_drain_one_message_on_time, IN_GUEST)
{
	shared = open_port(port);
	set_line(shared, 9600, CS8);
	for (int round = 0; round < 6; round++) {
		int count = round % 2 ? 8 : 2;
		pthread_t threads[8];
		long long times[8];
		put(shared, 700);
		for (int i = 0; i < count; i++) {
			times[i] = i * (long long[]){ 0, 70 * US, 3 * MS }[round / 2];
			OK(pthread_create(&threads[i], NULL, drain_after, &times[i]));
		}
		for (int i = 0; i < count; i++)
			OK(pthread_join(threads[i], NULL));
		pause_for(300 * MS);
		for (int i = 0; i < count; i++)
			WITHIN(lateness(port, times[i]), stock ? -300 * MS : 0, 30 * MS);
	}
}

static void *write_after_the_signal(void *fd)
{
	block_signal(SIGALRM, true);
	pause_for(3 * MS);
	put(*(int *)fd, 200);
	return NULL;
}

CASE(a_signal_still_ends_a_drain_that_a_later_write_makes_long, .needs = GUEST | ALL)
{
	pthread_t thread;
	int fd = open_port(CP210X);
	set_line(fd, 9600, CS8);
	catch_signal(SIGALRM, 0);
	OK(pthread_create(&thread, NULL, write_after_the_signal, &fd));
	put(fd, 8);
	alarm_in(2 * MS, 0);
	FAILS(tcdrain(fd), EINTR);
	OK(pthread_join(thread, NULL));
}
