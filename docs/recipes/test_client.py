"""Checks a pyserial client against EINTR, EIO and a hang, with no hardware.

Run it with pytest, and with termios-rs on the PATH.
"""

import os
import pty
import subprocess
import sys

import pytest

# Put your own client here. This one has a watchdog, and tries again after any other signal.
CLIENT = """
import errno, signal, sys, termios, serial
signal.signal(signal.SIGALRM, lambda *_: sys.exit("the line is stuck"))
port = serial.Serial(sys.argv[1])
port.write(b"PING")
signal.alarm(1)
while True:
    try:
        port.flush()
        break
    except termios.error as error:
        if error.args[0] != errno.EINTR:
            sys.exit("the port has gone")
"""


@pytest.mark.parametrize(
    "rule, complaint",
    [
        ("", ""),
        ("tcdrain:error=EINTR:when=1..3", ""),
        ("tcdrain:error=EIO", "the port has gone"),
        ("tcdrain:stall=1h", "the line is stuck"),
    ],
)
def test_the_client_copes(rule, complaint):
    _master, slave = pty.openpty()
    words = ["termios-rs", f"--inject={rule}", sys.executable, "-c", CLIENT, os.ttyname(slave)]
    result = subprocess.run(words, capture_output=True, text=True, timeout=30)
    assert result.stderr.strip() == complaint
