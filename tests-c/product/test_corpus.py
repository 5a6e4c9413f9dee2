"""--explain on a corpus of programs, in closed loop, with a device played on a pty. Each program
prints its result, so a command that does harm shows. The verdicts are model-labelled.
test_explain_ports.py has the programs that need a real driver."""

import re
import sys
from collections import namedtuple

import pytest
from devices import (
    ASK,
    FLUSH,
    MBPOLL,
    OPEN,
    SERIAL,
    answers,
    chatters,
    echoes,
    late_once,
    pauses,
    play,
    reads_slowly,
    register,
    streams,
)
from support import LAUNCHER

# The device sends `waiting` before the program starts, and then plays its `part`.
Program = namedtuple(
    "Program", "verdict words client right waiting part status", defaults=(b"", None, 0)
)

EPOLL = "set = select.epoll(); set.register(fd, select.EPOLLIN)\n"
EDITOR = """
os.dup2(fd, 0)
def line(cooked=termios.tcgetattr(0)):
    tty.setraw(0, termios.TCSAFLUSH)
    os.write(0, b"> ")
    text = b""
    while not text.endswith(b"\\n") and select.select([0], [], [], 0.3)[0]:
        text += os.read(0, 1)
    termios.tcsetattr(0, termios.TCSAFLUSH, cooked)
    seen.append(text.decode().strip())
seen = []
line(); line()
print(*seen)
"""
PASSWORD = """
os.dup2(fd, 0)
modes = termios.tcgetattr(0)
modes[3] = termios.ICANON
termios.tcsetattr(0, termios.TCSAFLUSH, modes)
os.write(0, b"?")
print(os.read(0, 99).decode().strip())
"""
CANONICAL = """
modes = termios.tcgetattr(fd)
modes[3] = termios.ICANON
termios.tcsetattr(fd, termios.TCSANOW, modes)
os.write(fd, b"?"); wait_for_input()
"""
# pyserial's own write ends with a select, which would race with the XOFF that this byte provokes.
XOFF = SERIAL + "import os; s.xonxoff = True; os.write(s.fd, b'?'); s.read(1)\n"
# The signal is already pending when the drain looks for one, sooner or later.
TIMER = """
import ctypes, signal
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.0002, 0.0002)
libc = ctypes.CDLL(None)
end = time.monotonic() + (0.5 if "TERMIOS_RS_DRAIN_RETRY" in os.environ else 30)
while (is_drained := libc.tcdrain(fd) == 0) and time.monotonic() < end:
    pass
signal.setitimer(signal.ITIMER_REAL, 0)
print("drained" if is_drained else "failed")
"""
ECHOED = "os.write(fd, b'ping'); wait_for_input(); print(os.read(fd, 4).decode())\n"
SANDBOX = """
import errno, seccomp
rules = seccomp.SyscallFilter(seccomp.ALLOW)
rules.add_rule(seccomp.ERRNO(errno.ENOTTY), "ioctl", seccomp.Arg(1, seccomp.EQ, termios.TCFLSH))
rules.load()
tcflush(fd, TCIFLUSH)
print("flushed")
"""
SERVICE = (
    OPEN.replace(" | os.O_NOCTTY", "")
    + """
import signal
signal.signal(signal.SIGINT, signal.SIG_DFL)
modes = termios.tcgetattr(fd)
modes[3] = termios.ISIG
termios.tcsetattr(fd, termios.TCSANOW, modes)
os.write(fd, b"?"); get(1)
print("alive")
"""
)
PICOCOM = ["picocom", "--quiet", "--nolock", "--exit-after", "300"]


