"""--explain and --explain-trace, on ptys. test_explain_ports.py has real drivers."""

import json
import os
import pty
import shlex
import signal
import subprocess
import sys

import pytest
from support import LAUNCHER, OUT, ROOT, SUPPORT, build, environment, python, readable, records, run

EXPLAIN = [LAUNCHER, "--explain"]
PATH = f"{OUT}:{os.environ['PATH']}"


def follow(said, **options):
    """Runs the command that a summary ends in."""
    command = said.splitlines()[-1]
    assert command.startswith("termios-rs ")
    return run("sh", "-c", command, env=environment(PATH=PATH), **options)


def greet(port):
    os.write(port.master, b"READY")
    assert readable(port.slave, 30)


@pytest.mark.parametrize("client", ["pyserial", "picocom", "a child"])
def test_a_lost_greeting_is_found_and_cured(port, client):
    code = f"import serial; print(end=serial.Serial({port.path!r}, timeout=0).read(5).decode())"
    words = {
        "pyserial": [sys.executable, "-c", code],
        "picocom": ["picocom", "--quiet", "--nolock", "--exit-after", "300", port.path],
        "a child": ["sh", "-c", '"$@" 2>/dev/null; true', "sh", sys.executable, "-c", code],
    }[client]
    reader, writer = os.pipe()
    greet(port)
    assert run(*words, stdin=reader).stdout == ""
    greet(port)
    result = run(*EXPLAIN, *words, stdin=reader)
    said = " ".join(result.stderr.split())
    assert result.stdout == "" and "threw away 5 bytes" in said and "may be deliberate" in said
    assert shlex.split(result.stderr.splitlines()[-1]) == ["termios-rs", "--keep-greeting", *words]
    greet(port)
    assert follow(result.stderr, stdin=reader).stdout == "READY"
    os.close(reader)
    os.close(writer)


def test_sigttou_is_found_and_cured():
    words = python("control(); print(os.WIFSTOPPED(job(lambda: tcdrain(slave))))")
    result = run(*EXPLAIN, *words)
    assert result.stdout == "True\n" and "SIGTTOU" in result.stderr
    assert follow(result.stderr).stdout == "False\n"


def test_a_bad_descriptor_is_named_and_gets_no_command():
    said = run(*EXPLAIN, *python("libc.tcdrain(77); libc.tcflush(0, 0)")).stderr
    assert "descriptor 77 failed with EBADF" in said and "ENOTTY" in said
    assert "termios-rs " not in said


@pytest.mark.parametrize(
    "code",
    [
        "pass",
        "os.write(slave, b'AT'); tcdrain(slave); tcflush(slave, TCIFLUSH)",
        # A flush of an echo, and one of what was typed before a password prompt.
        "os.write(slave, b'AT'); os.write(master, b'AT'); tcflush(slave, TCIFLUSH)",
        "control(); os.write(master, b'typed'); tcflush(slave, TCIFLUSH)",
        "os.write(slave, b'x'); tcflush(master, TCIFLUSH)",
        "subprocess.run(['stty', 'raw', '9600'], stdin=slave, check=True)",
        "subprocess.run(['bash', '-ic', ':'], stdin=slave, stderr=slave, start_new_session=True)",
    ],
)
def test_a_healthy_program_gets_no_advice(code):
    said = run(*EXPLAIN, *python(code)).stderr
    assert said.endswith("nothing needs a cure.\n") and "termios-rs " not in said


def test_cures_beside_it_apply_and_stay_in_the_command():
    code = """
        os.write(master, b"12345")
        tcflush(slave, TCIFLUSH)
        print(select.select([slave], [], [], 0)[0] == [slave])
        control()
        job(lambda: tcdrain(slave))
    """
    result = run(*EXPLAIN, "--keep-greeting", *python(code))
    assert result.stdout == "True\n" and "greeting:" not in result.stderr
    assert "\ntermios-rs --keep-greeting --background skip " in result.stderr


