import os
import pty
import signal
import tempfile
import tty
from types import SimpleNamespace

import pytest

pytest.register_assert_rewrite("support")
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