NEW = answers(b"new")
CORPUS = {
    # Faulty programs. The command must give the right result.
    "greeting": Program("Fault", "Lost greeting", OPEN + FLUSH + "print(get())", "READY", b"READY"),
    "greeting, epoll": Program(
        "Fault",
        "Lost greeting",
        OPEN + EPOLL + FLUSH + "print(get() if set.poll(0.3) else '')",
        "READY",
        b"READY",
    ),
    "greeting, pyserial": Program(
        "Fault", "Lost greeting", SERIAL + "print(s.read(5))", "READY", b"READY"
    ),
    "greeting, in_waiting": Program(
        "Fault", "Lost greeting", SERIAL + "print(s.in_waiting)", "5", b"READY"
    ),
    "greeting, picocom": Program("Fault", "Lost greeting", PICOCOM, "READY", b"READY"),
    "greeting, controlling terminal": Program(
        "Fault",
        "Lost greeting",
        [
            "setsid",
            "-w",
            sys.executable,
            "-c",
            OPEN.replace(" | os.O_NOCTTY", "") + FLUSH + "os.tcgetpgrp(fd); print(get())",
        ],
        "READY",
        b"READY",
    ),
    "eaten reply": Program(
        "Fault",
        "Reply eaten",
        OPEN + ASK + "wait_for_input()\n" + FLUSH + "print(get())",
        "new",
        b"",
        NEW,
    ),
    "eaten replies, and stale input": Program(
        "Fault",
        "Reply eaten",
        SERIAL + "for _ in 'ab': s.write(b'?'); time.sleep(0.15); s.flushInput(); print(s.read(3))",
        "b'new'\nb'new'",
        b"old",
        NEW,
    ),
    "line editor": Program(
        "Fault", "Pasted text lost", OPEN + EDITOR, "one two", b"", answers(b"one\ntwo\n", b"")
    ),
    "timer": Program("Fault", "Interrupted drain", OPEN + TIMER, "drained"),
    # Programs that fail in a way that we cannot prove, or that no flag cures.
    "XOFF, pyserial": Program(
        "Fault",
        "Blocked write",
        "import signal; signal.alarm(2)\n" + XOFF + "s.write(b'AT')",
        None,
        b"",
        pauses(9),
        -14,
    ),
    "timeout": Program(
        "Doubt",
        "Request after a timeout",
        OPEN + "os.write(fd, b'a'); get(0.1); os.write(fd, b'b'); print(get(1))",
        "B",
        b"",
        late_once(0.3, bytes.upper),
    ),
    "dead device": Program("Fact", "waited for a reply", OPEN + FLUSH + ASK + "get(0.05)", None),
    "killed while it waits": Program(
        "Fact",
        "waited for input",
        OPEN + "import signal; signal.setitimer(0, 0.1); get(9)",
        None,
        b"",
        None,
        -14,
    ),
    "no such port": Program(
        "Fact",
        "open of /dev/pts/99999 failed with ENOENT",
        ["sh", "-c", "true </dev/pts/99999; true"],
        None,
    ),
    "bad selector": Program(
        "Fact", "failed with EINVAL", OPEN + "import ctypes; ctypes.CDLL(None).tcflush(fd, 9)", None
    ),
    "late reply": Program(
        "Doubt",
        "--flush-before write",
        OPEN + ASK + "get(0.02); wait_for_input()\n" + ASK + "print(get())",
        "new",
        b"",
        answers(b"old", b"new", delay=0.09),
    ),
    "old reply, libmodbus": Program(
        "Doubt", "--flush-before write", MBPOLL, "42", register(7), answers(register(42))
    ),
    "junk after the flush": Program(
        "Doubt", "--flush-quiet", OPEN + FLUSH + "wait_for_input()\n" + ASK, None, b"", chatters
    ),
    "drained output flushed on a pty": Program(
        "Doubt", "libc can lose", OPEN + ASK + "termios.tcdrain(fd); tcflush(fd, TCOFLUSH)", None
    ),
    "output flushed on a pty": Program(
        "Doubt", "pty does not show", OPEN + ASK + "tcflush(fd, TCOFLUSH)", None
    ),
    "unfinished line": Program(
        "Doubt", "Unfinished line", OPEN + CANONICAL + FLUSH, None, b"", NEW
    ),
    "exit status": Program(
        "Port", "ended with status 37", OPEN + ASK + "sys.exit(37)", None, status=37
    ),
    "modes": Program(
        "Fact",
        "19200 8N2, flow control: IXON IXOFF, modes that change bytes: none. We saw 1 byte "
        "written, 2 read and 1 left unread. It is not a controlling terminal.",
        SERIAL + "s.baudrate, s.stopbits, s.xonxoff = 19200, 2, True\n"
        "s.write(b'?'); time.sleep(0.1); s.read(2); sys.exit(1)",
        None,
        b"",
        NEW,
        1,
    ),
    "echo taken for the reply": Program(
        "Doubt", "try --flush-echo", OPEN + ECHOED, "PING", b"", echoes(bytes.upper)
    ),
    "echo, libmodbus": Program(
        "Doubt", "try --flush-echo", MBPOLL, None, b"", echoes(lambda _: register(42)), 1
    ),
    "part of an echo, and an error": Program(
        "Doubt",
        "try --flush-echo",
        OPEN + "os.write(fd, b'a request'); wait_for_input(); reply = os.read(fd, 5)\n"
        "print(reply); sys.exit(reply != b'REPLY')",
        "REPLY",
        b"",
        echoes(lambda _: b"REPLY"),
        None,
    ),
    "unread input before each write": Program(
        "Doubt",
        "held up to 20 bytes",
        OPEN + "for _ in range(9): os.write(fd, b'?'); time.sleep(0.05); os.read(fd, 20)",
        None,
        b"." * 20,
        answers(b"." * 20),
    ),
    "fast sensor": Program(
        "Fact",
        "grew",
        OPEN + "for _ in range(9): os.read(fd, 9); time.sleep(0.1)",
        None,
        b"",
        streams,
    ),
    "no modem lines": Program(
        "Fact", "ioctl(TIOCMGET) on /dev/pts", SERIAL + "s.cts", None, status=1
    ),
    "sandbox": Program("Fault", "was refused with ENOTTY", OPEN + SANDBOX, "flushed", status=None),
    # Correct programs, in awkward conditions.
    "stale input": Program(
        "Doubt", "stale input", OPEN + FLUSH + ASK + "print(get())", "new", b"old", NEW
    ),
    "stale input, pyserial": Program(
        "Doubt", "stale input", SERIAL + "s.write(b'?'); print(s.read(3))", "new", b"old", NEW
    ),
    "stale input, dead device": Program(
        "Doubt", "stale input", OPEN + FLUSH + ASK + "print(get())", "nothing", b"old"
    ),
    "stale input, no reader": Program(
        "Doubt", "stale input", OPEN + FLUSH + "print('done')", "done", b"old"
    ),
    "stale input, read until quiet": Program(
        "Doubt",
        "stale input",
        OPEN + FLUSH + "get(0.05)\n" + ASK + "print(get())",
        "new",
        b"old",
        NEW,
    ),
    "chatty device": Program(
        "Doubt", "stale input", OPEN + FLUSH + "print(get()[0])", ".", b"old", chatters
    ),
    "late reply, flushed": Program(
        "Doubt",
        "late reply",
        OPEN + ASK + "get(0); wait_for_input()\n" + FLUSH + "get(0)\n" + ASK + "print(get())",
        "new",
        b"",
        answers(b"old", b"new", delay=0.05),
    ),
    "echo": Program(
        "Doubt",
        "echo",
        OPEN + ASK + "wait_for_input()\n" + FLUSH + "print(get())",
        "new",
        b"",
        answers(b"?|new"),
    ),
    "second open": Program(
        "Doubt",
        "Input dropped:",
        OPEN + "get(); wait_for_input()\n" + SERIAL + "print(s.read(1))",
        "b'.'",
        b"",
        chatters,
    ),
    "password": Program(
        "Doubt", "typed ahead", OPEN + PASSWORD, "secret", b"ahead\n", answers(b"secret\n")
    ),
    "printer": Program(
        "Doubt",
        "A --no-hang of less than",
        XOFF + OPEN + "print(os.write(fd, bytes(1000)))",
        "1000",
        b"",
        pauses(2.5),
    ),
    # The records cannot tell these two from a lost greeting and an eaten reply.
    "old barcode": Program(
        "Fault", "act on old input", OPEN + FLUSH + "print(get())", "4711", b"4711"
    ),
    "no alarm": Program(
        "Fault",
        "an earlier OK",
        OPEN + ASK + "wait_for_input()\n" + FLUSH + "print(get())",
        "OK",
        b"",
        answers(b"OK"),
    ),
    "both queues, long after": Program(
        "Fact", "waited for a reply", OPEN + ASK + "get(0.05); tcflush(fd, termios.TCIOFLUSH)", None
    ),
    "both queues, after the reply": Program(
        "Nothing",
        "Watched",
        OPEN + ASK + "print(get()); tcflush(fd, termios.TCIOFLUSH)",
        "new",
        b"",
        NEW,
    ),
    "reply that equals the request": Program(
        "Nothing", "Watched", OPEN + ECHOED, "ping", b"", answers(b"ping")
    ),
    "reply that begins like the request": Program(
        "Nothing", "Watched", OPEN + ECHOED + "get()", "pine", b"", answers(b"pineapple")
    ),
    "clean request": Program(
        "Nothing", "Watched", OPEN + FLUSH + ASK + "print(get())", "new", b"", NEW
    ),
    "clean request, libmodbus": Program(
        "Nothing", "Watched", MBPOLL, "42", b"", answers(register(42))
    ),
    "full queue": Program(
        "Nothing",
        "Watched",
        OPEN + "print(os.write(fd, bytes(130000)))",
        "130000",
        b"",
        reads_slowly,
    ),
}