def test_the_command_gives_back_any_argument():
    words = ["", "a b", "it's", "$HOME", "*", "-x\n2%\\", "\x1b[2J", "\udcff", "é", "~"]
    code = "import sys; os.write(master, b'x'); tcflush(slave, 0); print(ascii(sys.argv[1:]))"
    result = run(*EXPLAIN, *python(code), *words)
    assert "\x1b" not in result.stderr
    assert follow(result.stderr).stdout == result.stdout == ascii(words) + "\n"


@pytest.mark.parametrize(
    "script, status", [("exit 7", 7), ("kill -TERM $$", -15), ("kill -PIPE $$", -13)]
)
def test_the_programs_end_is_ours(script, status):
    assert "needs a cure" in run(*EXPLAIN, "sh", "-c", script, status=status).stderr


def test_the_program_inherits_signals_and_descriptors():
    def prepare():
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
        os.close(0)

    words = ["grep", "^Sig[BI]", "/proc/self/status"]
    assert (
        run(*EXPLAIN, *words, preexec_fn=prepare).stdout == run(*words, preexec_fn=prepare).stdout
    )
    assert run(*EXPLAIN, "cat", stdin=None, input="piped").stdout == "piped"
    assert "Bad file" in run(*EXPLAIN, "cat", preexec_fn=prepare, status=1).stderr


def test_a_signal_for_us_reaches_the_program():
    script = "trap 'exit 9' USR1; echo ready; while :; do sleep 0.05; done"
    with subprocess.Popen([*EXPLAIN, "sh", "-c", script], stdout=-1, stderr=-1) as launcher:
        launcher.stdout.readline()
        launcher.send_signal(signal.SIGUSR1)
        assert launcher.wait(30) == 9


class Terminal:
    """An interactive shell on a pty of its own."""

    def __init__(self):
        self.pid, self.fd = pty.fork()
        if not self.pid:
            os.execvpe(
                "bash", ["bash", "--norc", "-i"], environment(PATH=PATH, PS1="ready$ ", HISTFILE="")
            )

    def type(self, keys, until):
        os.write(self.fd, keys.encode())
        said = b""
        while until.encode() not in said:
            assert readable(self.fd, 30), said
            said += os.read(self.fd, 4096)
        return said.decode()


@pytest.fixture
def terminal():
    shell = Terminal()
    shell.type("", "ready$")
    yield shell
    os.close(shell.fd)
    os.waitpid(shell.pid, 0)


def test_job_control_and_ctrl_c_work_and_end_in_the_summary(terminal):
    terminal.type("termios-rs --explain sed s/ping/pong/\n", "pong/")
    terminal.type("one ping\n", "one pong")
    terminal.type("\x1a", "Stopped")
    terminal.type("fg\n", "--explain")
    terminal.type("two ping\n", "two pong")
    terminal.type("\x03", "nothing needs a cure")
    terminal.type("echo status=$?\n", "status=130")


def test_an_interactive_picocom_works(terminal, port):
    greet(port)
    terminal.type(f"termios-rs --explain picocom --nolock {port.path}\n", "Terminal ready")
    os.write(port.master, b"from the board")
    terminal.type("", "from the board")
    os.write(terminal.fd, b"\x03")
    assert readable(port.master, 30) and os.read(port.master, 9) == b"\x03"
    terminal.type("\x01\x18", "termios-rs --keep-greeting picocom")


def test_a_program_that_cannot_be_reached_is_never_called_healthy(tmp_path):
    static = build(tmp_path, "calls", SUPPORT, "-static")
    said = " ".join(run(*EXPLAIN, static, "tcdrain", 1).stderr.split())
    assert "could not be preloaded" in said and "statically linked" in said
    assert "healthy" not in said and "cure" not in said
    assert "cure" not in run(*EXPLAIN, "no-such-program", status=127).stderr


