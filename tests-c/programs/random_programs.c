/* Runs short, seeded programs on the guest's ports, and prints what became of each. The same
 * seed gives the same program on stock libc and under the launcher, and test_differential.py
 * compares the two. Usage: random_programs stock|ours SEED...   where a SEED may be FIRST-LAST
 *
 * A line is: seed|port|status|descriptors|bytes|end|last bit|own time|closes|steps|calls
 * Times are in nanoseconds from the program's start. Its own time is what it slept.
 * Each call is NAME:TIME, where the time leaves out what a drain or a close spent before the last bit. */
#include "../harness/port.h"

#include <pthread.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#define BAUD 19200
#define MOST 6

static struct outcome {
	unsigned descriptors;
	long long own_time, closes;
	char steps[400], calls[800];
} *outcome;

static enum port port;
static int fds[MOST], count;
static char bytes[400], flood[8000];
/* When the latest write of all of `flood` began. */
static long long flooded;

static void note(const char *step, int number)
{
	sprintf(outcome->steps + strlen(outcome->steps), "%s%.0d ", step, number);
}

static void note_call(const char *name, long long start, bool waits)
{
	long long end = now(), last_bit = waits ? reading(port, "last_bit_ns") : 0;
	/* A chip that cannot be asked is allowed a clock that is a quarter of a percent slow. That adds up from the
	 * start of a flood, also for a later call. closes.c shows the bytes that such a chip loses with libc. */
	long long since = flooded && port == CH341 ? flooded : start;
	if (last_bit > since) {
		long long allowed = last_bit + (last_bit - since) / 400;
		start = last_bit >= end ? end : allowed > start ? allowed : start;
	}
	sprintf(outcome->calls + strlen(outcome->calls), "%s:%lld ", name, end > start ? end - start : 0);
}

static long sleeps(void)
{
	struct rusage usage;
	OK(getrusage(RUSAGE_THREAD, &usage));
	return usage.ru_nvcsw;
}

/* The played chip may take the CPU in the middle of any call. So one that has not slept counts only its own time. */
#define TIMED(name, waits, check)                                                \
	do {                                                                     \
		long long slept = sleeps(), used = cpu_time(), began = now(); \
		check;                                                           \
		if (!waits && sleeps() == slept)                                 \
			began = now() - (cpu_time() - used);                  \
		note_call(name, began, waits);                                   \
	} while (0)

static void rest(long long time)
{
	outcome->own_time += time;
	pause_for(time);
}

static int any_size(void)
{
	return 1 + rand() % (rand() % 2 ? 40 : sizeof bytes);
}

static int any_open(void)
{
	if (!count)
		note("open", 0), fds[count++] = open(port_path(port), O_RDWR | O_NOCTTY);
	return fds[rand() % count];
}

static int give_up(int fd)
{
	for (int i = 0; i < count; i++)
		if (fds[i] == fd)
			fds[i] = fds[--count];
	outcome->closes++;
	return fd;
}

static void write_some(int fd)
{
	int size = any_size();
	struct iovec pieces[] = { { bytes, size / 3 }, { bytes, size - size / 3 } };
	bool is_vector = rand() % 3 == 0;
	note(is_vector ? "writev" : "write", size);
	TIMED("write", false, EQUAL(is_vector ? writev(fd, pieces, 2) : write(fd, bytes, size), size));
}

static void *make_call(void *argument)
{
	int fd = ((int *)argument)[0];
	((int *)argument)[1] ? close(fd) : tcdrain(fd);
	return NULL;
}

static void *idle(void *unused)
{
	for (;;)
		pause();
	return unused;
}

static void await(pid_t child)
{
	outcome->closes++;
	expect_success(child);
}

static void *write_a_flood(void *fd)
{
	/* Its own descriptor blocks, whatever the program's do. */
	EQUAL(write(*(int *)fd, flood, sizeof flood), sizeof flood);
	return NULL;
}

