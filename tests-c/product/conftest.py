import os
import pty
import tty
from types import SimpleNamespace

import pytest

pytest.register_assert_rewrite("support")


@pytest.fixture
def port():
    """A raw pty that stands in for a serial port."""
    master, slave = pty.openpty()
    tty.setraw(slave)
    yield SimpleNamespace(master=master, slave=slave, path=os.ttyname(slave))
    os.close(slave)
    os.close(master)
