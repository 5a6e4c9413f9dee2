"""What is measured on this machine: calls with nothing to wait for, and sizes."""

import os
import statistics
import subprocess
from pathlib import Path

from page import table, target

BENCH = Path("target/bench")
OUT = Path("target/out")
GLIBC, LAUNCHER, LOG = str(BENCH / "calls-gcc"), str(OUT / "termios-rs"), BENCH / "trace"
# Many short rounds, so that a slow spell on the host falls on every peer alike.
ROUNDS = 201

# The words that run the program, and how many calls it makes in a round.
Ways = dict[str, tuple[list[str], int]]


def time_each(ways: Ways, call: str) -> dict[str, float]:
    samples: dict[str, list[float]] = {name: [] for name in ways}
    for _ in range(ROUNDS):
        for name, (words, count) in ways.items():
            LOG.unlink(missing_ok=True)
            said = subprocess.check_output([*words, call, str(count)], text=True)
            samples[name].append(float(said.split()[0]))
    return {name: statistics.median(times) for name, times in samples.items()}


def timings(title: str, columns: dict[str, dict[str, float]]) -> str:
    names = next(iter(columns.values()))
    rows = [[name, *(f"{times[name]:,.0f}" for times in columns.values())] for name in names]
    return table(title, ["", *(f"`{call}`" for call in columns)], rows)


def idle_calls() -> str:
    bare, traced = "`--profile linux`", "`--trace=FILE`"
    strace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=ioctl", "-o", str(LOG), GLIBC]
    ways: Ways = {
        "glibc": ([GLIBC], 20_000),
        "musl": ([str(BENCH / "calls-musl-gcc")], 20_000),
        "termios-rs": ([LAUNCHER, GLIBC], 10_000),
        bare: ([LAUNCHER, "--profile=linux", GLIBC], 20_000),
        traced: ([LAUNCHER, f"--trace={LOG}", GLIBC], 1_000),
        "glibc under `strace -f --seccomp-bpf`": (strace, 200),
    }
    columns = {call: time_each(ways, call) for call in ("tcdrain", "tcflush")}
    for call, times in columns.items():
        target("`linux` profile: within 15% of glibc", times[bare] <= 1.15 * times["glibc"], call)
    return timings("A call on a pty, with nothing to wait for (ns)", columns)


def interpose() -> str:
    words = {"glibc": [], "termios-rs": [LAUNCHER], "`--all-calls`": [LAUNCHER, "--all-calls"]}
    columns = {}
    for call, count in {"write": 20_000, "ioctl": 20_000, "close": 20_000, "fork": 30}.items():
        times = columns[call] = time_each(
            {name: ([*it, GLIBC], count) for name, it in words.items()}, call
        )
        for name in times if call != "fork" else []:
            met = times[name] <= 1.05 * times["glibc"]
            target(
                "`write`, `ioctl` and `close` elsewhere: within 5% of glibc", met, f"{name}, {call}"
            )
    return timings(
        "A call on /dev/null (ns; `close` with its `dup`, `fork` with its `exit`)", columns
    )


def explaining() -> str:
    run = [
        LAUNCHER,
        "--all-calls",
        "--trace-format=json",
        f"--trace={LOG}",
        GLIBC,
        "tcflush",
        "1000000",
    ]
    LOG.unlink(missing_ok=True)
    subprocess.run(run, check=True, stdout=subprocess.DEVNULL)
    words = ["/usr/bin/time", "-f", "%e %M", LAUNCHER, "--explain-trace", str(LOG)]
    said = subprocess.run(words, check=True, stderr=subprocess.PIPE, text=True).stderr
    seconds, kilobytes = map(float, said.splitlines()[-1].split())
    size = LOG.stat().st_size
    LOG.unlink()
    target("A million records: under 5 s and 50 MB", seconds < 5 and kilobytes < 50_000, "the host")
    return (
        f"\n`--explain-trace` reads a million records, {size / 1e6:.0f} MB, "
        f"in {seconds:.1f} s and {kilobytes / 1000:.0f} MB of memory.\n"
    )


def sizes() -> str:
    rows = []
    for out in [OUT, *sorted(Path("target").glob("*-linux-*/out"))]:
        small = [
            int(subprocess.check_output(["size", out / f"libtermios_rs_{it}.a"]).split()[9])
            for it in ("tiny", "minimal")
        ]
        shared = ((out / f"libtermios_rs{it}.so").stat().st_size for it in ("", "_all"))
        name = os.uname().machine if out == OUT else out.parent.name.split("-")[0]
        rows.append([name, *(f"{size:,}" for size in (*small, *shared))])
    head = [
        "Target",
        "Tiny object",
        "Minimal object",
        "`libtermios_rs.so`",
        "`libtermios_rs_all.so`",
    ]
    return table("Size (bytes, stripped, with data and unwind tables)", head, rows)
