"""Draws lateness for each kind of port, in colours that read on a light or a dark page."""

from pathlib import Path

import matplotlib
from guests import MS, SHOWN, Run, select, spread
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, EARLY = "#7d8590", "#e5484d"
PEERS = {"plain": ("libc", "#d9822b", "s", -0.18), "ours": ("termios-rs", "#2f8fe0", "o", 0.18)}
TICKS = [-100, -10, -1, -0.1, 0, 0.1, 1, 10]
LEFT, RIGHT = -1000, 40
# The ports that most people own: the benchmark's group and name for each, and the owner's.
PORTS = {
    ("uart", "16550"): "PC serial port (16550)",
    ("uart", "amba-pl011 with DMA"): "Raspberry Pi (PL011)",
    ("uart", "8250_omap"): "BeagleBone",
    ("uart", "stm32 with DMA"): "STM32MP",
    ("adapter", "ftdi_sio"): "USB: FTDI FT232",
    ("adapter", "cp210x"): "USB: CP2102",
    ("adapter", "ch341"): "USB: CH340",
    ("adapter", "pl2303"): "USB: PL2303",
}


def panel(axes: Axes, runs: list[Run], kinds: list[tuple[str, str]]) -> None:
    axes.set_xscale("symlog", linthresh=0.1, linscale=0.8)
    axes.set(xlim=(LEFT, RIGHT), ylim=(len(kinds) - 0.5, -1.3))
    axes.set_xlabel("ms after the last bit (logarithmic)")
    axes.set_xticks(TICKS, [f"{tick:g}".replace("-", "−") for tick in TICKS])
    axes.minorticks_off()
    axes.axvspan(LEFT, 0, color=EARLY, alpha=0.13, linewidth=0)
    axes.axvline(0, color=INK, linewidth=1)
    axes.text(-0.03, -0.8, "early: bytes are cut off", color=EARLY, ha="right", va="center")
    axes.text(0.03, -0.8, "late", va="center")
    for peer, (label, colour, marker, offset) in PEERS.items():
        for row, (group, port) in enumerate(kinds):
            times = [it / MS for it in spread(select(runs, peer=peer, group=group, port=port))]
            style = dict(color=colour, marker=marker, markersize=5, markevery=[1], linewidth=2)
            axes.plot(times, [row + offset] * 3, label=None if row else label, **style)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", color=INK, alpha=0.2)


def draw(every: list[Run], path: Path) -> None:
    inked = ["text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"]
    matplotlib.rcParams.update(dict.fromkeys(inked, INK) | {"svg.hashsalt": "termios-rs"})
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    kinds = list(PORTS)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, baud in zip(panels, (9600, 115200), strict=True):
        panel(axes, select(every, series=SHOWN, baud=baud), kinds)
        axes.set_title(f"{baud} baud")
    panels[0].set_yticks(range(len(kinds)), list(PORTS.values()))
    panels[1].legend(loc="upper right", bbox_to_anchor=(1, -0.14), ncols=2, frameon=False)
    figure.suptitle("When tcdrain returns, on simulated hardware (median, and earliest to latest)")
    figure.savefig(path, transparent=True, metadata={"Date": None, "Creator": None})