static void drain_beside_a_blocked_writer(int fd, bool is_thread)
{
	int own = open(port_path(port), O_WRONLY | O_NOCTTY);
	pthread_t thread;
	note(is_thread ? "writing-thread" : "writing-fork", 0);
	flooded = now();
	pid_t child = is_thread ? 0 : fork();
	if (is_thread)
		OK(pthread_create(&thread, NULL, write_a_flood, &own));
	else if (!child)
		write_a_flood(&own), _exit(0);
	rest(20 * MS);
	TIMED("drain", true, OK(tcdrain(fd)));
	is_thread ? (void)pthread_join(thread, NULL) : await(child);
	OK(close(own));
}

/* Closes where no preloaded library sees it, and gives the number to a pipe. */
static void close_unseen(int fd, bool by_range)
{
	int ends[2];
	note(by_range ? "close_range" : "raw-close", 0);
	OK(pipe(ends));
	OK(by_range ? close_range(give_up(fd), fd, 0) : syscall(__NR_close, give_up(fd)));
	EQUAL(syscall(__NR_dup2, ends[1], fd), fd);
	TIMED("write", false, EQUAL(write(fd, flood, 1500), 1500));
	OK(syscall(__NR_close, fd) || close(ends[0]) || close(ends[1]));
}

/* What the program was not expected to do. */
static void surprise(int fd, int choice, bool or_else)
{
	FILE *stream;
	pid_t child;
	int size;
	switch (choice) {
	case 0:
		drain_beside_a_blocked_writer(fd, or_else);
		break;
	case 1:
		note("nonblocking", 0);
		OK(fcntl(fd, F_SETFL, O_NONBLOCK));
		write_some(fd);
		break;
	case 2:
		close_unseen(fd, or_else);
		break;
	case 3:
		note("fork-to-raise-the-speed", 0);
		if (!(child = fork()))
			set_line(fd, 3 * BAUD, CS8), _exit(0);
		await(child);
		write_some(fd);
		break;
	default:
		note("stdio", size = any_size());
		stream = fdopen(dup(fd), "w");
		OK(fwrite(bytes, size, 1, stream) != 1 || fflush(stream));
		TIMED("drain", true, OK(tcdrain(fd)));
		OK(fclose(stream));
	}
}

static void step(void)
{
	int fd = any_open(), call[] = { fd, rand() % 2 }, choice = rand() % 23, null;
	long long delay = (3 + rand() % 30) * MS, start = now();
	struct termios modes;
	pthread_t thread;
	sigset_t all, own;
	FILE *stream;
	pid_t child;
	switch (choice) {
	case 0:
		if (count < MOST)
			note("dup", 0), fds[count++] = call[1] ? dup(fd) : fcntl(fd, F_DUPFD, 20);
		break;
	case 1:
		if (count < MOST)
			note("open", 0), fds[count++] = open(port_path(port), O_RDWR | O_NOCTTY);
		break;
	case 2:
		note("drain", 0);
		TIMED("drain", true, OK(tcdrain(fd)));
		break;
	case 3:
		note("TCSADRAIN", 0);
		TIMED("drain", true, OK(tcgetattr(fd, &modes) || tcsetattr(fd, TCSADRAIN, &modes)));
		break;
	case 4:
		write_some(fd);
		note(call[1] ? "flush-both" : "flush-in", 0);
		TIMED("flush", false, OK(tcflush(fd, call[1] ? TCIOFLUSH : TCIFLUSH)));
		break;
	case 5:
		note("close", 0);
		TIMED("close", true, OK(close(give_up(fd))));
		break;
	case 6:
		note("dup2", 0);
		null = open("/dev/null", O_WRONLY);
		EQUAL(dup2(null, give_up(fd)), fd);
		OK(close(null));
		break;
	case 7:
		note("stdio", null = any_size());
		stream = fdopen(give_up(fd), "w");
		OK(fwrite(bytes, null, 1, stream) != 1 || fclose(stream));
		break;
	case 8:
		note("fork", 0);
		if (!(child = fork())) {
			if (rand() % 2)
				write_some(fd);
			if (rand() % 2)
				OK(close(fd));
			call[1] ? exit(0) : _exit(0);
		}
		await(child);
		break;
	case 9:
		note("vfork", 0);
		if (!(child = vfork()))
			_exit(call[1] ? close(fd) : dup2(fd, 0));
		await(child);
		break;
	case 10:
		note("thread", 0);
		sigfillset(&all);
		OK(pthread_sigmask(SIG_SETMASK, &all, &own) || pthread_create(&thread, NULL, idle, NULL));
		OK(pthread_sigmask(SIG_SETMASK, &own, NULL));
		break;
	case 11:
	case 12:
		/* What follows begins at the same time, whether or not the call was cut short. */
		write_some(fd);
		note(choice == 11 ? "signal-in-" : "cancel-in-", 0);
		note(call[1] ? "close" : "drain", 0);
		if (call[1])
			give_up(fd);
		outcome->own_time += delay + 25 * MS;
		if (choice == 11) {
			alarm_in(delay, 0);
			make_call(call);
		} else {
			OK(pthread_create(&thread, NULL, make_call, call));
			pause_for(delay);
			OK(pthread_cancel(thread) || pthread_join(thread, NULL));
		}
		if (now() < start + delay + 25 * MS)
			pause_for(start + delay + 25 * MS - now());
		break;
	case 13:
		note("pause", delay / MS);
		rest(delay);
		break;
	case 14 ... 18:
		surprise(fd, choice - 14, call[1]);
		break;
	default:
		write_some(fd);
	}
}

