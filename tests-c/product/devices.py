"""Devices that a thread plays on the master of a pty, and the start of a client for them."""

import os
import threading
import time

from support import OUT, environment, readable, run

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
MBPOLL = ["mbpoll", "-m", "rtu", "-P", "none", "-1", "-q", "-o", "0.3"]
PYMODBUS = """
import sys
from pymodbus.client import ModbusSerialClient
client = ModbusSerialClient(port=sys.argv[1], baudrate=115200, timeout=1, retries=0)
for address in (1, 2):
    print(*getattr(client.read_holding_registers(address, slave=1), "registers", ["none"]))
"""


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


def echoes(reply, gap=None):
    """A two-wire line. The echo comes with the reply, or a byte at a time with that gap."""

    def part(fd, is_over):
        while not is_over.is_set():
            if readable(fd, 0.01):
                request = os.read(fd, 4096)
                for byte in request if gap is not None else b"":
                    os.write(fd, bytes([byte]))
                    time.sleep(gap)
                os.write(fd, (request if gap is None else b"") + reply(request))

    return part


def glitches(faults, reply, timeout=0.2):
    """A two-wire line, on which `faults` gives the fault of each request that has one."""

    def part(fd, is_over):
        number = 0
        while not is_over.is_set():
            if readable(fd, 0.01):
                echo = request = os.read(fd, 4096)
                fault, number = faults.get(number), number + 1
                if fault == "flipped bit":
                    echo = echo[:1] + bytes([echo[1] ^ 4]) + echo[2:]
                time.sleep(0.08 if fault == "late echo" else 0)
                os.write(fd, b"\0" * (fault == "zero byte") + echo)
                time.sleep(timeout + 0.02 if fault == "late reply" else 0.001)
                os.write(fd, reply(request))

    return part


def chatters(fd, is_over):
    while not is_over.wait(0.02):
        os.write(fd, b".")


def streams(fd, is_over):
    while not is_over.wait(0.02):
        os.write(fd, b"." * 50)


def reads_slowly(fd, is_over):
    while not is_over.wait(0.1):
        readable(fd) and os.read(fd, 4096)


def register(value, unit=1):
    """A Modbus reply with one register."""
    frame, crc = bytes([unit, 3, 2, 0, value]), 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


def late_once(delay, reply):
    """A device that is late with its first answer. `reply` makes an answer of a request."""

    def part(fd, is_over):
        late = delay
        while not is_over.is_set():
            if readable(fd, 0.01):
                request = os.read(fd, 4096)
                is_over.wait(late)
                os.write(fd, reply(request))
                late = 0.03

    return part


def pauses(seconds):
    """A printer that sends XOFF at the first byte, and XON after that long."""

    def part(fd, is_over):
        readable(fd, 30) and os.write(fd, b"\x13.")
        is_over.wait(seconds)
        os.write(fd, b"\x11")

    return part


def play(port, words, part=None, waiting=b"", status=0):
    """Runs `words` against a device that has sent `waiting`, and then plays `part`."""
    for fd in (port.master, port.slave):
        while readable(fd):
            os.read(fd, 4096)
    if waiting:
        os.write(port.master, waiting)
        assert readable(port.slave, 30)
    is_over, (reader, writer) = threading.Event(), os.pipe()
    device = threading.Thread(target=part or (lambda *_: 0), args=(port.master, is_over))
    env = environment(PATH=f"{OUT}:{os.environ['PATH']}")
    device.start()
    try:
        return run(*words, stdin=reader, env=env, status=status)
    finally:
        is_over.set(), device.join(), os.close(reader), os.close(writer)
