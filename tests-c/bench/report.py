"""Times idle calls on this machine, adds the guests' figures, and judges the targets."""

import os
import re
import statistics
import subprocess
import sys
from pathlib import Path

PAGE = Path("docs/figures.md")
MARK = "<!-- The rest is generated. -->\n"
BENCH = Path("target/bench")
OUT = Path("target/out")
PEERS = ("glibc", "musl", "ours")
# Many short rounds, so that a slow spell on the host falls on every peer alike.
ROUNDS = 301
US = 1000

Row = list[str]
# What each target asks, and where it was missed.
misses: dict[str, list[str]] = {}


def target(name: str, met: bool, where: str) -> None:
    misses.setdefault(name, []).extend([] if met else [where])


def table(title: str, head: Row, rows: list[Row]) -> str:
    lines = [head, ["---"] + ["---:"] * (len(head) - 1), *rows]
    return f"\n## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def each(values: list[float], digits: int = 0) -> str:
    return " / ".join(f"{value:,.{digits}f}" for value in values)


def wire_row(series: str, name: str, runs: list[list[int]]) -> Row:
    frame, wire, earliest, median, worst, cpu, _ = runs[-1]
    where = f"{name} on {series}"
    target("Never early", earliest >= 0, where)
    target(
        "Median lateness: a quarter of a frame or 30 µs", median <= max(frame / 4, 30 * US), where
    )
    target("Worst lateness: one frame or 100 µs", worst <= max(frame, 100 * US), where)
    if name.startswith("115200"):
        target("At 115200 baud, 300 times less late than glibc", runs[0][3] >= 300 * median, where)
    target("CPU: 0.6 ms a drain plus 1% of the wire time", cpu <= 600 * US + wire / 100, where)
    return [
        name,
        each([run[3] / US for run in runs]),
        each([run[4] / US for run in runs]),
        each([run[5] / US for run in runs]),
        each([1e9 / run[6] for run in runs], 1),
    ]


def guest(series: str) -> str:
    figures: dict[tuple[str, str], dict[str, list[int]]] = {}
    for line in (BENCH / f"linux-{series}").read_text().splitlines():
        peer, kind, name, *numbers = line.split("|")
        figures.setdefault((kind, name), {})[peer] = [int(number) for number in numbers]
    wire, other = [], []
    for (kind, name), peers in figures.items():
        runs = [peers[peer] for peer in PEERS]
        first, where = [run[0] for run in runs], f"{name} on {series}"
        if kind == "wire":
            wire.append(wire_row(series, name, runs))
        elif kind == "stalled":
            target("CPU on a stalled line: under 0.5%", first[-1] < 5e6, where)
            other.append([f"CPU while stalled, {name} (%)", each([ns / 1e7 for ns in first], 2)])
        else:
            on_time = first[-1] - first[0] < US
            target("Adapters: no later than the plain ioctl, to the microsecond", on_time, where)
            other.append([f"Write and drain, {name} (µs)", each([ns / US for ns in first], 1)])
    head = ["Line", "Median late (µs)", "Worst late (µs)", "CPU (µs)", "Messages a second"]
    return table(f"Drains on Linux {series}", head, wire) + table(
        f"Stalls and adapters on Linux {series}", ["Case", "glibc / musl / termios-rs"], other
    )


def idle_calls() -> str:
    glibc, musl, log = str(BENCH / "calls-gcc"), str(BENCH / "calls-musl-gcc"), BENCH / "trace"
    launcher = str(OUT / "termios-rs")
    strace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=ioctl", "-o", str(log), glibc]
    ways = {
        "glibc": ([glibc], 20_000),
        "musl": ([musl], 20_000),
        "termios-rs": ([launcher, glibc], 10_000),
        "`--profile linux`": ([launcher, "--profile=linux", glibc], 20_000),
        "`--trace=FILE`": ([launcher, f"--trace={log}", glibc], 1_000),
        "glibc under `strace -f --seccomp-bpf`": (strace, 200),
    }
    columns = [(call, side) for call in ("tcdrain", "tcflush") for side in ("slave", "controlling")]
    samples: dict[str, list[list[float]]] = {name: [[] for _ in columns] for name in ways}
    for _ in range(ROUNDS):
        for column, (call, side) in enumerate(columns):
            for name, (words, count) in ways.items():
                log.unlink(missing_ok=True)
                said = subprocess.check_output([*words, call, str(count), side], text=True)
                samples[name][column].append(float(said.split()[0]))
    times = {name: [statistics.median(cell) for cell in row] for name, row in samples.items()}
    head = [f"`{call}`, {side.replace('slave', 'other')} pty" for call, side in columns]
    for where, (plain, _, _, bare, ours, peer) in zip(
        head, zip(*times.values(), strict=True), strict=True
    ):
        target("`linux` profile: within 5% of glibc", bare <= 1.05 * plain, where)
        target("A traced call: 5 times cheaper than under strace", 5 * ours <= peer, where)
    rows = [[name, *(f"{time:,.0f}" for time in row)] for name, row in times.items()]
    return table("A call with nothing to wait for (ns)", ["", *head], rows)


def sizes() -> str:
    rows = []
    for out in [OUT, *sorted(Path("target").glob("*-linux-*/out"))]:
        listing = subprocess.check_output(["size", out / "libtermios_rs_minimal.a"], text=True)
        minimal, shared = int(listing.split()[9]), (out / "libtermios_rs.so").stat().st_size
        name = os.uname().machine if out == OUT else out.parent.name.split("-")[0]
        target("Minimal build: 3 KiB", minimal <= 3072, name)
        target("Shared library: under 64 KiB", shared < 65536, name)
        rows.append([name, f"{minimal:,}", f"{shared:,}"])
    head = ["Target", "Minimal object, with unwind tables", "Shared library, stripped"]
    return table("Size (bytes)", head, rows)


def main() -> None:
    cpu = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    kernel = ".".join(os.uname().release.split(".")[:2])
    rust = subprocess.check_output(["rustc", "-V"], text=True).split()[1]
    libc = os.confstr("CS_GNU_LIBC_VERSION")
    text = f"\nHost: {len(cpu)} cores of {cpu[0]}, Linux {kernel}, {libc}, Rust {rust}.\n"
    body = guest("6.1") + guest("6.12") + idle_calls() + sizes()
    verdicts = [[name, "missed: " + "; ".join(at) if at else "met"] for name, at in misses.items()]
    text += table("Targets", ["Target", "Result"], verdicts) + body
    sys.stdout.write(text)
    PAGE.write_text(PAGE.read_text().partition(MARK)[0] + MARK + text)


if __name__ == "__main__":
    main()
