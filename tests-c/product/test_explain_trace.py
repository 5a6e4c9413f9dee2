"""--explain-trace, on traces as people keep them."""

import gzip
import json

import pytest
from support import LAUNCHER, ROOT, python, records, run

NOTHING = "Nothing was found."
NO_FAULT = "These records show no fault, but they do not say how the program ended."


def explained(path, status=0):
    return run(LAUNCHER, "--explain-trace", path, status=status).stderr


STORED = (ROOT / "tests-c/product/format-1.jsonl").read_text()


@pytest.mark.parametrize(
    "text",
    [
        STORED.replace("\n", "\r\n"),
        "\n" + STORED.replace("\n", "\n \n"),
        "\ufeff" + STORED,
        STORED.rstrip(),
        STORED + STORED[:100],
        STORED + "{",
        "The program's own line\n" + STORED.replace('{"time', 'Dec 23 host poll[7]: {"time'),
        STORED.replace('"cts":', '"a later key":[1],"cts":'),
        json.dumps(records(STORED)),
        json.dumps(records(STORED), indent=2),
        "".join(json.dumps({"_PID": "7", "MESSAGE": it}) + "\n" for it in STORED.splitlines()),
        STORED.replace("\n", '\n{"time":"noon","pid":7,"msg":"} {"}\n{\n[warn] a {\n'),
    ],
    ids=range(12),
)
def test_a_trace_as_people_save_it(tmp_path, text):
    (tmp_path / "log").write_bytes(text.encode())
    plain = explained(ROOT / "tests-c/product/format-1.jsonl")
    assert plain.endswith("termios-rs --background skip PROGRAM\n")
    assert explained(tmp_path / "log").endswith(plain)


def test_a_trace_as_jq_prints_it():
    pretty = run("jq", ".", ROOT / "tests-c/product/format-1.jsonl").stdout
    said = run(LAUNCHER, "--explain-trace", "-", stdin=None, input=pretty).stderr
    assert said == explained(ROOT / "tests-c/product/format-1.jsonl")


@pytest.mark.parametrize(
    "data",
    [
        b"1797855466.695425 [pid 8 tid 8] tcdrain(3) = 0 <0.000006>\n",
        b"",
        b"\x7fELF\x00\x01\n",
        gzip.compress(STORED.encode()),
        STORED.encode("utf-16"),
        STORED.replace('"fd":4', '"fd":"\\u001b"').encode(),
        STORED.replace('"event":"', '"event":"x').encode(),
    ],
    ids=range(7),
)
def test_what_is_no_json_trace_is_told_what_is_expected(tmp_path, data):
    (tmp_path / "log").write_bytes(data)
    message = explained(tmp_path / "log", status=125)
    assert all(it in message for it in ("has no record", "UTF-8", "zcat", "--trace-format json"))
    assert "\x1b" not in message


def test_a_line_with_no_end_is_refused():
    assert "has a line of over 16 MiB" in explained("/dev/zero", status=125)


def test_a_long_argument_is_shortened_in_an_error():
    assert len(explained("x" * 100_000, status=125)) < 1100


def trace_of(tmp_path, *changes):
    """A trace in which each record is a healthy tcdrain's, but for its changes."""
    plain = records(STORED)[3] | {"job_control": "not-controlling", "override": None, "time": 0}
    (tmp_path / "log").write_text("".join(json.dumps(plain | it) + "\n" for it in changes))
    return explained(tmp_path / "log")


def test_text_from_a_trace_stays_text(tmp_path):
    said = trace_of(
        tmp_path, dict(path="\x1b[2J\ntermios-rs evil\u202e", call="\x9b", errno="EBADF")
    )
    assert "Bad descriptor" in said and not set(said) & set("\x1b\x9b\u202e")
    assert "\ntermios-rs " not in said


WAIT = dict(event="wait", waits_for="output", result=None, queued_out=100)
HELD = WAIT | dict(cts="off", due_ns=0)
END = dict(event="end", call="exit")
FLUSH = dict(call="tcflush", selector="TCIFLUSH", discarded_in=5)


@pytest.mark.parametrize(
    "changes, flags",
    [
        # As 1.0.0 and 1.1.0 wrote them.
        ([FLUSH], None),
        ([WAIT | dict(cts="off"), dict(time=3)], None),
        ([WAIT | dict(call="close"), dict(call="close", time=30)], "--no-hang 200ms"),
        ([WAIT, dict(errno="EINTR")], "--drain-retry"),
        ([dict(errno="EINTR")], "--drain-retry"),
        ([dict(errno="EINTR"), dict(errno="EINTR"), {}], None),
        # A wait that ends by itself is no hang, and no limit that we advise would have ended it.
        ([HELD, dict(time=3)], None),
        ([HELD | dict(call="close"), dict(call="close", time=3)], None),
        ([HELD, dict(time=3), HELD | dict(time=4), dict(time=9, errno="EINTR")], "--no-hang 6s"),
        ([dict(pause_ns=4 * 10**8), HELD, dict(time=9, errno="EINTR")], "--no-hang 800ms"),
        ([WAIT, dict(errno="EINTR"), WAIT, {}], None),
        ([WAIT, dict(errno="ETIMEDOUT", override="drain-stall")], "--no-hang 200ms"),
        ([dict(errno="EINTR", override="inject-result")], None),
        (
            [dict(call="ioctl", selector="TCOFLUSH", discarded_out=9)],
            "--all-calls --flush-keep output",
        ),
        # A long wait is healthy for as long as its output moves.
        ([*(WAIT | dict(time=it, due_ns=0) for it in range(9)), dict(time=9)], None),
        (
            [
                WAIT | dict(due_ns=0),
                WAIT | dict(time=2, duration_ns=2 * 10**9, overdue_ns=2 * 10**9),
            ],
            "--no-hang 200ms",
        ),
        ([dict(late_ns=5_000_000), dict(call="ioctl", request="TIOCMBIC", unsent=0)], ""),
        ([dict(late_ns=5_000_000)] * 3, None),
        ([dict(late_ns=5_000_000)] * 30, ""),
    ],
)
def test_the_advice_for_a_stored_trace(tmp_path, changes, flags):
    last = trace_of(tmp_path, *changes).splitlines()[-1]
    if flags is None:
        assert last == NO_FAULT or "only doubts" in last
    else:
        assert last.split() == ["termios-rs", *flags.split(), "PROGRAM"]


