"""Seeded programs in the guest end no worse under the launcher than on stock libc.

random_programs.c draws long programs of one thread's calls, and random_threads.c one drain among
other threads. SEEDS and THREAD_SEEDS name other programs than the quick sets, as in 1-1000. A
failure leaves both runs, the program and the product in a folder under target/check/differential.
"""

import errno
import os
import re
import shutil
from collections import namedtuple

import pytest
from support import ALL_CALLS, LAUNCHER, LIBRARY, ROOT, build_for_guest, in_guest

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
# libc's may have been spared its two ticks. cases/writers.c has a finer comparison of writes.
BEYOND = {"write": 150_000, "flush": 150_000, "drain": 11 * MS, "close": 11 * MS}

Run = namedtuple(
    "Run", "seed port status descriptors sent end last_bit own_time closes steps calls"
)


def fields(text, kind):
    lines = [line.split("|") for line in text.splitlines() if not line.startswith("termios-rs: ")]
    assert not [line for line in lines if len(line) != len(kind._fields)]
    return lines


def runs(text):
    return [Run(*it[:4], *map(int, it[4:9]), *it[9:]) for it in fields(text, Run)]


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
    # So it does with a full pl2303's last 2 ms, unless we can wait.
    is_kernels = re.search("thread|stdio|fork", stock.steps)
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


def keep_evidence(said, way, program, seeds, worse):
    """The guest drifts, so only the same files and the same seeds can show a failure again."""
    folder = ROOT / "target/check/differential" / f"{way} {seeds}".replace(" ", "_")
    folder.mkdir(parents=True, exist_ok=True)
    for path in (ROOT / program, LAUNCHER, LIBRARY, ALL_CALLS):
        shutil.copy(path, folder)
    (folder / "failures").write_text(f"Seeds {seeds} under {way}\n" + "\n".join(worse))
    for name in (way, "stock"):
        (folder / f"{name}.runs").write_text("\n".join(map(str, said[name])))
    return folder


def test_the_programs_run_to_their_end_and_send_bytes(said):
    assert all(int(run.status) >> 8 == int(run.seed) % 100 + 2 for run in said["stock"])
    assert sum(run.sent > 0 for run in said["stock"]) > len(said["stock"]) / 2


def compare(said, way, program, seeds, judge):
    pairs = zip(said[way], said["stock"], strict=True)
    found = [(judge(ours, stock, way), ours, stock) for ours, stock in pairs]
    worse = ["\n".join(map(str, it)) for it in found if it[0]]
    assert not worse, "\n".join([str(keep_evidence(said, way, program, seeds, worse)), *worse])


@pytest.mark.parametrize("way", WAYS)
def test_ours_is_never_worse(said, way, program):
    compare(said, way, program, SEEDS, faults)


THREAD_SEEDS = os.environ.get("THREAD_SEEDS", "1-60")
FRAME = 10 * 1000 * MS // 57600
# The frames that the kernel's last close cuts off or not, by where its tick falls.
LUCK = {"cp210x": 1, "ch341": 1}
THREAD_WAYS = {"library alone": "LD_PRELOAD=./libtermios_rs.so"}
THREAD_WAYS |= {name: WAYS[name] for name in ("no flag", "all calls")}
Threads = namedtuple(
    "Threads",
    "seed port story status error handled disturbed intruder sent returned last_bit second",
)


@pytest.fixture(scope="module")
def threads_program(tmp_path_factory):
    bystander = ROOT / "tests-c/harness/bystander.c"
    return build_for_guest(
        tmp_path_factory.mktemp("built"), "random_threads", bystander, "-pthread"
    )


@pytest.fixture(scope="module")
def threads_said(threads_program):
    ways = {name: f"{words} random_threads ours" for name, words in THREAD_WAYS.items()}
    ways["stock"] = "random_threads stock"
    jobs = {name: f"{words} {THREAD_SEEDS}" for name, words in ways.items()}
    return {
        name: [Threads(*it[:3], *map(int, it[3:])) for it in fields(text, Threads)]
        for name, text in in_guest(jobs, threads_program, limit=7200).items()
    }


