"""A pyserial port with the write and the drain of termios-rs."""

import ctypes
import os

import serial

library = ctypes.CDLL("libtermios_rs.so.1", use_errno=True)


class DrainedSerial(serial.Serial):
    def write(self, data: bytes) -> int:
        """Returns once the last bit has left. `write_timeout` limits the whole of that."""
        timeout_ms = -1 if self.write_timeout is None else round(self.write_timeout * 1000)
        if library.termios_rs_send(
            self.fd, bytes(data), ctypes.c_size_t(len(data)), timeout_ms, None
        ):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        return len(data)

    def flush(self) -> None:
        self.write(b"")