@pytest.mark.parametrize("name", CORPUS)
def test_the_verdict_is_deserved_and_the_command_does_no_harm(port, name):
    program = CORPUS[name]
    is_python = not isinstance(program.client, list)
    client = [*([sys.executable, "-c", program.client] if is_python else program.client), port.path]
    device = program.part, program.waiting, program.status
    watched = play(port, [LAUNCHER, "--explain", *client], *device)
    said, last = " ".join(watched.stderr.split()), watched.stderr.splitlines()[-1]
    verdicts = [
        it for it in ("Fault", "Doubt", "Fact", "Nothing") if f"{it}. " in said or it in last
    ] or re.findall("^Port", said)
    assert verdicts[:1] == [program.verdict] and program.words in said and "healthy" not in said, (
        said
    )
    assert last.startswith("termios-rs ") == (program.verdict == "Fault" and bool(program.right))
    assert ("If the program is correct" in said) == last.startswith("termios-rs ")
    advised = re.search(r"try (--flush-echo|--flush-before write --flush-quiet \w+)\.", said)
    if program.right and (advised or program.verdict == "Fault"):
        cured = [LAUNCHER, *advised[1].split(), *client] if advised else ["sh", "-c", last]
        assert program.right not in watched.stdout
        assert program.right in play(port, cured, *device).stdout
    elif program.right:
        assert program.right in watched.stdout


def test_a_program_that_polls_for_its_answer_is_not_told_to_flush(port):
    code = OPEN + "for _ in range(200): os.write(fd, b'?'); get(0.001)"
    words = [LAUNCHER, "--explain", sys.executable, "-c", code, port.path]
    said = " ".join(play(port, words, answers(b"!", delay=0.005)).stderr.split())
    assert "200 bytes written" in said and "--flush-before" not in said


def test_a_service_that_opens_its_port_without_O_NOCTTY_dies_of_0x03_as_it_does_unwatched(port):
    for way in ([], [LAUNCHER, "--explain"]):
        words = ["setsid", *way, sys.executable, "-c", SERVICE, port.path]
        said = " ".join(play(port, words, answers(b"\x03"), status=-2).stderr.split())
    assert "ISIG" in said and "It is a controlling terminal" in said and "killed by SIGINT" in said