def thread_faults(ours, stock, _way):
    write, event, intrusion, *_ = stock.story.split()
    size = int(write.removeprefix("write"))
    is_caught = event in ("caught", "restarting")
    # A signal may be passed over in the last 10 ms. After the last bit, it finds one drain still
    # waiting and not the other.
    errors = {stock.error}
    is_near_the_end = stock.returned > min(ours.returned, ours.last_bit) - 11 * MS - 2 * FRAME
    is_too_late = min(run.returned - run.last_bit for run in (ours, stock)) > -MS
    errors |= {0} if is_caught and is_near_the_end else set()
    errors |= {0, errno.EINTR} if is_caught and is_too_late else set()
    # We wait for the 400 bytes of a later write only if libc's drain has waited for some of them.
    is_left_out = intrusion in ("write", "both") and stock.last_bit - stock.returned > 300 * FRAME
    own_end = ours.last_bit - is_left_out * 400 * FRAME
    # The kernel's last close then happens in the draining thread, as it does with libc.
    closing = (intrusion in ("close", "dup2")) * close_delay(stock)
    # A signal that comes during that close ends the close, and its handler runs between two of our
    # sleeps. The drain then lasts as long as its bytes would have. docs/behaviour.md says so.
    # It cuts the line off in one frame or the next, which differs between two runs on libc too.
    luck = LUCK.get(stock.port, 0)
    if intrusion in ("close", "dup2") and is_caught:
        errors, own_end, luck = errors | {0}, own_end + (size - ours.sent) * FRAME, luck + 1
    # In a drain's last 5 ms, that close happens in the other thread. docs/behaviour.md says so.
    intruders = stock.intruder + BEYOND["close"] + (intrusion in ("close", "dup2")) * 5 * MS
    checks = {
        "story": (ours.story, ours.status, ours.handled) == (stock.story, 0, stock.handled),
        "error": ours.error in errors,
        "bystanders": ours.disturbed & ~stock.disturbed == 0,
        "intruder": ours.intruder <= intruders,
        "bytes": ours.sent >= stock.sent - luck,
        "time": ours.returned <= max(stock.returned, own_end + closing) + MARGIN,
        "second drain": ours.second <= max(stock.second, ours.last_bit) + MARGIN,
    }
    return [name for name, holds in checks.items() if not holds]


def test_the_threads_are_undisturbed_on_libc_and_meet_every_event(threads_said):
    assert all(run.status == 0 == run.disturbed for run in threads_said["stock"])
    words = {word for run in threads_said["stock"] for word in run.story.split()}
    assert words >= set("SIGCHLD SIGWINCH ignored caught restarting dup2 faster slower".split())
    assert words >= {"write", "drain", "both", "profiled", "input"}


def waited_for_an_unseen_write(ours, stock):
    """The drain passed over a signal near the end of its own bytes, and then asked a cp210x that
    had taken another thread's 400. The library alone cannot see that write, which is a known fault.
    docs/behaviour.md describes it."""
    is_own_end_near = stock.returned > stock.last_bit - 402 * FRAME - 11 * MS
    has_later_write = stock.story.split()[2] in ("write", "both")
    is_passed_over = (ours.port, ours.error, stock.error) == ("cp210x", 0, errno.EINTR)
    return has_later_write and is_passed_over and is_own_end_near


@pytest.mark.parametrize("way", THREAD_WAYS)
def test_no_thread_fares_worse(threads_said, way, threads_program):
    known = []

    def judge(ours, stock, way):
        found = thread_faults(ours, stock, way)
        is_known = way == "library alone" and waited_for_an_unseen_write(ours, stock)
        if is_known and found == ["error", "time"]:
            return known.append(ours.seed)
        return found

    compare(threads_said, way, threads_program, THREAD_SEEDS, judge)
    if known:
        pytest.xfail(f"worse than libc after an unseen write to a cp210x, in seeds {known}")
