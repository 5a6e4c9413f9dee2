import os
import pty
import signal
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
