// SPDX-License-Identifier: MIT
/* /dev/ttyPACED0: a simulated UART on the real serial core. It sends one frame
 * per timer period, and publishes when the last bit left. Its parameters give it
 * the habits of other chips and drivers; as loaded, it is a 16550A.
 * The parameter `ports` adds more 16550As, which share its habits and its counts. */

#include <linux/delay.h>
#include <linux/hrtimer.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/serial_core.h>
#include <linux/tty.h>
#include <linux/tty_flip.h>
#include <linux/version.h>

enum { NO_DMA, COUNTED_DMA, HIDDEN_DMA };
#define COUNTED_CHUNK 1024U /* counts as queued until it ends */
#define HIDDEN_CHUNK 4096U  /* leaves the queue as it starts */

#define MOST_PORTS 16

static struct paced {
	struct uart_port port;
	struct hrtimer timer;
	unsigned int in_chip, fifo, chunk, chunk_left;
	bool shifting, ticking;
	unsigned long last_bit_ns;
	u64 frame_ns;
} chips[MOST_PORTS];
#define CHIP(pointer, member) container_of(pointer, struct paced, member)

static unsigned long sent, breaks, looks, overtaken;
static unsigned int depth = 16, dma, unseen, look_us, clock = 1000;
static bool hold, never_empty, inverted, echo;
module_param_named(last_bit_ns, chips[0].last_bit_ns, ulong, 0444);
module_param_named(in_chip, chips[0].in_chip, uint, 0444); /* bytes taken from the queue and not yet sent */
module_param(sent, ulong, 0644);
module_param(breaks, ulong, 0644);
module_param(looks, ulong, 0644);      /* reads of the line status */
module_param(overtaken, ulong, 0644);  /* bytes that were unsent at a change of speed or RTS */
module_param(inverted, bool, 0644);    /* "empty" means that the FIFO is full */
module_param(never_empty, bool, 0644); /* a broken status register */
module_param(echo, bool, 0644);        /* it receives a byte for each that it sends */
module_param(depth, uint, 0644);       /* the FIFO's real size */
module_param(dma, uint, 0644);
module_param(unseen, uint, 0644);  /* the last frames, which "empty" leaves out */
module_param(look_us, uint, 0644); /* the bus transfer that a look takes */
module_param(clock, uint, 0644);   /* a frame's length, in thousandths of the nominal one */
module_param_named(stated, chips[0].port.fifosize, uint, 0644);
module_param_named(type, chips[0].port.type, uint, 0644);

static struct platform_device *device;

/* CTS is low, and the chip keeps its FIFO. */
static int set_hold(const char *text, const struct kernel_param *parameter)
{
	bool before = hold;
	int error = param_set_bool(text, parameter);

	chips[0].port.icount.cts += hold != before;
	return error;
}
module_param_call(hold, set_hold, param_get_bool, &hold, 0644);

/* The name of the port's driver in sysfs: none, or one of these, counted from 1. */
static const char *const names[] = { "omap8250", "liteuart", "tegra-uart", "serial-tegra" };
static struct kobject *named[ARRAY_SIZE(names)];

static int set_name(const char *text, const struct kernel_param *unused)
{
	unsigned int number;

	if (kstrtouint(text, 10, &number) || number > ARRAY_SIZE(names))
		return -EINVAL;
	sysfs_remove_link(&device->dev.kobj, "driver");
	return number ? sysfs_create_link(&device->dev.kobj, named[number - 1], "driver") : 0;
}
module_param_call(name, set_name, NULL, NULL, 0200);

static unsigned int queued(struct paced *c)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 10, 0)
	return kfifo_len(&c->port.state->port.xmit_fifo);
#else
	return uart_circ_chars_pending(&c->port.state->xmit);
#endif
}

static void dequeue(struct paced *c, unsigned int count)
{
	uart_xmit_advance(&c->port, count);
	if (queued(c) < WAKEUP_CHARS)
		uart_write_wakeup(&c->port);
}

static void refill(struct paced *c)
{
	unsigned int count, most = dma == HIDDEN_DMA ? HIDDEN_CHUNK : dma ? COUNTED_CHUNK : depth;

	if (!c->chunk_left && (dma || !c->fifo) && !uart_tx_stopped(&c->port)) {
		c->chunk = c->chunk_left = min(queued(c), most);
		if (dma == HIDDEN_DMA) {
			dequeue(c, c->chunk);
			c->chunk = 0;
		}
	}
	count = min(c->chunk_left, depth - c->fifo);
	c->fifo += count;
	c->chunk_left -= count;
	if (c->chunk && !c->chunk_left) {
		dequeue(c, c->chunk);
		c->chunk = 0;
	}
}

/* Moves a byte to the shift register. False once there is nothing left to time. */
static bool start_frame(struct paced *c)
{
	refill(c);
	c->shifting = c->fifo && !hold;
	if (c->shifting) {
		c->fifo--;
		refill(c);
	}
	c->in_chip = c->fifo + c->chunk_left + c->shifting;
	return c->ticking = c->shifting || c->fifo;
}

static enum hrtimer_restart frame_ended(struct hrtimer *timer)
{
	struct paced *c = CHIP(timer, timer);
	unsigned long flags;
	bool more;

	spin_lock_irqsave(&c->port.lock, flags);
	if (c->shifting) {
		sent++;
		c->last_bit_ns = hrtimer_get_expires_ns(&c->timer);
		if (echo && tty_insert_flip_char(&c->port.state->port, 'e', TTY_NORMAL))
			tty_flip_buffer_push(&c->port.state->port);
	}
	more = start_frame(c);
	hrtimer_add_expires_ns(&c->timer, c->frame_ns);
	spin_unlock_irqrestore(&c->port.lock, flags);
	return more ? HRTIMER_RESTART : HRTIMER_NORESTART;
}

