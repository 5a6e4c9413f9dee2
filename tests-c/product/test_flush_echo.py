"""--flush-echo, against a two-wire line that is played on a pty."""

import os
import random
import sys
import time

import pytest
from devices import MBPOLL, OPEN, PYMODBUS, answers, echoes, glitches, play, register
from support import LAUNCHER, build, records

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
    assert "the cure is now off for this port" in result.stderr


FAULTS = ["flipped bit", "zero byte", "late echo", "late reply"]
COUNTING = """
right = ""
for number in range(6):
    os.write(fd, b"ask%d" % number)
    right += str(number) * (get(0.2) == f"ASK{number}")
print(right)
"""


@pytest.mark.parametrize("fault", FAULTS[:3])
def test_a_bad_echo_costs_one_request_and_only_the_first_is_told(port, fault):
    flags = [*FLAG, "--trace", "--trace-format=json"]
    device = glitches({1: fault, 3: fault}, bytes.upper)
    result = play(port, [*flags, *client(port, OPEN + COUNTING)], device)
    told = [it for it in result.stderr.splitlines() if not it.startswith("{")]
    assert set("0245") <= set(result.stdout) and len(told) == 1 and "stays on" in told[0]
    trace = records(result.stderr.replace(told[0] + "\n", ""))
    assert [bool(it["errno"]) for it in trace if it["override"] == "flush-echo"] == [
        0,
        1,
        0,
        1,
        0,
        0,
    ]


MANY_BY_PYMODBUS = (
    PYMODBUS.partition("for ")[0]
    + """
ask = lambda address: getattr(client.read_holding_registers(address, slave=1), "registers", None)
print(sum(ask(it % 256) == [it % 256] for it in range(1000)))
"""
)


@pytest.mark.parametrize("master, timeout", [("libmodbus", 0.2), ("pymodbus", 1)])
def test_a_thousand_requests_with_a_fault_in_each_hundred(port, tmp_path, master, timeout):
    draw = random.Random(1)
    faults = {100 * it + draw.randrange(1, 100): FAULTS[it % 4] for it in range(10)}
    words = client(port, MANY_BY_PYMODBUS)
    if master == "libmodbus":
        words = [build(tmp_path, "modbus_master", "-lmodbus"), port.path]
    device = glitches(faults, lambda request: register(request[3]), timeout)
    assert int(play(port, [*FLAG, *words], device).stdout) >= 970


@pytest.mark.parametrize("last", b"\r\n\x11\x80\xff")
@pytest.mark.parametrize("mode", ["ICRNL", "IGNCR", "INLCR", "ISTRIP", "IXON", "PARMRK"])
def test_the_echo_is_dropped_as_the_input_modes_deliver_it(port, mode, last):
    code = f"modes = termios.tcgetattr(fd); modes[0] = termios.{mode}\n"
    code += f"termios.tcsetattr(fd, 0, modes); os.write(fd, bytes([65, {last}])); print(get())"
    result = play(port, [*FLAG, *client(port, OPEN + code)], echoes(lambda _: b"reply"))
    assert (result.stdout, result.stderr) == ("reply\n", "")


def at_speed(baud):
    code = f"modes = termios.tcgetattr(fd); modes[4] = modes[5] = termios.B{baud}\n"
    return OPEN + code + "termios.tcsetattr(fd, 0, modes)\n"


def test_a_driver_may_pass_input_on_after_eight_idle_characters(port):
    code = at_speed(1200) + "os.write(fd, b'one'); print(get())"
    result = play(port, [*FLAG, *client(port, code)], answers(b"oneONE", delay=11 / 120))
    assert (result.stdout, result.stderr) == ("ONE\n", "")


def test_an_alarm_ends_the_wait_for_a_long_echo(port):
    code = """
import signal
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.1, 0.1)
print(os.write(fd, bytes(4000)))
signal.setitimer(signal.ITIMER_REAL, 0)
"""
    # The alarm repeats, since on a busy machine the first may come before the wait, as with libc.
    # The echo would take two minutes, which is longer than a test may run.
    assert play(port, [*FLAG, *client(port, at_speed(300) + code)]).stdout == "4000\n"


def test_on_a_line_with_no_echo_a_reply_that_equals_the_request_is_taken_for_one(port):
    assert play(port, [*FLAG, *client(port)], echoes(lambda _: b"")).stdout == "nothing\nnothing\n"


def test_a_high_VMIN_does_not_hide_the_echo(port):
    code = "modes = termios.tcgetattr(fd); modes[6][termios.VMIN] = 5\n"
    code += "termios.tcsetattr(fd, 0, modes); os.write(fd, b'ab'); print(get())"
    device = echoes(lambda _: time.sleep(0.1) or b"reply", 0)
    result = play(port, [*FLAG, *client(port, OPEN + code)], device)
    assert (result.stdout, result.stderr) == ("reply\n", "")


def test_a_thread_that_is_blocked_in_a_read_gets_exactly_the_reply(port):
    code = """
import threading
def listen(seen=b""):
    while len(seen) < 3:
        seen += os.read(fd, 99)
    print(seen.decode())
threading.Thread(target=listen).start()
time.sleep(0.1)
os.write(fd, b"one")
"""
    result = play(port, [*FLAG, *client(port, OPEN + code)], echoes(bytes.upper))
    assert (result.stdout, result.stderr) == ("ONE\n", "")


@pytest.mark.parametrize("delay, got", [(200_000, "ONE nothing"), (1_500_000, "one ONE")])
def test_a_thread_that_reads_the_echo_before_the_write_returns_keeps_the_reply(port, delay, got):
    code = """
import threading
listener = threading.Thread(target=lambda: print(os.read(fd, 3).decode()))
listener.start()
time.sleep(0.1)
os.write(fd, b"one")
listener.join()
print(get())
"""
    slowly = ["strace", "-o", os.devnull, "-P", port.path, "-e", f"inject=write:delay_exit={delay}"]
    result = play(port, [*slowly, *FLAG, *client(port, OPEN + code)], echoes(bytes.upper))
    assert result.stdout.split() == got.split() and bool(result.stderr) == ("one" in got)


# Like node's serialport, it polls in one thread, and reads and writes without blocking in others.
AS_NODE = (
    OPEN
    + """
import queue, threading
from concurrent.futures import ThreadPoolExecutor
os.set_blocking(fd, False)
pool, replies = ThreadPoolExecutor(4), queue.Queue()
def listen():
    while select.select([fd], [], []):
        read = pool.submit(os.read, fd, 99)
        isinstance(read.exception(), BlockingIOError) or replies.put(read.result())
threading.Thread(target=listen, daemon=True).start()
write = lambda data: pool.submit(os.write, fd, data).result()
"""
)
READER_THREAD = """
import queue, serial, serial.threaded, sys
replies = queue.Queue()
class Listener(serial.threaded.Protocol):
    data_received = replies.put
reader = serial.threaded.ReaderThread(serial.Serial(sys.argv[1], 115200), Listener)
reader.start()
write = reader.write
"""


@pytest.mark.parametrize("start", [AS_NODE, READER_THREAD], ids=["node", "ReaderThread"])
def test_a_client_that_reads_in_another_thread_gets_exactly_the_replies(port, start):
    code = """
for number in range(200):
    write(b"ask%03d" % number)
    reply = b""
    while len(reply) < 6:
        reply += replies.get(timeout=5)
    assert reply == b"ASK%03d" % number, reply
"""
    device = glitches({}, bytes.upper)
    assert "AssertionError" in play(port, client(port, start + code), device, status=1).stderr
    assert play(port, [*FLAG, *client(port, start + code)], device).stderr == ""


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
