//! What we know of drivers. The drain and the probe both read these tables.
//! Each row was checked against Linux 6.12; the sizes of USB chips' buffers do not come from it.

use super::uart_types::*;
use crate::sys::time::Span;

/// A plain USB bus delivers a transfer within this time, if the chip has room for it.
pub const USB_FRAME: Span = Span::millis(1);
/// Through a hub or a virtual machine, or under load, a transfer can take this long there and back.
pub const SLOWEST_BUS: Span = Span::millis(20);
/// ftdi_sio's copy of its chip's status is at most this old: the usual latency timer is 16 ms.
pub const STATUS_AGE: Span = Span::millis(18);

/// What a driver's "the transmitter is empty" is worth.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum TxEmpty {
    /// The last stop bit has left.
    Exact,
    /// One frame may still be on the wire.
    OneFrameEarly,
    /// The answer ignores what the chip holds.
    IgnoresChip,
}

/// A quirk of a driver that changes how a UART is watched.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Quirk {
    None,
    /// DMA takes up to a page off the queue before it sends them.
    HidesDma,
    /// Reading the line status clears receive errors that the driver has not seen yet.
    LosesErrors,
}

/// When RTS drops in the kernel's RS-485 mode.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Rts {
    /// The stated milliseconds after the last bit.
    AfterDelay,
    /// The stated milliseconds after the driver sees the last bit, which it polls for once a frame.
    AfterPoll,
    /// After the stated delay, of which the chip's register holds no more than this many bit times.
    WithinBits(u8),
    /// The delay counts bit times, and the chip puts it after every frame.
    AfterTimeGuard,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Uart {
    pub name: &'static str,
    pub empty: TxEmpty,
    pub quirk: Quirk,
    pub rts: Rts,
    /// No chip of this driver's has a larger FIFO.
    pub largest_fifo: u32,
    /// Whether the chip latches each change of CTS, and the driver is known to count them.
    pub counts_cts: bool,
}

const fn uart(name: &'static str, empty: TxEmpty, quirk: Quirk, largest_fifo: u32) -> Uart {
    Uart { name, empty, quirk, rts: Rts::AfterDelay, largest_fifo, counts_cts: false }
}

/// `kind` is the `type` that `TIOCGSERIAL` gives, one of the kernel's `PORT_*` numbers.
/// `is_named` compares the driver's name in sysfs, where several drivers share a number.
pub fn uart_of(kind: u32, is_named: &mut dyn FnMut(&str) -> bool) -> Uart {
    use {Quirk::*, TxEmpty::*};
    let family = Uart { counts_cts: true, ..uart("8250 family", Exact, None, 256) };
    // Each row names the driver's file, under drivers/tty/serial in the kernel's source.
    match kind {
        // 8250/8250_omap.c
        PORT_8250 if is_named("omap8250") => uart("8250_omap", Exact, None, 64),
        // liteuart.c
        PORT_8250 if is_named("liteuart") => uart("liteuart", IgnoresChip, None, 16),
        // 8250/8250_port.c
        PORT_8250 if is_named("serial8250") || is_named("serial") || is_named("of_serial") => {
            family
        }
        // 8250/8250_tegra.c
        PORT_TEGRA if is_named("tegra-uart") => family,
        // serial-tegra.c
        PORT_TEGRA => uart("serial-tegra", Exact, LosesErrors, 36),
        // 8250/8250_port.c, and ../mxser.c, which uses the same numbers
        PORT_16450..=PORT_16550A_FSL64 => family,
        // 8250/8250_port.c
        PORT_NPCM | PORT_BCM7271 | PORT_DA830 | PORT_MCHP16550A | PORT_MTK_BTIF | PORT_SUNIX => {
            family
        }
        // amba-pl011.c
        PORT_AMBA => Uart { rts: Rts::AfterPoll, ..uart("amba-pl011", Exact, HidesDma, 256) },
        // atmel_serial.c
        PORT_ATMEL => Uart { rts: Rts::AfterTimeGuard, ..uart("atmel", Exact, None, 256) },
        // imx.c and mxs-auart.c
        PORT_IMX => uart("imx or mxs-auart", Exact, HidesDma, 256),
        // uartlite.c
        PORT_UARTLITE => uart("uartlite", OneFrameEarly, None, 16),
        // samsung_tty.c
        PORT_S3C6400 => uart("samsung", OneFrameEarly, HidesDma, 256),
        // qcom_geni_serial.c and msm_serial.c
        PORT_MSM => uart("qcom_geni or msm", OneFrameEarly, HidesDma, 256),
        // max310x.c
        PORT_MAX310X => {
            Uart { rts: Rts::WithinBits(15), ..uart("max310x", OneFrameEarly, None, 256) }
        }
        // omap-serial.c
        PORT_OMAP => uart("omap-serial", Exact, LosesErrors, 256),
        // ar933x_uart.c, whose "empty" is inverted
        PORT_AR933X => uart("ar933x", IgnoresChip, None, 16),
        // fsl_lpuart.c
        PORT_LPUART => uart("fsl_lpuart", Exact, None, 256),
        // sc16is7xx.c
        PORT_SC16IS7XX => uart("sc16is7xx", Exact, None, 256),
        // meson_uart.c
        PORT_MESON => uart("meson", Exact, None, 256),
        // stm32-usart.c
        PORT_STM32 => Uart { rts: Rts::WithinBits(4), ..uart("stm32", Exact, HidesDma, 256) },
        // sifive.c
        PORT_SIFIVE_V0 => uart("sifive", IgnoresChip, None, 8),
        _ => uart("not in the table", OneFrameEarly, HidesDma, 256),
    }
}

