"""A serial client that loses its device's greeting, with a pty in place of the device."""

import os
import select
import termios
import tty

device, line = os.openpty()
tty.setraw(line, termios.TCSANOW)
os.write(device, b"READY")
select.select([line], [], [])

# Like pyserial and picocom, the client flushes the port as it opens it.
port = os.open(os.ttyname(line), os.O_RDWR | os.O_NOCTTY)
termios.tcflush(port, termios.TCIFLUSH)
print("read", os.read(port, 5) if select.select([port], [], [], 0.2)[0] else b"")