def test_it_can_store_its_trace_which_explains_alike(tmp_path):
    words = python("os.write(master, b'12345'); tcflush(slave, TCIFLUSH)")
    live = run(*EXPLAIN, "-o", "log", *words, cwd=tmp_path).stderr.strip().splitlines()
    stored = explained(tmp_path / "log").splitlines()
    assert stored[:-1] == live[:-1] and stored[-1] == "termios-rs --keep-greeting PROGRAM"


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
    ],
    ids=range(8),
)
def test_a_trace_as_people_save_it(tmp_path, text):
    (tmp_path / "log").write_bytes(text.encode())
    plain = explained(ROOT / "tests-c/product/format-1.jsonl")
    assert plain.endswith("termios-rs --background skip PROGRAM\n")
    assert explained(tmp_path / "log").endswith(plain)


@pytest.mark.parametrize(
    "data, said",
    [
        (b"1797855466.695425 [pid 8 tid 8] tcdrain(3) = 0 <0.000006>\n", "--trace-format json"),
        (b"", "has no record"),
        (b"\x7fELF\x00\x01\n", "line 1 is no record"),
        (STORED.encode("utf-16"), "UTF-16"),
        (STORED.encode() + b"x" * 1_000_000, "line 5 is longer than"),
        (STORED.replace('"fd":4', '"fd":"\\u001b"').encode(), "line 1 is no record"),
        (STORED.replace('"event":"', '"event":"x').encode(), "line 1 is no record"),
    ],
    ids=range(7),
)
def test_what_is_no_json_trace_gets_its_cause(tmp_path, data, said):
    (tmp_path / "log").write_bytes(data)
    message = explained(tmp_path / "log", status=125)
    assert said in message and "\x1b" not in message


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
FLUSH = dict(call="tcflush", selector="TCIFLUSH", discarded_in=5)


@pytest.mark.parametrize(
    "changes, flags",
    [
        # As 1.0.0 and 1.1.0 wrote them.
        ([FLUSH], "--keep-greeting"),
        ([{}, FLUSH], None),
        ([WAIT], "--no-hang 200ms"),
        ([WAIT | dict(cts="off"), dict(time=3)], None),
        ([WAIT | dict(call="close"), dict(call="close", time=30)], "--no-hang 200ms"),
        ([WAIT, dict(errno="EINTR")], "--drain-retry"),
        ([WAIT, dict(errno="EINTR"), WAIT, {}], None),
        ([WAIT, dict(errno="ETIMEDOUT", override="drain-stall")], "--no-hang 200ms"),
        ([dict(errno="EINTR", override="inject-result")], None),
        (
            [dict(call="ioctl", selector="TCOFLUSH", discarded_out=9)],
            "--all-calls --flush-keep output",
        ),
        # A long wait is healthy for as long as its output moves.
        ([*(WAIT | dict(time=it, due_ns=0) for it in range(9)), dict(time=9)], None),
        ([dict(late_ns=5_000_000)] * 3, None),
        ([dict(late_ns=5_000_000)] * 30, ""),
    ],
)
def test_the_advice_for_a_stored_trace(tmp_path, changes, flags):
    last = trace_of(tmp_path, *changes).splitlines()[-1]
    if flags is None:
        assert last.endswith("nothing needs a cure.")
    else:
        assert last.split() == ["termios-rs", *flags.split(), "PROGRAM"]


def test_memory_does_not_grow_with_the_trace():
    record = json.dumps(records(STORED)[3] | WAIT | {"pid": "@", "path": "/dev/@"})
    words = ["prlimit", f"--as={50 * 2**20}", LAUNCHER, "--explain-trace", "-"]
    text = "".join(
        record.replace('"@"', str(it)).replace("@", str(it)) + "\n" for it in range(200_000)
    )
    assert "--no-hang" in run(*words, stdin=None, input=text).stderr
