"""--flush-echo, against a two-wire line that is played on a pty."""

import os
import sys
import time

import pytest
from devices import MBPOLL, OPEN, PYMODBUS, answers, echoes, play, register
from support import LAUNCHER, records

FLAG = [LAUNCHER, "--flush-echo"]
TWICE = (
    OPEN
    + """
for request in (b"one", b"two"):
    os.writev(fd, [request[:1], request[1:]])
    time.sleep(0.1)
    print(get())
"""
)


def client(port, code=TWICE):
    return [sys.executable, "-c", code, port.path]


@pytest.mark.parametrize("gap", [None, 0.002])
@pytest.mark.parametrize("reply", [bytes.upper, bytes])
def test_the_program_reads_exactly_the_reply(port, reply, gap):
    wanted = [reply(it).decode() for it in (b"one", b"two")]
    assert play(port, client(port), echoes(reply, gap)).stdout.split() != wanted
    cured = play(port, [*FLAG, *client(port)], echoes(reply, gap), b"stale")
    assert (cured.stdout.split(), cured.stderr) == (wanted, "")


def test_pymodbus_gets_its_registers(port):
    device = echoes(lambda request: time.sleep(0.05) or register(request[3]), 0)
    assert play(port, client(port, PYMODBUS), device, status=None).stdout != "1\n2\n"
    assert play(port, [*FLAG, *client(port, PYMODBUS)], device).stdout == "1\n2\n"


def test_libmodbus_gets_its_register(port):
    device = echoes(lambda _: register(42))
    assert "42" not in play(port, [*MBPOLL, port.path], device, status=1).stdout
    assert "42" in play(port, [*FLAG, *MBPOLL, port.path], device).stdout


@pytest.mark.parametrize(
    "device, got, words",
    [
        (answers(b"late", delay=0.09), "late late", "gave no echo"),
        (answers(b"oXy"), "y oXy", "echo that differs"),
    ],
)
def test_a_missing_or_different_echo_is_told_once(port, device, got, words):
    result = play(port, [*FLAG, *client(port)], device)
    assert " ".join(result.stdout.split()) == got
    assert result.stderr.count("\n") == 1 and words in result.stderr


def test_on_a_line_with_no_echo_a_reply_that_equals_the_request_is_taken_for_one(port):
    assert play(port, [*FLAG, *client(port)], echoes(lambda _: b"")).stdout == "nothing\nnothing\n"


def test_a_high_VMIN_does_not_hide_the_echo(port):
    code = "modes = termios.tcgetattr(fd); modes[6][termios.VMIN] = 5\n"
    code += "termios.tcsetattr(fd, 0, modes); os.write(fd, b'ab'); print(get())"
    device = echoes(lambda _: time.sleep(0.1) or b"reply", 0)
    result = play(port, [*FLAG, *client(port, OPEN + code)], device)
    assert (result.stdout, result.stderr) == ("reply\n", "")


def test_a_thread_that_is_blocked_in_a_read_keeps_all_its_input(port):
    code = """
import threading
def listen(seen=b""):
    while len(seen) < 6:
        seen += os.read(fd, 99)
    print(seen.decode())
threading.Thread(target=listen).start()
time.sleep(0.1)
os.write(fd, b"one")
"""
    result = play(port, [*FLAG, *client(port, OPEN + code)], echoes(bytes.upper))
    assert result.stdout == "oneONE\n" and "another thread" in result.stderr


def test_a_thread_that_has_taken_the_echo_before_the_write_returns_keeps_the_reply(port):
    code = """
import threading
listener = threading.Thread(target=lambda: print(os.read(fd, 3).decode()))
listener.start()
time.sleep(0.1)
os.write(fd, b"one")
listener.join()
print(get())
"""
    slowly = ["strace", "-o", os.devnull, "-P", port.path, "-e", "inject=write:delay_exit=200000"]
    result = play(port, [*slowly, *FLAG, *client(port, OPEN + code)], echoes(bytes.upper))
    assert result.stdout == "one\nONE\n" and "another thread" in result.stderr


def test_it_says_that_it_does_not_act_on_a_port_that_is_not_raw(port):
    code = "modes = termios.tcgetattr(fd); modes[1] |= termios.OPOST\n"
    code += "termios.tcsetattr(fd, 0, modes)" + TWICE.removeprefix(OPEN)
    result = play(port, [*FLAG, *client(port, OPEN + code)], echoes(bytes.upper))
    assert result.stdout == "oneONE\ntwoTWO\n" and result.stderr.count("keeps its echo") == 1


def test_it_is_traced_and_obeys_the_device(port):
    flags = [*FLAG, "--trace", "--trace-format=json"]
    trace = records(play(port, [*flags, *client(port)], echoes(bytes.upper)).stderr)
    assert [it["discarded_in"] for it in trace if it["override"] == "flush-echo"] == [3, 3]
    other = play(port, [*flags, "--device", os.devnull, *client(port)], echoes(bytes.upper))
    assert (other.stdout, other.stderr) == ("oneONE\ntwoTWO\n", "")
