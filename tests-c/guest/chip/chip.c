/* Plays a USB serial chip to the kernel's real driver, through vhci-hcd and USB/IP.
 * The port appears as /dev/DRIVER. Usage, in the guest only: chip DRIVER
 *
 * A packet is accepted once it fits the buffer, and a frame leaves each frame time. */
#define _GNU_SOURCE
#include "model.h"
#include "state.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <glob.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#define HUB "/sys/devices/platform/vhci_hcd.0"
#define LATENCY_TIMER 16000000
#define NEVER (1LL << 62)
enum { SUBMIT = 1, UNLINK, SUBMITTED, UNLINKED };
enum { CONTROL, INPUT, OUTPUT, REPORTS };

struct header {
	uint32_t command, number, device, is_in, endpoint, word[5];
	struct request request;
};

/* A transfer that the host has submitted and we have not completed. */
static struct transfer {
	uint32_t number, endpoint, is_in;
	int length, done;
	long long due;
	bool is_served; /* and its answer is on the way back */
	struct request request;
	uint8_t data[256];
} transfers[64];
static int count, bus = -1;

static const struct model *model;
static struct chip_state *state;
static struct line line = { .baud = 9600, .bits = 10, .cts = true };
static long long held_since;
static long long next_status, next_chatter, answered;
static bool must_report;
/* What the chip will hear of its own output, and when each byte will have left. */
#define ECHOES 8192
static struct { char byte; long long time; } echoes[ECHOES];
static unsigned echoes_made, echoes_heard;

