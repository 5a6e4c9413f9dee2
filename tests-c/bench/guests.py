"""Reads what wire.c printed in the guests, and judges it. Times are in nanoseconds."""

import statistics
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from page import Row, table, target

US, MS = 1000, 1_000_000
# The tables and the plot show this kernel. The targets are judged on both.
SHOWN = "6.12"
LAUNCHED, LINKED, POLLED = "ours-launched", "ours-linked", "ours-polled"


class Run(NamedTuple):
    series: str
    peer: str
    group: str
    port: str
    detail: str
    baud: int
    count: int
    frame: int
    allowed: int
    earliest: int
    median: int
    worst: int
    cpu: int
    cycle: int
    cycle_cpu: int

    @property
    def wire(self) -> int:
        return self.frame * self.count

    @property
    def where(self) -> str:
        parts = [self.port, self.detail, f"{self.count} B at {self.baud} on {self.series}"]
        return ", ".join(filter(None, parts))


def lines() -> Iterable[list[str]]:
    for path in sorted(Path("target/bench").glob("linux-*")):
        for line in path.read_text().splitlines():
            yield [path.stem.removeprefix("linux-"), *line.split("|")]


def runs() -> list[Run]:
    return [
        Run(*line[:5], *map(int, line[5:]))
        for line in lines()
        if line[2] not in ("stalled", "dmx", "many")
    ]


def select(among: list[Run], **wanted: object) -> list[Run]:
    return [run for run in among if all(getattr(run, key) == it for key, it in wanted.items())]


def judge_16550(run: Run, plain: Run) -> None:
    name, where = "16550: ", run.where
    target(name + "never early", run.earliest >= 0, where)
    target(
        name + "median within ¼ frame or 30 µs", run.median <= max(run.frame / 4, 30 * US), where
    )
    target(name + "worst within a frame or 100 µs", run.worst <= max(run.frame, 100 * US), where)
    target(name + "CPU within 0.6 ms and 1%", run.cpu <= 600 * US + run.wire / 100, where)
    if run.baud == 115200:
        target(name + "300 times less late at 115200", plain.median >= 300 * run.median, where)


def judge_uart(run: Run) -> None:
    prompt = run.median <= max(run.frame / 2, 50 * US) + run.allowed
    name = "omap-serial" if run.port == "omap-serial" else "Other UARTs"
    target("Every UART: never early", run.earliest >= 0, run.where)
    target("Every UART: CPU within 0.6 ms and 10%", run.cpu <= 600 * US + run.wire / 10, run.where)
    target(f"{name}: median within ½ frame or 50 µs, and the kind's allowance", prompt, run.where)


def judge_adapter(run: Run, name: str) -> None:
    prompt = run.median <= MS + 2 * run.frame + run.wire / 200
    target(f"{name}: never early", run.earliest >= 0, run.where)
    target(f"{name}: median within 1 ms, 2 frames and 0.5%", prompt, run.where)


def judge_beside_libc(run: Run, plain: Run) -> None:
    if plain.earliest >= 0:
        met = run.worst <= plain.worst + 5 * MS + run.allowed
        target(
            "Within 5 ms and four bus transfers of libc's worst", met, f"{run.peer}, {run.where}"
        )


def judge(every: list[Run]) -> None:
    # The uart group can hold one scenario twice, so the peers are matched in order.
    for series, group, peer in dict.fromkeys((it.series, it.group, it.peer) for it in every):
        plain, ours = (select(every, series=series, group=group, peer=it) for it in ("plain", peer))
        for libcs, run in zip(plain, ours, strict=True) if peer != "plain" else []:
            judge_beside_libc(run, libcs)
            if group == "16550" and peer != POLLED:
                judge_16550(run, libcs)
    for _, peer, _, where, cpu in (line for line in lines() if line[1:3] == ["ours", "stalled"]):
        target("16550: CPU under 0.5% on a stalled line", int(cpu) < 5 * MS, f"{peer}, {where}")
    for peer in (LAUNCHED, LINKED):
        for run in select(every, peer=peer, group="16550", baud=115200, count=8):
            target("16550, with writes seen: 60 µs of CPU for 8 B", run.cpu <= 60 * US, run.where)
    for run in select(every, peer="ours", group="16550", baud=115200, count=8, detail="8N1"):
        met = run.cycle_cpu <= run.cycle / 10 and run.cycle <= 1e9 / 1400
        target("16550, library alone: 1,400 messages a second on 10% of a core", met, run.where)
    for run in select(every, peer=POLLED):
        target("Polled: never early", run.earliest >= 0, run.where)
    for run in select(every, peer=POLLED, group="16550", baud=115200):
        target("Polled: worst within 100 µs on a 16550", run.worst <= 100 * US, run.where)
    for run in select(every, peer="ours", group="uart"):
        judge_uart(run)
    for peer in ("ours", LAUNCHED, LINKED):
        for run in select(every, peer=peer, group="adapter"):
            # Only the record tells the end of a bridge, so it is judged with the late drains.
            if run.port != "ch343":
                judge_adapter(run, "Adapters, straight after the write")
        for run in select(every, peer=peer, group="surprise"):
            target("Surprising ports: never early", run.earliest >= 0, run.where)
    for run in select(every, peer="ours", group="late"):
        if run.port in ("ftdi_sio", "cp210x", "f81232"):
            target(
                "Chips that can be asked, drained late: never early", run.earliest >= 0, run.where
            )
    for run in (it for it in select(every, group="late") if it.peer in (LAUNCHED, LINKED)):
        name = "Adapters with writes seen, drained late: "
        target(name + "never early", run.earliest >= 0, run.where)
        met = run.median <= 2500 * US + 2 * run.frame
        target(name + "median within 2.5 ms and 2 frames", met, run.where)


