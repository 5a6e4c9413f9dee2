"""Seeded programs in the guest end no worse under the launcher than on stock libc.

SEEDS names other programs than the quick set, as in 1-1000. A failure leaves both runs, the
program and the product in a folder under target/check/differential.
"""

import os
import re
import shutil
from collections import namedtuple

import pytest
from support import ALL_CALLS, LAUNCHER, ROOT, build_for_guest, in_guest

# Those beyond the range have each found a fault.
SEEDS = os.environ.get("SEEDS", "1-14 83")
WAYS = {
    "no flag": "./termios-rs",
    "all calls": "./termios-rs --all-calls",
    "no hang": "./termios-rs --no-hang 200ms",
    "keep greeting": "./termios-rs --keep-greeting",
    "drain before": "./termios-rs --drain-before speed,rts",
}
MS = 1_000_000
# We may end this long after the later of libc's end and the last bit. To that comes what the
# program itself does after a drain that libc ends early: its sleeps, and a pl2303's closes.
MARGIN = 30 * MS
PL2303_CLOSE = 140 * MS
# What one call may take beyond libc's. That of a drain or a close counts from the last bit, and
# libc's may have been spared its two ticks. In libc's write too, the played chip may run for
# 100 microseconds or not at all, so cases/writers.c has the finer comparison.
BEYOND = {"write": 150_000, "flush": 150_000, "drain": 11 * MS, "close": 11 * MS}

Run = namedtuple(
    "Run", "seed port status descriptors sent end last_bit own_time closes steps calls"
)


def runs(text):
    lines = [line.split("|") for line in text.splitlines() if not line.startswith("termios-rs: ")]
    assert not [line for line in lines if len(line) != len(Run._fields)]
    return [Run(*line[:4], *map(int, line[4:9]), *line[9:]) for line in lines]


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return build_for_guest(tmp_path_factory.mktemp("built"), "random_programs", "-pthread")


@pytest.fixture(scope="module")
def said(program):
    jobs = {name: f"{words} random_programs ours {SEEDS}" for name, words in WAYS.items()}
    found = in_guest(jobs | {"stock": f"random_programs stock {SEEDS}"}, program, limit=7200)
    return {name: runs(text) for name, text in found.items()}


def slow_calls(ours, stock):
    calls = [[call.split(":") for call in run.calls.split()] for run in (ours, stock)]
    return [
        f"call {index}, {name}"
        for index, ((name, time), (_, libcs)) in enumerate(zip(*calls, strict=False))
        if int(time) > int(libcs) + BEYOND[name] + (name == "close") * close_delay(stock)
    ]


def close_delay(run):
    return PL2303_CLOSE if run.port == "pl2303" else 0


def faults(ours, stock, way):
    # The kernel's close cuts off a cp210x's last frame or not, by where its tick falls.
    luck = stock.closes if stock.port == "cp210x" else 0
    # So it does with a full pl2303's last 2 ms, unless we are asked to wait, and can.
    is_kernels = way == "no flag" or re.search("thread|stdio|fork", stock.steps)
    luck += 4 * stock.closes if stock.port == "pl2303" and is_kernels else 0
    # It drops all that a ch341 holds, which is a frame more if the write began microseconds later.
    luck += stock.closes if stock.port == "ch341" and is_kernels else 0
    # A signal cuts a close off in one frame or the next, by microseconds.
    luck += stock.steps.count("-in- close")
    # --no-hang is meant to cut short the wait for output that the program has flushed.
    flushed = stock.steps.rpartition("flush-both")[0] if way == "no hang" else ""
    luck += sum(map(int, re.findall(r"(?:writev?|stdio)(\d+)", flushed)))
    latest = max(stock.end, ours.last_bit) + MARGIN + ours.own_time
    latest += stock.closes * close_delay(stock)
    checks = {
        "steps": ours.steps == stock.steps,
        "status": ours.status == stock.status,
        "descriptors": ours.descriptors == stock.descriptors,
        "bytes": ours.sent >= stock.sent - luck,
        "time": ours.end <= latest,
    }
    return [name for name, holds in checks.items() if not holds] + slow_calls(ours, stock)


def keep_evidence(said, way, program, worse):
    """The guest drifts, so only the same files and the same seeds can show a failure again."""
    folder = ROOT / "target/check/differential" / f"{way} {SEEDS}".replace(" ", "_")
    folder.mkdir(parents=True, exist_ok=True)
    for path in (ROOT / program, LAUNCHER, ALL_CALLS):
        shutil.copy(path, folder)
    (folder / "failures").write_text(f"SEEDS='{SEEDS}' under {WAYS[way]}\n" + "\n".join(worse))
    for name in (way, "stock"):
        (folder / f"{name}.runs").write_text("\n".join(map(str, said[name])))
    return folder


def test_the_programs_run_to_their_end_and_send_bytes(said):
    assert all(int(run.status) >> 8 == int(run.seed) % 100 + 2 for run in said["stock"])
    assert sum(run.sent > 0 for run in said["stock"]) > len(said["stock"]) / 2


@pytest.mark.parametrize("way", WAYS)
def test_ours_is_never_worse(said, way, program):
    pairs = zip(said[way], said["stock"], strict=True)
    found = [(faults(ours, stock, way), ours, stock) for ours, stock in pairs]
    worse = ["\n".join(map(str, it)) for it in found if it[0]]
    assert not worse, "\n".join([str(keep_evidence(said, way, program, worse)), *worse])
