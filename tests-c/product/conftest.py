import os
import pty
import shutil
import signal
import tempfile
import termios
import time
import tty
from types import SimpleNamespace

import pytest

pytest.register_assert_rewrite("support")
from support import ALL_CALLS, LAUNCHER, LIBRARY, OUT, environment, readable  # noqa: E402

# A shell starts a background job with these ignored, which our programs would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGQUIT, signal.SIG_DFL)


@pytest.fixture
def port():
    """A raw pty that stands in for a serial port."""
    master, slave = pty.openpty()
    tty.setraw(slave)
    yield SimpleNamespace(master=master, slave=slave, path=os.ttyname(slave))
    os.close(slave)
    os.close(master)


@pytest.fixture(autouse=True)
def reachable(tmp_path):
    """Run by root, the launcher prefers a library that any user's process can reach."""
    for folder in (tmp_path, *tmp_path.parents):
        if folder.is_relative_to(tempfile.gettempdir()) and not folder.stat().st_mode & 0o001:
            folder.chmod(0o711)


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """A folder with the launcher and its libraries that any user can reach. The checkout may be
    private, and root's launcher would then unpack a library in place of the one beside it."""
    folder = tmp_path_factory.mktemp("installed")
    for file in (LAUNCHER, LIBRARY, ALL_CALLS):
        shutil.copy(file, folder)
    for path in (folder, *folder.iterdir()):
        path.chmod(0o755)
    return folder


class Terminal:
    """An interactive shell on a pty of its own."""

    def __init__(self):
        self.pid, self.fd = pty.fork()
        if not self.pid:
            env = environment(PATH=f"{OUT}:{os.environ['PATH']}", PS1="ready$ ", HISTFILE="")
            os.execvpe("bash", ["bash", "--norc", "-i"], env)

    def type(self, keys, until):
        os.write(self.fd, keys.encode())
        said = b""
        while until.encode() not in said:
            assert readable(self.fd, 30), said
            said += os.read(self.fd, 4096)
        return said.decode(errors="replace")

    def await_job_with_no_echo(self):
        end = time.monotonic() + 10
        while os.tcgetpgrp(self.fd) == self.pid or termios.tcgetattr(self.fd)[3] & termios.ECHO:
            assert time.monotonic() < end, "what is typed would be shown"
            time.sleep(0.01)


@pytest.fixture
def terminal():
    shell = Terminal()
    shell.type("", "ready$")
    yield shell
    os.close(shell.fd)
    os.waitpid(shell.pid, 0)
