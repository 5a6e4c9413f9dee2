// SPDX-License-Identifier: MIT
/* /dev/ttyADAPTER0: a simulated USB adapter. It shows no queue and no line
 * status, and publishes when the last bit of what it was given will leave. */

#include <linux/module.h>
#include <linux/sched/signal.h>
#include <linux/tty.h>
#include <linux/version.h>

static unsigned long last_bit_ns, held;
static bool hold, waits;
module_param(last_bit_ns, ulong, 0444);
module_param(held, ulong, 0444);
module_param(hold, bool, 0644);  /* the far end takes nothing */
module_param(waits, bool, 0644); /* a drain asks the chip, as with ftdi_sio and not ch341 */

static struct tty_port port;

static bool sending(struct tty_struct *tty)
{
	if (held && !hold) {
		u64 bits = held * tty_get_frame_size(tty->termios.c_cflag);

		last_bit_ns = max_t(u64, last_bit_ns, ktime_get_ns()) +
			      div_u64(bits * NSEC_PER_SEC, tty_get_baud_rate(tty));
		held = 0;
	}
	return held || ktime_get_ns() < last_bit_ns;
}

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 6, 0)
static ssize_t take(struct tty_struct *tty, const u8 *bytes, size_t count)
#else
static int take(struct tty_struct *tty, const unsigned char *bytes, int count)
#endif
{
	held += count;
	sending(tty);
	return count;
}

static void wait_until_sent(struct tty_struct *tty, int timeout)
{
	unsigned long end = jiffies + timeout;

	while (waits && sending(tty) && !signal_pending(current) && !tty_io_error(tty) &&
	       !(timeout && time_after(jiffies, end)))
		schedule_timeout_interruptible(1);
}

static int open(struct tty_struct *tty, struct file *file) { return tty_port_open(&port, tty, file); }
static void close(struct tty_struct *tty, struct file *file) { tty_port_close(&port, tty, file); }
static void hangup(struct tty_struct *tty) { tty_port_hangup(&port); }
static unsigned int write_room(struct tty_struct *tty) { return 4096; }
static void flush_buffer(struct tty_struct *tty) { held = 0; }

static const struct tty_port_operations port_operations;
static const struct tty_operations operations = {
	.open = open, .close = close, .hangup = hangup, .write = take, .write_room = write_room,
	.flush_buffer = flush_buffer, .wait_until_sent = wait_until_sent,
};

static int __init adapter_init(void)
{
	struct tty_driver *driver = tty_alloc_driver(1, TTY_DRIVER_REAL_RAW);

	if (IS_ERR(driver))
		return PTR_ERR(driver);
	driver->driver_name = "adapter";
	driver->name = "ttyADAPTER";
	driver->type = TTY_DRIVER_TYPE_SERIAL;
	driver->init_termios = tty_std_termios;
	tty_set_operations(driver, &operations);
	tty_port_init(&port);
	port.ops = &port_operations;
	tty_port_link_device(&port, driver, 0);
	return tty_register_driver(driver);
}
module_init(adapter_init);
MODULE_DESCRIPTION("A simulated serial adapter that hides its FIFO");
MODULE_LICENSE("Dual MIT/GPL");
