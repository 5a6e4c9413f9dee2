"""An ordinary pyserial client. Usage: client.py PORT MILLISECONDS BYTES...
It sends each message at 9600 baud, sleeps that long and drains. Then it prints the nanoseconds
from the last bit to the drain's return, as the played chip tells them.
"""

import sys
import time

import serial

path, pause, *sizes = sys.argv[1:]
with serial.Serial(path, 9600) as port:
    for size in sizes:
        port.write(b"x" * int(size))
        if int(pause):
            time.sleep(int(pause) / 1000)
        port.flush()
        returned = time.monotonic_ns()
        time.sleep(0.3)
        # last_bit_ns is the ninth field of tests-c/guest/chip/state.h.
        with open(path.replace("/dev/", "/tmp/") + ".chip", "rb") as state:
            print(returned - memoryview(state.read(72)).cast("q")[8])
