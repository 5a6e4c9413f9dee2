"""Unmodified programs from Debian."""

import os
import sys

from support import LAUNCHER, read_exactly, readable, records, run

TRACING = [LAUNCHER, "--trace", "--trace-format=json"]


def pyserial(port, code):
    opening = f"import serial; s = serial.Serial({port.path!r}, timeout=0)\n"
    return [sys.executable, "-c", opening + code]


def greet(port):
    os.write(port.master, b"READY")
    assert readable(port.slave, 30)


def test_trace_shows_the_greeting_that_pyserial_flushes_on_open(port):
    greet(port)
    result = run(*TRACING, *pyserial(port, "s.write(b'hi'); s.flush(); print(s.read(5))"))
    flush, drain = records(result.stderr)
    assert (flush["selector"], flush["discarded_in"], result.stdout) == ("TCIFLUSH", 5, "b''\n")
    assert (drain["call"], drain["path"], drain["result"]) == ("tcdrain", port.path, 0)


def test_flush_keep_saves_that_greeting(port):
    for prefix, output in ([], "b''\n"), ([LAUNCHER, "--flush-keep", "input"], "b'READY'\n"):
        greet(port)
        assert run(*prefix, *pyserial(port, "print(s.read(5))")).stdout == output


def test_pyserial_meets_an_injected_error(port):
    code = "for n in range(1, 9): print(n); s.flush()"
    result = run(LAUNCHER, "--inject=tcdrain:error=EIO:when=3", *pyserial(port, code), status=1)
    assert result.stdout.split() == ["1", "2", "3"]
    assert "Input/output error" in result.stderr


def test_picocom_is_traced_and_its_bytes_arrive(port):
    words = ["picocom", "--quiet", "--nolock", "--initstring", "AT", "--exit", port.path]
    trace = records(run(*TRACING, f"--device={port.path}", *words).stderr)
    assert read_exactly(port.master, 2) == b"AT"
    assert "tcdrain" in {record["call"] for record in trace}
    assert {(record["path"], record["result"]) for record in trace} == {(port.path, 0)}


def test_all_calls_saves_the_greeting_that_picocom_flushes(port):
    words = ["picocom", "--quiet", "--nolock", "--exit-after", 300, port.path]
    cure = ["--flush-keep=input", "--flush-when=1"]
    for prefix, output in ([], ""), ([LAUNCHER, "--all-calls", *cure], "READY"):
        greet(port)
        reader, writer = os.pipe()
        assert run(*prefix, *words, stdin=reader).stdout == output
        os.close(reader)
        os.close(writer)
