//! The `type` that `TIOCGSERIAL` gives for a UART, from the kernel's `linux/serial.h` and
//! `linux/serial_core.h`.

pub const PORT_8250: u32 = 1;
pub const PORT_16450: u32 = 2;
pub const PORT_TEGRA: u32 = 20;
pub const PORT_16550A_FSL64: u32 = 30;
pub const PORT_AMBA: u32 = 32;
pub const PORT_NPCM: u32 = 40;
pub const PORT_ATMEL: u32 = 49;
pub const PORT_IMX: u32 = 62;
pub const PORT_UARTLITE: u32 = 74;
pub const PORT_BCM7271: u32 = 76;
pub const PORT_S3C6400: u32 = 84;
pub const PORT_MSM: u32 = 88;
pub const PORT_MAX310X: u32 = 94;
pub const PORT_DA830: u32 = 95;
pub const PORT_OMAP: u32 = 96;
pub const PORT_AR933X: u32 = 99;
pub const PORT_MCHP16550A: u32 = 100;
pub const PORT_LPUART: u32 = 103;
pub const PORT_SC16IS7XX: u32 = 108;
pub const PORT_MESON: u32 = 109;
pub const PORT_STM32: u32 = 113;
pub const PORT_MTK_BTIF: u32 = 117;
pub const PORT_SIFIVE_V0: u32 = 120;
pub const PORT_SUNIX: u32 = 121;