static long long now(void)
{
	struct timespec time;
	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static long long time_on_wire(void)
{
	return state->no_wire ? 1 : line.bits * 1e6 * state->clock / (line.baud ?: 9600);
}

/* On a line that the receiver slows, each character follows a pause. */
static long long frame(void)
{
	return state->rate ? 1000000000 / state->rate : time_on_wire();
}

/* The line's own clock, which stands still during a hold. */
static long long line_time(void)
{
	return held_since ?: now();
}

static int unsent(void)
{
	long long left = state->last_bit_ns - line_time();
	return left > 0 ? (left + frame() - 1) / frame() : 0;
}

static void answer(int command, uint32_t number, int status, int length, const uint8_t *data)
{
	struct {
		struct header header;
		uint8_t data[256];
	} reply = { .header = { .command = htonl(command), .number = htonl(number),
				.word = { htonl(status), htonl(length) } } };
	if (data)
		memcpy(reply.data, data, length);
	send(bus, &reply, sizeof reply.header + (data ? length : 0), MSG_NOSIGNAL);
}

static void forget(struct transfer *transfer)
{
	memmove(transfer, transfer + 1, (transfers + --count - transfer) * sizeof *transfer);
}

static void complete(struct transfer *transfer, int length)
{
	length = length < transfer->length ? length : transfer->length;
	answer(SUBMITTED, transfer->number, length < 0 ? -32 /* a stall */ : 0, length < 0 ? 0 : length,
	       transfer->is_in && length > 0 ? transfer->data : NULL);
	forget(transfer);
}

static int on_the_bus(void)
{
	int bytes = 0;
	for (struct transfer *it = transfers; it < transfers + count; it++)
		bytes += it->endpoint == OUTPUT ? it->length - it->done : 0;
	return bytes;
}

static int control(struct transfer *transfer)
{
	struct request request = transfer->request;
	if (request.type == 0x80 && request.number == 6)
		return describe(model, request.value >> 8, transfer->data);
	line.unsent = unsent();
	line.is_paused = line.unsent && (state->last_bit_ns - line_time() - 1) % frame() >= time_on_wire();
	struct line before = line;
	long long old_frame = frame();
	if (request.type & 0x60)
		model->control(request, transfer->data, &line);
	/* What the chip holds goes at the new speed. */
	if (line.unsent && frame() != old_frame)
		state->last_bit_ns = line_time() + (double)(state->last_bit_ns - line_time()) * frame() / old_frame;
	if (line.baud != before.baud || line.bits != before.bits || line.rts != before.rts)
		state->overtaken += line.unsent + on_the_bus();
	if (before.rts && !line.rts)
		state->rts_fell_ns = now();
	return transfer->length;
}

/* Accepts the packets that fit. Returns when the next one will, or 0 if none is left. */
static long long accept_packets(struct transfer *transfer)
{
	while (transfer->done < transfer->length) {
		int left = transfer->length - transfer->done;
		int size = left < model->packet ? left : model->packet;
		long long time = line_time(), end = state->last_bit_ns;
		if (state->depth < 0)
			return NEVER;
		/* The shift register holds one byte more than the buffer. */
		long long fits = end - (state->depth + 1 - size) * frame();
		static bool is_emptying;
		is_emptying = state->batches && end > time && (is_emptying || fits > time);
		if (is_emptying || fits > time)
			return held_since ? NEVER : is_emptying ? end : fits;
		state->last_bit_ns = (end > time ? end : time) + size * frame();
		for (int at = 0; (state->echo || state->repeats) && at < size; at++, echoes_made++) {
			echoes[echoes_made % ECHOES].byte = transfer->data[transfer->done + at];
			echoes[echoes_made % ECHOES].time = state->last_bit_ns - (size - 1 - at) * frame();
		}
		state->accepted += size;
		transfer->done += size;
	}
	return 0;
}

static long long sooner(long long one, long long other)
{
	return one < other ? one : other;
}

/* Gives the host what the chip has received, behind its status if it has one. */
static long long hand_in(struct transfer *it)
{
	long long reply = state->reply && state->accepted > answered && !held_since ? state->last_bit_ns + 1000000 : NEVER;
	if (!state->echo)
		echoes_heard = echoes_made;
	long long echo = echoes_heard != echoes_made ? echoes[echoes_heard % ECHOES].time : NEVER;
	if (echo <= now()) {
		it->done = model->status ? model->status(it->data, &line) : 0;
		for (int room = 16; room-- && echoes_heard != echoes_made && echoes[echoes_heard % ECHOES].time <= now();)
			it->data[it->done++] = echoes[echoes_heard++ % ECHOES].byte;
		return 0;
	}
	long long chatter = state->chatter_us ? next_chatter : NEVER;
	long long due = sooner(sooner(sooner(reply, echo), chatter), model->status ? next_status : NEVER), time = now();
	if (due > time)
		return due;
	int received = reply <= time ? state->reply : chatter <= time;
	if (reply <= time)
		answered = state->accepted;
	else if (chatter <= time)
		next_chatter = time + state->chatter_us * 1000;
	next_status = time + LATENCY_TIMER;
	it->done = model->status ? model->status(it->data, &line) : 0;
	memset(it->data + it->done, reply <= time ? 'R' : '.', received);
	if (reply <= time && state->repeats)
		for (int at = 0; at < received; at++)
			it->data[it->done + at] = echoes[(echoes_made - received + at) % ECHOES].byte;
	it->done += received;
	return 0;
}

/* Does the chip's part of a transfer. Returns when to try again, or 0 once that is done. */
static long long take_up(struct transfer *it)
{
	if (it->endpoint == OUTPUT)
		return accept_packets(it);
	line.unsent = unsent();
	line.dsr = !state->four_wire;
	if (it->endpoint == CONTROL) {
		it->done = control(it);
	} else if (it->endpoint == REPORTS && must_report && model->report && !state->silent) {
		it->done = model->report(it->data, &line);
		must_report = false;
	} else if (it->endpoint == INPUT) {
		return hand_in(it);
	} else {
		return NEVER;
	}
	return 0;
}

/* Sets CTS as the receiver has it now. Returns when that will change by itself. */
static long long follow_the_receiver(void)
{
	bool is_last = state->stops_at && state->accepted >= state->stops_at, is_pulsing = state->pulses && unsent();
	bool cts = !state->hold && !state->deaf && !is_pulsing && !(is_last && unsent() <= 1);
	must_report |= cts != line.cts;
	line.cts = cts;
	if (held_since)
		return NEVER;
	return is_pulsing ? state->last_bit_ns : is_last && cts ? state->last_bit_ns - frame() : NEVER;
}

/* Completes what it can, and returns when there will be more to do. */
static long long serve(void)
{
	long long next = follow_the_receiver();
	bool output_waits = false;
	for (struct transfer *it = transfers; it < transfers + count; it++) {
		long long due = it->due > now() ? it->due : 0;
		if (!it->is_served) {
			due = it->endpoint == OUTPUT && output_waits ? NEVER : due ?: take_up(it);
			output_waits |= it->endpoint == OUTPUT && due;
			it->is_served = !due;
			if (it->is_served && state->return_us)
				due = it->due = now() + state->return_us * 1000;
		}
		if (due) {
			next = due < next ? due : next;
		} else {
			complete(it, it->done);
			it--;
		}
	}
	return next;
}

static void empty_the_buffer(void)
{
	if (unsent())
		state->last_bit_ns = line_time();
}

/* A driver takes back its reads when the port is closed. */
static void take_back(uint32_t command, uint32_t number)
{
	int status = 0;
	for (struct transfer *it = transfers; it < transfers + count && !status; it++) {
		if (it->number != number)
			continue;
		if (it->endpoint == INPUT) {
			state->lost += unsent();
			empty_the_buffer();
			must_report = true;
		}
		forget(it);
		status = -104; /* ECONNRESET */
	}
	answer(UNLINKED, command, status, 0, NULL);
}

static void receive(void)
{
	static uint8_t payload[65536];
	struct header header;
	if (recv(bus, &header, sizeof header, MSG_WAITALL) != sizeof header)
		exit(1);
	if (ntohl(header.command) == UNLINK)
		return take_back(ntohl(header.number), ntohl(header.word[0]));
	struct transfer *it = &transfers[count++];
	*it = (struct transfer){ .number = ntohl(header.number), .endpoint = ntohl(header.endpoint),
				 .is_in = header.is_in, .length = ntohl(header.word[1]),
				 .request = header.request };
	if (it->endpoint == CONTROL || it->endpoint == OUTPUT)
		it->due = now() + (it->endpoint == CONTROL ? state->control_us : state->latency_us) * 1000;
	if (!it->is_in && it->length) {
		recv(bus, payload, it->length, MSG_WAITALL);
		memcpy(it->data, payload, sizeof it->data);
	}
}

static bool has_our_vendor(const char *tty)
{
	char path[160], text[8] = "";
	snprintf(path, sizeof path, "%s/device/../idVendor", tty);
	int fd = open(path, O_RDONLY);
	bool is_ours = read(fd, text, 4) == 4 && strtol(text, NULL, 16) == model->vendor;
	close(fd);
	return is_ours;
}

/* Links /dev/DRIVER to the port, once the kernel has made it. */
static void *name_the_port(void *link)
{
	char pattern[96], port[32];
	glob_t found;
	bool is_bridge = !strcmp(model->driver, "ch343"), is_acm = is_bridge || !strcmp(model->driver, "cdc-acm");
	snprintf(pattern, sizeof pattern, "/sys/bus/usb/drivers/%s/*:1.0/%s",
		 is_acm ? "cdc_acm" : model->driver, is_acm ? "tty/*" : "ttyUSB*/tty/*");
	for (;; usleep(5000)) {
		for (size_t i = 0; !glob(pattern, 0, NULL, &found) && i < found.gl_pathc; i++) {
			snprintf(port, sizeof port, "/dev%s", strrchr(found.gl_pathv[i], '/'));
			/* QEMU's own FTDI chip has the same driver, on another bus. */
			if (strstr(realpath(found.gl_pathv[i], NULL) ?: "", HUB) && !access(port, F_OK) &&
			    (!is_acm || has_our_vendor(found.gl_pathv[i])))
				return symlink(port, link) ? exit(1), NULL : NULL;
		}
	}
}

static void plug(bool in)
{
	static char link[32];
	int ends[2], hub = open(HUB "/attach", O_WRONLY), place = 0;
	pthread_t thread;
	snprintf(link, sizeof link, "/dev/%s", model->driver);
	unlink(link);
	close(bus);
	bus = -1, count = 0, must_report = true;
	if (in && !socketpair(AF_UNIX, SOCK_STREAM, 0, ends)) {
		while (dprintf(hub, "%d %d 1 2", place++ % 8, ends[1]) < 0)
			usleep(1000);
		close(ends[1]);
		bus = ends[0];
		pthread_create(&thread, NULL, name_the_port, link);
		pthread_detach(thread);
	}
	close(hub);
}

static void heed_the_knobs(void)
{
	if (state->reset) {
		*state = (struct chip_state){ .pid = getpid(), .heard = state->heard, .clock = 1000,
					      .depth = model->depth, .latency_us = 200, .control_us = 100 };
		held_since = answered = echoes_made = echoes_heard = 0;
	}
	if (state->hold != (held_since != 0)) {
		if (held_since && unsent())
			state->last_bit_ns += now() - held_since;
		held_since = state->hold ? now() : 0;
	}
	if (state->unplugged != (bus < 0))
		plug(!state->unplugged);
}

static void wake(int signal)
{
	(void)signal;
}

int main(int argc, char **argv)
{
	char path[32];
	sigset_t knock, none;
	if (argc != 2 || !(model = find_model(argv[1])) || access("/sys/module/paced", F_OK))
		return fputs("usage, in the test guest: chip DRIVER\n", stderr), 2;
	snprintf(path, sizeof path, "/tmp/%s.chip", model->driver);
	int fd = open(path, O_RDWR | O_CREAT, 0666);
	if (ftruncate(fd, sizeof *state))
		return 1;
	state = mmap(NULL, sizeof *state, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	sigemptyset(&knock);
	sigaddset(&knock, SIGUSR1);
	sigprocmask(SIG_BLOCK, &knock, &none);
	signal(SIGUSR1, wake);
	/* A chip does not wait for the CPU, and its timers have no slack. */
	pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){ .sched_priority = 1 });
	state->reset = 1;
	for (bool knocked = true;;) {
		if (knocked)
			heed_the_knobs();
		/* What it accepts in one round may call for a reply to an earlier read. */
		serve();
		long long left = serve() - now();
		state->heard += knocked;
		struct timespec time = { left / 1000000000, left < 0 ? 0 : left % 1000000000 };
		int ready = ppoll(&(struct pollfd){ .fd = bus, .events = POLLIN }, 1, &time, &none);
		if (ready > 0)
			receive();
		knocked = ready < 0;
	}
}