def test_a_later_fault_does_not_get_the_command_over_an_earlier_doubt(tmp_path):
    cut = dict(call="ioctl", request="TIOCMBIC", unsent=5, time=2)
    assert trace_of(tmp_path, cut).splitlines()[-1].startswith("termios-rs --drain-before")
    said = trace_of(tmp_path, FLUSH | dict(time=1), cut)
    assert said.index("Doubt.") < said.index("Fault.") and "\ntermios-rs " not in said


def test_it_says_which_settings_a_run_had(tmp_path):
    flags = ["--no-hang=200ms", "--trace-evidence", "--trace-format=json", "-o", tmp_path / "log"]
    run(LAUNCHER, *flags, *python(""))
    said = " ".join(explained(tmp_path / "log").split())
    assert "ran with" in said and "200ms" in said


@pytest.mark.parametrize(
    "changes, words",
    [
        ([WAIT], "Doubt. Unfinished wait"),
        ([WAIT | dict(time=90), WAIT | dict(time=5), dict(time=5.01)], "Doubt. Unfinished wait"),
        ([WAIT | dict(time=90), dict(time=5)], "Doubt. Unfinished wait"),
        ([WAIT | dict(time=90), WAIT | dict(time=900), dict(time=900)], "Doubt. Unfinished wait"),
        ([dict(time=9, duration_ns=10**9), WAIT | dict(time=8, duration_ns=0)], "reverse order"),
        ([it | dict(time=9 - at) for at, it in enumerate([{}, WAIT] * 2)], "reverse order"),
    ],
)
def test_a_wait_of_unknown_length_is_no_hang(tmp_path, changes, words):
    said = trace_of(tmp_path, *changes)
    assert words in said and "Hang" not in said and "\ntermios-rs " not in said


@pytest.mark.parametrize(
    "call", ["tcdrain", "tcflush", "tcsetattr", "close", "read", "write", "open"]
)
@pytest.mark.parametrize(
    "errno", ["EINTR", "EIO", "EINVAL", "EPERM", "ETIMEDOUT", "EAGAIN", "4095"]
)
def test_no_failed_call_gets_an_all_clear(tmp_path, call, errno):
    said = trace_of(tmp_path, dict(call=call, errno=errno, result=-1), END | dict(status=0))
    assert errno in said and NOTHING not in said


def test_a_process_whose_end_is_not_in_the_trace_gets_no_all_clear(tmp_path):
    child = dict(event="fork", path="/bin/poller", pid=99_999)
    said = trace_of(tmp_path, {}, child, END | dict(status=0))
    assert "does not show the end of /bin/poller" in said and NOTHING not in said


@pytest.mark.parametrize(
    "ending, last",
    [
        ([END | dict(status=0)], NOTHING),
        ([END | dict(status=37)], "No rule explains how it ended, so there is no command to run."),
        # The trace of a program on musl has no status, nor has one from before 1.5.0.
        ([END], NO_FAULT),
        ([], NO_FAULT),
    ],
)
def test_nothing_was_found_is_only_for_a_status_of_0(tmp_path, ending, last):
    assert trace_of(tmp_path, {}, *ending).splitlines()[-1] == last


def test_memory_does_not_grow_with_the_trace():
    record = json.dumps(records(STORED)[3] | WAIT | {"pid": "@", "path": "/dev/@"})
    words = ["prlimit", f"--as={50 * 2**20}", LAUNCHER, "--explain-trace", "-"]
    text = "".join(
        record.replace('"@"', str(it)).replace("@", str(it)) + "\n" for it in range(200_000)
    )
    assert "--no-hang" in run(*words, stdin=None, input=text).stderr


@pytest.mark.parametrize(
    "junk",
    ['{"time":17.5,"pid":3,"ti', '{"time":17.5,"pid":3,"tid":3,"call":"tc\n', "x" * 70_000 + "\n"]
    + ['{"time":1,"tid":"x","call":0,"waits_for":0}\n'],
    ids=range(4),
)
def test_a_torn_or_foreign_line_is_left_out_and_the_rest_is_read(tmp_path, junk):
    first, *rest = STORED.splitlines(True)
    (tmp_path / "torn").write_text("".join([first, junk, *rest]))
    notice, report = explained(tmp_path / "torn").split("\n", 1)
    assert "left out 1 " in notice and "line 2" in notice
    assert report == explained(ROOT / "tests-c/product/format-1.jsonl")
