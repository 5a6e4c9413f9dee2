"""termios-rs --probe, as far as ptys can show it. test_serial_clients.py has real drivers."""

import fcntl
import os
import re
import termios

import pytest
from support import LAUNCHER, readable, run


def test_it_sends_nothing_and_changes_no_setting(port):
    before = termios.tcgetattr(port.slave)
    os.write(port.master, b"waiting")
    said = run(LAUNCHER, "--probe", port.path.removeprefix("/dev/")).stdout
    assert re.search(rf"Port: +{port.path}\n(.*\n)*Driver: +pty.*\nDrain: +never waits", said)
    assert not readable(port.master) and termios.tcgetattr(port.slave) == before
    assert os.read(port.slave, 99) == b"waiting"


@pytest.mark.parametrize("form", ["--probe {} --probe-send", "--probe-send {}"])
def test_probe_send_shows_both_drains_beside_the_wire_time(port, form):
    said = run(LAUNCHER, *form.format(port.path).split()).stdout
    assert re.search(r"Plain ioctl +termios-rs\n +1 +0.260 ms", said)
    assert readable(port.master) and os.read(port.master, 3) == b"UUU"


@pytest.mark.parametrize(
    "words, said",
    [
        (["--probe", "/dev/ttyNONE"], "does not exist. Is it plugged in?"),
        (["--probe", "./nothere"], '"./nothere" does not exist'),
        (["--probe", "/dev/null"], "is not a terminal"),
        (["--probe", "/etc/passwd"], "is not a terminal"),
        (["--probe-send"], "needs a port"),
        (["--probe", "--trace"], "cannot be used with"),
    ],
)
def test_a_bad_path_gets_its_cause(words, said):
    assert said in run(LAUNCHER, *words, status=125).stderr


def test_a_claimed_port_is_busy(port):
    fcntl.flock(port.slave, fcntl.LOCK_EX)
    assert "is busy" in run(LAUNCHER, "--probe-send", port.path, status=125).stderr
    fcntl.ioctl(port.slave, termios.TIOCEXCL)
    assert "is busy" in run(LAUNCHER, "--probe", port.path, status=125).stderr
    assert not readable(port.master)


def test_a_forbidden_port_names_the_remedy(port):
    os.chmod(port.path, 0)
    as_user = (
        ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if os.geteuid() == 0 else []
    )
    assert "usermod -aG" in run(*as_user, LAUNCHER, "--probe", port.path, status=125).stderr


def test_the_help_warns_of_a_reset():
    assert "can reset an attached board" in run(LAUNCHER, "--help").stdout
