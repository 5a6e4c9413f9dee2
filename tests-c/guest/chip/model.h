/* What makes one USB serial chip differ from another. */
#ifndef MODEL_H
#define MODEL_H

#include <stdbool.h>
#include <stdint.h>

/* A control request, in the byte order of USB and of the guest. */
struct request {
	uint8_t type, number;
	uint16_t value, index, length;
};

struct line {
	double baud, bits; /* bits in a frame */
	int unsent;        /* bytes in the buffer, and the one that is being sent */
	int is_paused;     /* the next of them has yet to begin */
	bool cts, dsr, rts;
};

struct model {
	const char *driver;
	uint16_t vendor, product, release;
	int depth, packet;
	/* Answers a vendor or class request. `data` holds what came with it, or zeros. */
	void (*control)(struct request, uint8_t *data, struct line *);
	/* Writes the report of a change of CTS, and returns its length. */
	int (*report)(uint8_t *data, const struct line *);
	/* Writes what the chip sends with no input, once a latency timer, and returns its length. */
	int (*status)(uint8_t *data, const struct line *);
	/* Whether it has the two interfaces of the communications class. */
	bool is_acm;
};

const struct model *find_model(const char *driver);
/* Writes the standard descriptor of that type, and returns its length, or -1. */
int describe(const struct model *, int type, uint8_t *data);

#endif
