"""--explain on a corpus of programs, in closed loop, with a device played on a pty. Each program
prints its result, so a command that does harm shows. The verdicts are model-labelled.
test_explain_ports.py has the programs that need a real driver."""

import os
import sys
import threading
import time
from collections import namedtuple

import pytest
from support import LAUNCHER, OUT, environment, readable, run

# The device sends `waiting` before the program starts, and then plays its `part`.
Program = namedtuple("Program", "verdict words client right waiting part", defaults=(b"", None))

OPEN = """
import os, select, sys, termios, time, tty
from termios import TCIFLUSH, TCOFLUSH, tcflush
fd = os.open(sys.argv[1], os.O_RDWR | os.O_NOCTTY)
def get(seconds=0.3, fd=fd):
    return os.read(fd, 99).decode() if select.select([fd], [], [], seconds)[0] else "nothing"
def wait_for_input():
    time.sleep(0.15)
"""
SERIAL = "import serial, sys, time; s = serial.Serial(sys.argv[1], timeout=0.3)\n"
FLUSH, ASK = "tcflush(fd, TCIFLUSH)\n", "os.write(fd, b'?')\n"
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
MBPOLL = ["mbpoll", "-m", "rtu", "-P", "none", "-1", "-q", "-o", "0.3"]
PICOCOM = ["picocom", "--quiet", "--nolock", "--exit-after", "300"]


def answers(*replies, delay=0.0):
    """A device that gives the next of these to each request, and then the last again."""

    def part(fd, is_over):
        left = list(replies)
        while not is_over.is_set():
            if readable(fd, 0.01) and os.read(fd, 4096):
                time.sleep(delay)
                for piece in (left.pop(0) if left[1:] else left[0]).split(b"|"):
                    os.write(fd, piece)
                    is_over.wait(0.25 if b"|" in replies[0] else 0)

    return part


def chatters(fd, is_over):
    while not is_over.wait(0.02):
        os.write(fd, b".")


def reads_slowly(fd, is_over):
    while not is_over.wait(0.1):
        readable(fd) and os.read(fd, 4096)


def register(value):
    """A Modbus reply with one register."""
    frame, crc = bytes([1, 3, 2, 0, value]), 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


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
    # Programs that fail in a way that we cannot prove, or that no flag cures.
    "late reply": Program(
        "Doubt",
        "flush before each request",
        OPEN + ASK + "get(0); wait_for_input()\n" + ASK + "print(get())",
        None,
        b"",
        answers(b"old", b"", delay=0.05),
    ),
    "old reply, libmodbus": Program(
        "Doubt", "flush before each request", MBPOLL, None, register(7), answers(register(42))
    ),
    "junk after the flush": Program(
        "Doubt", "--flush-quiet", OPEN + FLUSH + "wait_for_input()\n" + ASK, None, b"", chatters
    ),
    "output flushed on a pty": Program(
        "Doubt", "pty does not show", OPEN + ASK + "tcflush(fd, TCOFLUSH)", None
    ),
    "unfinished line": Program(
        "Doubt", "Unfinished line", OPEN + CANONICAL + FLUSH, None, b"", NEW
    ),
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


def play(port, program, words):
    """Runs `words` against the program's device."""
    for fd in (port.master, port.slave):
        while readable(fd):
            os.read(fd, 4096)
    if program.waiting:
        os.write(port.master, program.waiting)
        assert readable(port.slave, 30)
    is_over, (reader, writer) = threading.Event(), os.pipe()
    device = threading.Thread(target=program.part or (lambda *_: 0), args=(port.master, is_over))
    device.start()
    try:
        return run(*words, stdin=reader, env=environment(PATH=f"{OUT}:{os.environ['PATH']}"))
    finally:
        is_over.set(), device.join(), os.close(reader), os.close(writer)


@pytest.mark.parametrize("name", CORPUS)
def test_the_verdict_is_deserved_and_the_command_does_no_harm(port, name):
    program = CORPUS[name]
    client = (
        program.client
        if isinstance(program.client, list)
        else [sys.executable, "-c", program.client]
    )
    watched = play(port, program, [LAUNCHER, "--explain", *client, port.path])
    said, last = " ".join(watched.stderr.split()), watched.stderr.splitlines()[-1]
    verdict = next(it for it in ("Fault", "Doubt", "Nothing") if f"{it}. " in said or it in last)
    assert (verdict, program.words in said, "healthy" in said) == (program.verdict, True, False), (
        said
    )
    assert last.startswith("termios-rs ") == (verdict == "Fault")
    if verdict == "Fault":
        assert program.right not in watched.stdout
        assert program.right in play(port, program, ["sh", "-c", last]).stdout
    elif program.right:
        assert program.right in watched.stdout
