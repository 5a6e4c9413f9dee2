/* Runs seeded programs in which one thread drains while others go about their work, and prints what
 * each thread saw. test_differential.py compares the lines with those of a stock libc.
 * Usage: random_threads stock|ours SEED...   where a SEED may be FIRST-LAST
 *
 * A line is: seed|port|story|status|error|handled|disturbed|intruder's time|bytes|return|last bit|intruder's return
 * Times are in nanoseconds, the last three from the program's start. */
#include "../harness/bystander.h"

#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/time.h>

enum event { NO_SIGNAL, CHILD_EXITS, RESIZED, IGNORED, CAUGHT, RESTARTING, EVENTS };
enum intrusion { NO_INTRUSION, CLOSES, REPLACES, SPEEDS_UP, SLOWS_DOWN, WRITES, DRAINS, WRITES_AND_DRAINS, INTRUSIONS };
static const char *const events[] = { "-", "SIGCHLD", "SIGWINCH", "ignored", "caught", "restarting" };
static const char *const intrusions[] = { "-", "close", "dup2", "faster", "slower", "write", "drain", "both" };
static const char *const bystandings[] = { "epoll_wait", "recv", "write", "close" };

static struct outcome {
	char story[120];
	int error, handled, disturbed;
	long long intruders_time, intruder_returned, returned;
} *outcome;

static enum port port;
static enum intrusion intrusion;
static int fd;

static void *intrude(void *delay)
{
	int other = socket(AF_UNIX, SOCK_DGRAM, 0);
	pause_for(*(long long *)delay);
	outcome->intruders_time = -now();
	if (intrusion == CLOSES)
		OK(close(fd));
	else if (intrusion == REPLACES)
		EQUAL(dup2(other, fd), fd);
	else if (intrusion == WRITES || intrusion == WRITES_AND_DRAINS)
		put(fd, 400);
	else if (intrusion == SPEEDS_UP || intrusion == SLOWS_DOWN)
		set_line(fd, intrusion == SPEEDS_UP ? 230400 : 38400, CS8);
	outcome->intruders_time += now();
	while (intrusion >= DRAINS && tcdrain(fd))
		EQUAL(errno, EINTR);
	outcome->intruder_returned = intrusion >= DRAINS ? now() : 0;
	return NULL;
}

static void take_a_sample(int signal)
{
	(void)signal;
}

/* At 100 Hz of CPU time. The first sample comes at any point of its period. */
static void profile(void)
{
	OK(sigaction(SIGPROF, &(struct sigaction){ .sa_handler = take_a_sample, .sa_flags = SA_RESTART }, NULL));
	OK(setitimer(ITIMER_PROF, &(struct itimerval){ { 0, 10000 }, { 0, 1 + rand() % 10000 } }, NULL));
}

static void program(void)
{
	enum event event = rand() % EVENTS;
	int calls[] = { rand() % BYSTANDINGS, rand() % IN_CLOSE }, size = 60 + rand() % 400;
	/* Both come while the bytes are leaving. Until the queue is empty, libc's drain waits too. */
	long long wire = size * 10 * SECOND / 57600, signalled = wire / 10 + rand() % (wire / 2);
	long long intruded = wire / 10 + rand() % (wire / 2);
	/* Two events at one instant could come in either order. */
	if (llabs(intruded - signalled) < 2 * MS)
		intruded = signalled + 2 * MS;
	struct bystander bystanders[COUNT(calls)];
	pthread_t intruder;
	intrusion = rand() % INTRUSIONS;
	bool is_profiled = rand() % 3 == 0, has_input = rand() % 3 == 0;
	sprintf(outcome->story, "write%d %s %s %s %s %s %s", size, events[event], intrusions[intrusion],
		bystandings[calls[0]], bystandings[calls[1]], is_profiled ? "profiled" : "-", has_input ? "input" : "-");
	signal(SIGUSR2, SIG_IGN);
	if (event >= CAUGHT)
		catch_signal(SIGUSR1, event == RESTARTING ? SA_RESTART : 0);
	int go[2];
	OK(pipe(go));
	pid_t child = spawn();
	if (!child) {
		await_input(go[0]);
		pause_for(signalled);
		_exit(event == NO_SIGNAL ? pause() : kill(getppid(), (int[]){ 0, 0, SIGWINCH, SIGUSR2, SIGUSR1, SIGUSR1 }[event]));
	}
	fd = open_port(port);
	set_line(fd, 57600, CS8);
	for (size_t i = 0; i < COUNT(calls); i++)
		start_bystander(&bystanders[i], calls[i], F81232);
	OK(pthread_create(&intruder, NULL, intrude, &intruded));
	if (has_input)
		set_knob(port, "echo", 1);
	if (is_profiled)
		profile();
	put(go[1], 1);
	put(fd, size);
	outcome->error = error_of(tcdrain(fd));
	outcome->returned = now();
	OK(setitimer(ITIMER_PROF, &(struct itimerval){ 0 }, NULL));
	/* libc's drain may have been early, and the signal must still find this thread waiting. */
	if (event != NO_SIGNAL)
		expect_success(child);
	OK(pthread_join(intruder, NULL));
	for (size_t i = 0; i < COUNT(calls); i++)
		outcome->disturbed |= !was_undisturbed(&bystanders[i]) << i;
	outcome->handled = caught;
	/* At exit, a thread that is still ending could make this close, with SIGKILL pending. */
	OK(intrusion != CLOSES && close(fd));
	_exit(0);
}

static void run(int seed)
{
	enum port ports[] = { PACED, FTDI, CP210X, CH341, PL2303 };
	int status;
	port = ports[seed % COUNT(ports)];
	*outcome = (struct outcome){ 0 };
	set_knob(port, port == PACED ? "sent" : "reset", port != PACED);
	set_knob(PACED, "echo", 0);
	set_knob(F81232, "reset", 1);
	long long start = now();
	pid_t child = spawn();
	if (!child) {
		srand(seed);
		alarm(5);
		program();
	}
	EQUAL(waitpid(child, &status, 0), child);
	printf("%d|%s|%s|%d|%d|%d|%d|%lld|%lld|%lld|%lld|%lld\n", seed, port_path(port) + 5, outcome->story, status,
	       outcome->error, outcome->handled, outcome->disturbed, outcome->intruders_time, delivered(port),
	       outcome->returned - start, reading(port, "last_bit_ns") - start,
	       outcome->intruder_returned ? outcome->intruder_returned - start : 0);
}

int main(int argc, char **argv)
{
	CHECK(argc > 2 && bound_to_shared_library() == !strcmp(argv[1], "ours"));
	outcome = mmap(NULL, sizeof *outcome, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	for (int word = 2, first, last; word < argc; word++)
		for (last = sscanf(argv[word], "%d-%d", &first, &last) == 2 ? last : first; first <= last; first++)
			run(first);
	return 0;
}
