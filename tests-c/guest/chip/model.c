/* The requests that the kernel's drivers send, as far as a drain depends on them. */
#include "model.h"

#include <string.h>

static uint32_t little(const uint8_t *data)
{
	return data[0] | data[1] << 8 | data[2] << 16 | (uint32_t)data[3] << 24;
}

/* `stop` is 0, 1 or 2 for one, one and a half or two stop bits. */
static double frame_bits(int data, bool parity, int stop)
{
	return 2 + data + parity + stop / 2.0;
}

static int ftdi_status(uint8_t *data, const struct line *line)
{
	data[0] = 0x01 | line->cts << 4 | line->dsr << 5;
	data[1] = line->unsent ? 0 : 0x60;
	return 2;
}

/* An FT232R. Its status says when the shift register is empty too. */
static void ftdi(struct request request, uint8_t *data, struct line *line)
{
	static const int eighths[] = { 0, 4, 2, 1, 3, 5, 6, 7 };
	int whole = request.value & 0x3FFF, part = eighths[request.value >> 14 | (request.index & 1) << 2];
	switch (request.number) {
	case 1:
		line->rts = request.value & 0x200 ? request.value & 2 : line->rts;
		break;
	case 3:
		line->baud = 3e6 / (whole > 1 ? whole + part / 8.0 : 1 + whole / 2.0);
		break;
	case 4:
		line->bits = frame_bits(request.value & 15, request.value & 0x700, request.value >> 11 & 3);
		break;
	case 5:
		ftdi_status(data, line);
		break;
	case 10:
		data[0] = 16;
	}
}

/* A CP2102. It counts its buffer, but not the frame that is being sent. */
static void cp210x(struct request request, uint8_t *data, struct line *line)
{
	uint32_t waiting = line->unsent - (line->unsent && line->cts && !line->is_paused);
	switch (request.number) {
	case 0x03:
		line->bits = frame_bits(request.value >> 8, request.value & 0xF0, request.value & 3);
		break;
	case 0x07:
		line->rts = request.value & 0x200 ? request.value & 2 : line->rts;
		break;
	case 0x08:
		data[0] = line->cts << 4 | line->rts << 1;
		break;
	case 0x10:
		memcpy(data + 12, &waiting, sizeof waiting);
		break;
	case 0x1E:
		line->baud = little(data);
		break;
	case 0xFF:
		data[0] = request.value == 0x370B ? 2 : 0;
	}
}

static void ch341(struct request request, uint8_t *data, struct line *line)
{
	int low = request.index & 0xFF, shift = 12 - 3 * (low & 3) - (low >> 2 & 1);
	if (request.number == 0x5F)
		data[0] = 0x31;
	else if (request.number == 0xA4)
		line->rts = !(request.value & 0x40);
	else if (request.number == 0x95 && request.value == 0x0706)
		data[0] = line->cts ? 0xFE : 0xFF;
	else if (request.number == 0x9A && request.value == 0x1312)
		line->baud = 48e6 / (1 << shift) / (256 - (request.index >> 8));
	else if (request.number == 0x9A && request.value == 0x2518)
		line->bits = frame_bits(5 + (low & 3), low & 8, low & 4 ? 2 : 0);
}

static int ch341_report(uint8_t *data, const struct line *line)
{
	data[2] = line->cts ? 0xFE : 0xFF;
	return 4;
}

/* The line coding of the communications class, to which a PL2303 adds a divisor. */
static void line_coding(struct request request, uint8_t *data, struct line *line)
{
	if (request.type == 0x21 && request.number == 0x22)
		line->rts = request.value & 2;
	if (request.type != 0x21 || request.number != 0x20)
		return;
	uint32_t rate = little(data);
	line->baud = rate >> 31 ? 384e6 / (rate & 511) / (1 << 2 * (rate >> 9 & 7)) : rate;
	line->bits = frame_bits(data[6], data[5], data[4]);
}

static int pl2303_report(uint8_t *data, const struct line *line)
{
	data[8] = line->cts << 7 | line->dsr << 1;
	return 10;
}