static void program(int seed)
{
	srand(seed);
	catch_signal(SIGALRM, rand() % 2 * SA_RESTART);
	for (int steps = 2 + rand() % 7; steps; steps--)
		step();
	for (int fd = 0; fd < 32; fd++)
		outcome->descriptors |= (unsigned)(fcntl(fd, F_GETFD) >= 0) << fd;
	/* Ours would be far above those. */
	CHECK(fcntl(1000, F_GETFD) < 0);
	expect_no_child();
	int timer = rand() % 4, way = rand() % 2;
	note((const char *[]){ "", "", "timer", "alarm" }[timer], 0);
	note(way ? "exit" : "_exit", 0);
	if (timer == 3)
		signal(SIGALRM, SIG_DFL);
	if (timer >= 2)
		alarm_in(5 * MS, 5 * MS);
	outcome->closes++;
	way ? exit(seed % 100 + 2) : _exit(seed % 100 + 2);
}

static void run(int seed)
{
	int status, fd = open_port(port);
	set_line(fd, BAUD, CS8);
	OK(close(fd));
	*outcome = (struct outcome){ 0 };
	set_knob(port, port == PACED ? "sent" : "reset", port != PACED);
	long long start = now();
	pid_t child = spawn();
	if (!child)
		program(seed);
	EQUAL(waitpid(child, &status, 0), child);
	long long end = now(), last_bit = reading(port, "last_bit_ns");
	printf("%d|%s|%d|%x|%lld|%lld|%lld|%lld|%lld|%s|%s\n", seed, port_path(port) + 5, status, outcome->descriptors,
	       delivered(port), end - start, last_bit > start ? last_bit - start : 0, outcome->own_time,
	       outcome->closes, outcome->steps, outcome->calls);
}

int main(int argc, char **argv)
{
	enum port ports[] = { PACED, FTDI, CP210X, CH341, PL2303 };
	CHECK(argc > 2 && is_in("libtermios_rs_all.so", close) == !strcmp(argv[1], "ours"));
	outcome = mmap(NULL, sizeof *outcome, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	for (size_t i = 0; i < COUNT(ports); i++) {
		port = ports[i];
		for (int word = 2, first, last; word < argc; word++)
			for (last = sscanf(argv[word], "%d-%d", &first, &last) == 2 ? last : first; first <= last; first++)
				run(first);
	}
	return 0;
}
