/* Runs the cases and reports in TAP. */
#include "case.h"

static const char usage[] =
	"usage: harness all|full|minimal|tiny|stock [--list] [--limit=SECONDS] [--emulator=PROGRAM] [FILTER...]\n"
	"The first word says whose tcdrain must be bound. A filter is part of a case's name or file.\n";

extern const struct test_case *__start_cases[], *__stop_cases[];

bool stock;
static char *program, *build, *emulator;
static int limit = 20;

/* A static link defines LINKED_IN, and its build checks where the two came from. */
static bool bound_as_asked(void)
{
#if defined(LINKED_IN) || defined(IN_LIBC)
	bool ours = true;
#else
	bool ours = bound_to_shared_library();
	if (!strcmp(build, "all"))
		ours = is_in("libtermios_rs_all.so", tcdrain) && is_in("libtermios_rs_all.so", ioctl);
#endif
	return ours != stock;
}

/* Settings are read at load, so such a case needs a new program image. */
static void exec_with_settings(const struct test_case *test)
{
	for (char *pair = strtok(strdup(test->settings), " "); pair; pair = strtok(NULL, " ")) {
		char *variable = malloc(strlen(pair) + sizeof "TERMIOS_RS_");
		OK(putenv(strcat(strcpy(variable, "TERMIOS_RS_"), pair)));
	}
	/* The emulator is the host's program, and passes the preload on by itself. */
	if (emulator)
		unsetenv("LD_PRELOAD");
	char *words[] = { emulator, program, build, "--inside", (char *)test->name, NULL };
	OK(execvp(words[!emulator], words + !emulator));
}

static void enter(const struct test_case *test)
{
	sigset_t none;
	sigemptyset(&none);
	OK(sigprocmask(SIG_SETMASK, &none, NULL));
	for (int number = 1; number < 32; number++)
		signal(number, number == SIGHUP ? SIG_IGN : SIG_DFL);
	CHECK(setsid() > 0);
	if (test->settings)
		exec_with_settings(test);
	test->run(test->argument);
	release_ports();
	_exit(0);
}

/* Returns the exit status of the case, or 1 if it crashed or ran out of time. */
static int run(const struct test_case *test)
{
	struct pollfd end = { .events = POLLIN };
	int ends[2], status;
	OK(pipe(ends));
	/* No case may depend on where in a timer tick it begins. */
	if (in_guest())
		pause_for(rand() % (4 * MS));
	pid_t child = spawn();
	if (!child)
		enter(test);
	close(ends[1]);
	end.fd = ends[0];
	bool late = poll(&end, 1, limit * 1000) != 1;
	if (late) {
		printf("# no result after %d s\n", limit);
		kill(child, SIGKILL);
	}
	EQUAL(waitpid(child, &status, 0), child);
	close(ends[0]);
	release_ports();
	if (WIFSIGNALED(status))
		printf("# ended by signal %d\n", WTERMSIG(status));
	return WIFEXITED(status) && !late ? WEXITSTATUS(status) : 1;
}

static int in_source_order(const void *left, const void *right)
{
	const struct test_case *a = *(const struct test_case **)left;
	const struct test_case *b = *(const struct test_case **)right;
	return strcmp(a->file, b->file) ?: a->line - b->line ?: strcmp(a->name, b->name);
}

static bool matches(const struct test_case *test, const char *filter)
{
	return strstr(test->name, filter) || strstr(test->file, filter);
}

/* Beside other filters, one that is misspelt would leave its cases out in silence. */
static const char *unmatched(size_t total, char **filters)
{
	for (; *filters; filters++) {
		size_t i = 0;
		while (i < total && !matches(__start_cases[i], *filters))
			i++;
		if (i == total)
			return *filters;
	}
	return NULL;
}

static bool wanted(const struct test_case *test, char **filters)
{
	bool all = !strcmp(build, "all"), full = all || !strcmp(build, "full");
	unsigned present = (in_guest() ? GUEST : 0) | (stock ? 0 : OURS) | (full ? FULL : 0) |
			   (emulator ? 0 : NATIVE) | (all || stock ? ALL : 0) |
			   (all || getenv("TERMIOS_RS_TRACE") ? 0 : PLAIN);
	if (test->needs & ~present || (test->settings && !full && !stock))
		return false;
	if (!strcmp(build, "tiny") && !(test->asked_by & POSIX))
		return false;
	for (char **filter = filters; *filter; filter++)
		if (matches(test, *filter))
			return true;
	return !*filters;
}

static int run_all(size_t total, char **filters)
{
	int count = 0, failed = 0, skipped = 0;
	printf("TAP version 13\n");
	srand(seed());
	for (size_t i = 0; i < total; i++) {
		const struct test_case *test = __start_cases[i];
		if (!wanted(test, filters))
			continue;
		int status = run(test);
		bool bad = status != 0 && status != SKIPPED;
		failed += bad;
		skipped += status == SKIPPED;
		printf("%sok %d - %s%s\n", bad ? "not " : "", ++count, test->name,
		       status == SKIPPED ? " # SKIP" : "");
	}
	printf("1..%d%s\n", count, count ? "" : " # no such case can run here");
	printf("%d passed, %d failed", count - failed - skipped, failed);
	if (skipped)
		printf(", %d skipped", skipped);
	printf("\n");
	return failed || !count;
}

int main(int argc, char **argv)
{
	size_t total = __stop_cases - __start_cases;
	bool list = false, inside = false;
	program = argv[0];
	build = argc > 1 ? argv[1] : "";
	stock = !strcmp(build, "stock");
	if (!stock && strcmp(build, "all") && strcmp(build, "full") && strcmp(build, "minimal") && strcmp(build, "tiny"))
		return fputs(usage, stderr), 2;
	for (argv += 2; *argv && **argv == '-'; argv++) {
		if (!strcmp(*argv, "--list"))
			list = true;
		else if (!strcmp(*argv, "--inside"))
			inside = true;
		else if (!strncmp(*argv, "--emulator=", 11))
			emulator = *argv + 11;
		else if (sscanf(*argv, "--limit=%d", &limit) != 1 || limit <= 0)
			return fputs(usage, stderr), 2;
	}
	if (!bound_as_asked())
		return printf("Bail out! tcdrain and tcflush are not the %s ones\n", build), 2;
	const char *filter = unmatched(total, argv);
	if (filter)
		return printf("Bail out! No case has %s in its name or file\n", filter), 2;

	qsort(__start_cases, total, sizeof *__start_cases, in_source_order);
	if (!list && !inside)
		return run_all(total, argv);
	for (size_t i = 0; i < total; i++) {
		const struct test_case *test = __start_cases[i];
		if (list) {
			printf("%s %s %u\n", test->name, test->file, test->asked_by);
		} else if (*argv && !strcmp(*argv, test->name)) {
			test->run(test->argument);
			release_ports();
			return 0;
		}
	}
	return inside;
}