/* A 16550's registers behind a request, with a choice of clocks. */
static void f81232(struct request request, uint8_t *data, struct line *line)
{
	static const int clocks[] = { 115200, 1152000, 1500000, 921600 };
	static uint8_t registers[0x200], divisor[2] = { 12 };
	int place = request.value & 0x1FF, format = registers[0x123];
	if (request.type & 0x80) {
		data[0] = place == 0x125 ? (line->unsent ? 0 : 0x60) : registers[place];
		return;
	}
	*(format & 0x80 && (place | 1) == 0x121 ? &divisor[place & 1] : &registers[place]) = data[0];
	format = registers[0x123];
	line->baud = clocks[registers[0x106] & 3] / (double)((divisor[0] | divisor[1] << 8) ?: 1);
	line->bits = frame_bits(5 + (format & 3), format & 8, format & 4 ? 2 : 0);
}

static int never_reports(uint8_t *data, const struct line *line)
{
	(void)data, (void)line;
	return 0;
}

/* An XR21B1420, whose modem lines are pins that read low when they are on. */
static void xr_serial(struct request request, uint8_t *data, struct line *line)
{
	if (request.type == 0xC1 && request.index == 0x10)
		data[0] = line->cts ? 0 : 0x10;
	line_coding(request, data, line);
}

const struct model *find_model(const char *driver)
{
	static const struct model models[] = {
		{ "ftdi_sio", 0x0403, 0x6001, 0x600, 128, 64, ftdi, NULL, ftdi_status, false },
		{ "cp210x", 0x10C4, 0xEA60, 0x100, 640, 64, cp210x, NULL, NULL, false },
		{ "ch341", 0x1A86, 0x7523, 0x264, 32, 32, ch341, ch341_report, NULL, false },
		{ "pl2303", 0x067B, 0x2303, 0x300, 256, 64, line_coding, pl2303_report, NULL, false },
		{ "f81232", 0x1934, 0x0706, 0x100, 128, 64, f81232, never_reports, NULL, false },
		{ "xr_serial", 0x04E2, 0x1420, 0x100, 512, 64, xr_serial, NULL, NULL, true },
		{ "cdc-acm", 0x1209, 0x0001, 0x100, 256, 64, line_coding, NULL, NULL, true },
		{ "ch343", 0x1A86, 0x55D3, 0x443, 128, 32, line_coding, NULL, NULL, true },
	};
	for (size_t i = 0; i < sizeof models / sizeof *models; i++)
		if (!strcmp(models[i].driver, driver))
			return &models[i];
	return NULL;
}

#define WORD(value) (value) & 0xFF, (value) >> 8
#define APPEND(...)                                     \
	do {                                            \
		const uint8_t part[] = { __VA_ARGS__ }; \
		memcpy(data + length, part, sizeof part); \
		length += sizeof part;                  \
	} while (0)

int describe(const struct model *model, int type, uint8_t *data)
{
	int length = 0;
	bool acm = model->is_acm;
	if (type == 1) {
		APPEND(18, 1, WORD(0x110), acm ? 2 : 0, 0, 0, 64, WORD(model->vendor),
		       WORD(model->product), WORD(model->release), 0, 0, 0, 1);
		return length;
	}
	if (type != 2)
		return -1;
	APPEND(9, 2, WORD(0), 1 + acm, 1, 0, 0x80, 50);
	if (acm)
		APPEND(9, 4, 0, 0, 1, 2, 2, 1, 0, 5, 0x24, 0, WORD(0x110), 4, 0x24, 2, 2, 5, 0x24, 6, 0, 1);
	else
		APPEND(9, 4, 0, 0, model->report ? 3 : 2, 0xFF, 0, 0, 0);
	if (acm || model->report)
		APPEND(7, 5, 0x83, 3, WORD(10), 1);
	if (acm)
		APPEND(9, 4, 1, 0, 2, 10, 0, 0, 0);
	APPEND(7, 5, 0x81, 2, WORD(model->packet), 0, 7, 5, 0x02, 2, WORD(model->packet), 0);
	data[2] = length;
	return length;
}