static void start_tx(struct uart_port *p)
{
	struct paced *c = CHIP(p, port);

	if (c->ticking)
		return;
	/* As in the 8250's emulation of RS-485, the transmitter stays idle behind its queue meanwhile. */
	if (p->rs485.flags & SER_RS485_ENABLED && p->rs485.delay_rts_before_send) {
		c->ticking = true;
		hrtimer_start(&c->timer, ktime_add_ms(ktime_get(), p->rs485.delay_rts_before_send), HRTIMER_MODE_ABS);
	} else if (start_frame(c)) {
		hrtimer_start(&c->timer, ktime_add_ns(ktime_get(), c->frame_ns), HRTIMER_MODE_ABS);
	}
}

static void set_termios(struct uart_port *p, struct ktermios *new, const struct ktermios *old)
{
	struct paced *c = CHIP(p, port);
	unsigned int baud = uart_get_baud_rate(p, new, old, 50, 4000000);
	u64 before = c->frame_ns;

	if (baud == 38400 && (p->flags & UPF_SPD_MASK) == UPF_SPD_CUST)
		baud = p->uartclk / 16 / p->custom_divisor;
	c->frame_ns = div_u64(tty_get_frame_size(new->c_cflag) * (u64)NSEC_PER_MSEC * clock, baud);
	if (c->frame_ns != before && c->in_chip)
		overtaken += c->in_chip + queued(c);
	p->status |= UPSTAT_AUTOCTS;
	uart_update_timeout(p, new->c_cflag, baud);
}

static void shutdown(struct uart_port *p)
{
	struct paced *c = CHIP(p, port);

	hrtimer_cancel(&c->timer);
	c->in_chip = c->fifo = c->chunk = c->chunk_left = 0;
	c->shifting = c->ticking = false;
}

/* On a bus, a look is a transfer, during which the caller sleeps. */
static unsigned int tx_empty(struct uart_port *p)
{
	struct paced *c = CHIP(p, port);
	bool busy;

	looks++;
	if (look_us)
		usleep_range(look_us, look_us);
	if (inverted)
		return c->fifo == depth ? TIOCSER_TEMT : 0;
	busy = never_empty || c->fifo + c->chunk_left + c->shifting > unseen;
	return busy ? 0 : TIOCSER_TEMT;
}

static void set_mctrl(struct uart_port *p, unsigned int lines)
{
	struct paced *c = CHIP(p, port);
	static unsigned int before;

	if ((lines ^ before) & TIOCM_RTS && c->in_chip)
		overtaken += c->in_chip + queued(c);
	before = lines;
}

/* RTS would drop delay_rts_after_send after last_bit_ns, which a test can work out. */
static int rs485_config(struct uart_port *p, struct ktermios *t, struct serial_rs485 *c) { return 0; }
static unsigned int get_mctrl(struct uart_port *p) { return TIOCM_CAR | (hold ? 0 : TIOCM_CTS); }
static void flush_buffer(struct uart_port *p) { CHIP(p, port)->chunk = CHIP(p, port)->chunk_left = 0; }
static void break_ctl(struct uart_port *p, int on) { breaks += on != 0; }
static int startup(struct uart_port *p) { return 0; }
static void nothing(struct uart_port *p) {}

static const struct uart_ops operations = {
	.tx_empty = tx_empty, .get_mctrl = get_mctrl, .set_mctrl = set_mctrl,
	.start_tx = start_tx, .stop_tx = nothing, .stop_rx = nothing,
	.startup = startup, .shutdown = shutdown, .set_termios = set_termios,
	.flush_buffer = flush_buffer, .break_ctl = break_ctl,
};

static struct uart_driver driver = {
	.owner = THIS_MODULE, .driver_name = "paced", .dev_name = "ttyPACED", .nr = MOST_PORTS,
};

/* Adds ports until there are that many. */
static int set_ports(const char *text, const struct kernel_param *unused)
{
	static unsigned int count;
	unsigned int wanted;
	int error = kstrtouint(text, 10, &wanted);

	for (; !error && count < wanted && count < MOST_PORTS; count++) {
		struct paced *c = &chips[count];

		hrtimer_init(&c->timer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
		c->timer.function = frame_ended;
		c->port = (struct uart_port){
			.type = PORT_16550A, .fifosize = 16, .line = count, .uartclk = 64000000,
			.dev = &device->dev, .ops = &operations, .rs485_config = rs485_config,
			.rs485_supported = { .flags = SER_RS485_ENABLED | SER_RS485_RTS_ON_SEND, .delay_rts_before_send = 1, .delay_rts_after_send = 1 },
		};
		error = uart_add_one_port(&driver, &c->port);
	}
	return error;
}
module_param_call(ports, set_ports, NULL, NULL, 0200);

static int __init paced_init(void)
{
	device = platform_device_register_simple("paced", 0, NULL, 0);
	if (IS_ERR(device))
		return PTR_ERR(device);
	for (int i = 0; i < ARRAY_SIZE(names); i++)
		named[i] = kobject_create_and_add(names[i], &device->dev.kobj);
	return uart_register_driver(&driver) ?: set_ports("1", NULL);
}
module_init(paced_init);
MODULE_DESCRIPTION("A simulated UART that keeps its baud rate");
MODULE_LICENSE("Dual MIT/GPL");