/// Whether a chip keeps its buffer while CTS is low, under `CRTSCTS`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum CtsSupport {
    /// The chip obeys CTS, and the driver asks the chip for it.
    Seen,
    /// The chip obeys CTS, but the driver ignores `CRTSCTS` while its RS-485 mode is on.
    UnlessRs485,
    /// The driver ignores `CRTSCTS`, so there is no hold.
    Never,
    /// The chip obeys CTS, and the driver's copy of CTS stays low until the chip first reports.
    OnceReported,
    /// The chip obeys CTS from this version of Linux on. Older drivers ignore `CRTSCTS`.
    Since(u16, u16),
}

/// A USB adapter.
#[derive(PartialEq, Eq, Debug)]
pub struct Adapter {
    /// The name of its driver in sysfs.
    pub name: &'static str,
    /// What the kernel's drain has found when it returns.
    pub empty: TxEmpty,
    /// The smallest and the largest transmit buffer among the driver's chips.
    pub min_buffer: u32,
    pub max_buffer: u32,
    /// The bytes in one USB transfer, all of which count as queued until it completes.
    pub transfer: u32,
    pub cts: CtsSupport,
    /// Whether the driver hands `IXON` to the chip, where nothing shows an XOFF.
    pub obeys_xoff: bool,
    /// Whether `TIOCSERGETLSR` gives a copy of the chip's status, one latency timer old.
    pub copies_status: bool,
    /// The characters for which the kernel's last close sleeps, whatever the chip holds.
    pub close_delay: u32,
}

impl Adapter {
    /// What a full chip holds with its shift register, at the least and at the most.
    pub fn min_capacity(&self) -> u32 {
        self.min_buffer + 1
    }

    pub fn max_capacity(&self) -> u32 {
        self.max_buffer + 1
    }

    /// Whether `TIOCMGET` gives the chip's last report, and so takes no bus transfer.
    pub fn copies_cts(&self) -> bool {
        matches!(self.cts, CtsSupport::OnceReported | CtsSupport::Since(..))
    }

    /// How many of `queued` bytes may have been sent. A transfer that is larger than the buffer
    /// counts as queued until its last byte fits.
    pub fn maybe_sent(&self, queued: u32) -> u32 {
        queued.min(self.transfer).saturating_sub(self.min_capacity())
    }

    /// The trips that the bus makes for `bytes`, two transfers at a time, and the last one's load.
    pub fn bus_trips(&self, bytes: u32) -> (u32, u32) {
        let earlier = bytes.saturating_sub(1).checked_div(2 * self.transfer).unwrap_or(0);
        (earlier + 1, bytes - earlier * 2 * self.transfer)
    }
}

const fn adapter(name: &'static str, empty: TxEmpty, min_buffer: u32, max_buffer: u32) -> Adapter {
    let (cts, obeys_xoff, copies_status) = (CtsSupport::Seen, true, false);
    let (transfer, close_delay) = (256, 0);
    Adapter {
        name,
        empty,
        min_buffer,
        max_buffer,
        transfer,
        cts,
        obeys_xoff,
        copies_status,
        close_delay,
    }
}

// Three more drivers can ask their chip, and are left to the kernel, since the plan needs a
// queue that counts bytes until the chip has them. ti_usb_3410_5052 leaves out the transfer under
// way, mos7720 counts each as a full one, and mxuport counts its packets' headers too.
static FULL_SPEED_FTDI: Adapter =
    Adapter { copies_status: true, ..adapter("ftdi_sio", TxEmpty::Exact, 128, 512) };
/// Each row names the driver's file, under drivers/usb/serial in the kernel's source.
static ADAPTERS: [Adapter; 6] = [
    // ftdi_sio.c, for the high-speed chips
    Adapter { max_buffer: 4096, ..FULL_SPEED_FTDI },
    // cp210x.c
    adapter("cp210x", TxEmpty::OneFrameEarly, 256, 1536),
    // f81232.c
    Adapter {
        cts: CtsSupport::Never,
        obeys_xoff: false,
        ..adapter("f81232", TxEmpty::Exact, 128, 256)
    },
    // xr_serial.c
    Adapter {
        transfer: 64,
        cts: CtsSupport::UnlessRs485,
        ..adapter("xr_serial", TxEmpty::IgnoresChip, 128, 512)
    },
    // ch341.c. The size of the chip's buffer is not published, so this is a guess.
    Adapter {
        transfer: 32,
        cts: CtsSupport::Since(6, 14),
        obeys_xoff: false,
        ..adapter("ch341-uart", TxEmpty::IgnoresChip, 32, 256)
    },
    // pl2303.c
    Adapter {
        cts: CtsSupport::OnceReported,
        close_delay: 256,
        ..adapter("pl2303", TxEmpty::IgnoresChip, 256, 256)
    },
];

/// `baud_base` is what `TIOCGSERIAL` gives.
pub fn adapter_of(name: &[u8], baud_base: u32) -> Option<&'static Adapter> {
    let row = ADAPTERS.iter().find(|row| row.name.as_bytes() == name)?;
    Some(if row.copies_status && baud_base == 24_000_000 { &FULL_SPEED_FTDI } else { row })
}
