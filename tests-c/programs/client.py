"""An ordinary pyserial client. Usage: client.py PORT BYTES [MILLISECONDS]
It sends at 9600 baud, sleeps that long, drains, and prints the time at which the drain returned.
"""

import sys
import time

import serial

with serial.Serial(sys.argv[1], 9600) as port:
    port.write(b"x" * int(sys.argv[2]))
    if sys.argv[3:]:
        time.sleep(int(sys.argv[3]) / 1000)
    port.flush()
    print(time.monotonic_ns())
    time.sleep(0.3)