def spread(some: list[Run]) -> tuple[int, float, int]:
    """The earliest return, the median of the scenarios' medians, and the latest return."""
    middle = statistics.median(run.median for run in some)
    return min(run.earliest for run in some), middle, max(run.worst for run in some)


def ports(every: list[Run], *groups: str) -> list[tuple[str, str]]:
    return list(dict.fromkeys((run.group, run.port) for run in every if run.group in groups))


def cells(some: list[Run]) -> Row:
    return [f"{time / US:,.0f}".replace("-", "−") for time in spread(some)[:2]]


def lateness(title: str, shown: list[Run], peers: dict[str, str], *groups: str) -> str:
    head = [f"{name}, {part}" for name in peers.values() for part in ("earliest", "median")]
    rows = [
        [
            port,
            *(
                it
                for peer in peers
                for it in cells(select(shown, peer=peer, group=group, port=port))
            ),
        ]
        for group, port in ports(shown, *groups)
    ]
    return table(title, ["Port", *head], rows)


def costs(shown: list[Run]) -> str:
    peers = {"plain": "libc", LAUNCHED: "Launcher", LINKED: "Linked", POLLED: "Polled"}
    rows = []
    for peer, name in (peers | {"ours": "Library alone"}).items():
        row = [name]
        for count in (8, 256, 4096):
            run = select(shown, peer=peer, group="16550", detail="8N1", count=count)[0]
            row += [
                f"{1e9 / run.cycle:,.1f}",
                f"{run.cycle_cpu / run.cycle:.1%}",
                f"{run.cpu / US:,.0f} µs",
            ]
        rows.append(row)
    head = [f"{it} B, {part}" for it in (8, 256, 4096) for part in ("a second", "CPU", "one drain")]
    title = "Writing and draining in a loop, on a 16550 at 115200 baud"
    rate = {it[1]: 1e9 / int(it[4]) for it in lines() if it[0] == SHOWN and it[2] == "dmx"}
    return table(title, ["", *head], rows) + (
        "\nCPU is the loop's share of a core. One drain is the CPU time of a drain after a pause.\n"
        f"A DMX loop of a break and 513 bytes sends {rate['plain']:.0f} frames a second with libc, "
        f"and {rate['ours-all']:.0f} under `--all-calls`.\n"
    )


def many() -> str:
    def row(peer: str, rate: str, share: str, median: str, worst: str, cpu: str) -> Row:
        times = [f"{int(it) / US:,.0f} µs" for it in (median, worst)]
        name = "libc" if peer == "plain" else "Polled"
        return [name, f"{float(rate):,.0f}", f"{float(share):.1%}", *times, f"{float(cpu):.1%}"]

    rows = [row(it[1], *it[3:]) for it in lines() if it[0] == SHOWN and it[2] == "many"]
    head = ["", "Messages a second", "Wires busy", "Median lateness", "Worst", "CPU"]
    return table("One thread that sends 64 B messages on sixteen 16550s", head, rows)


def tables(every: list[Run]) -> str:
    shown = select(every, series=SHOWN, baud=115200)
    launched = {"plain": "libc", LAUNCHED: "Launcher"}
    return (
        lateness(
            "Lateness at 115200 baud (µs)",
            shown,
            {"plain": "libc", "ours": "Library alone", POLLED: "Polled"},
            "uart",
            "adapter",
        )
        + lateness(
            "The same, with the drain some time after its write (µs)",
            shown,
            launched | {LINKED: "Linked", "ours": "Library alone"},
            "late",
        )
        + lateness(
            "Lateness on ports that defy their forecast, at 9600 baud (µs)",
            select(every, series=SHOWN),
            launched,
            "surprise",
        )
        + costs(shown)
        + many()
    )
