"""--flush-before write, against devices that are played on a pty."""

import os
import re
import sys

import pytest
from devices import ASK, MBPOLL, OPEN, PYMODBUS, answers, chatters, late_once, play, register
from support import ALL_CALLS, LAUNCHER, build, python, run, system_calls, traced

FLAG = ["--flush-before", "write"]


def flushes(code, **settings):
    """The bytes that each of our flushes has dropped."""
    trace = traced(code, all_calls="on", flush_before="write", **settings)
    return [it["discarded_in"] for it in trace if "flush-before" in (it["override"] or "")]


def test_pymodbus_no_longer_takes_a_late_reply_for_the_next(port):
    words = [sys.executable, "-c", PYMODBUS, port.path]
    device = late_once(1.3, lambda request: register(request[3]))
    stock = play(port, [LAUNCHER, "--explain", *words], device)
    assert stock.stdout == "none\n1\n"
    advised = re.search(r"try (--flush-before.*?)\. ", " ".join(stock.stderr.split()))[1]
    cured = play(port, [LAUNCHER, *advised.split(), *words], device)
    assert cured.stdout == "none\n2\n"


def test_libmodbus_no_longer_takes_a_late_reply_for_the_next(port):
    words = [*MBPOLL, "-a", "1,2", port.path]
    device = late_once(0.45, lambda request: register(40 + request[0], request[0]))
    assert "42" not in play(port, words, device, status=None).stdout
    cured = play(port, [LAUNCHER, *FLAG, "--flush-quiet", "0.35s", *words], device, status=None)
    assert "42" in cured.stdout and "41" not in cured.stdout


@pytest.mark.parametrize(
    "between, dropped",
    [
        ("pass", [3]),
        ("tcdrain(slave)", [3]),
        ("os.read(slave, 1)", [3, 1]),
        ("select.select([slave], [], [], 0)", [3, 2]),
        ("it = select.poll(); it.register(slave, select.POLLIN); it.poll(0)", [3, 2]),
        ("fcntl.ioctl(slave, termios.FIONREAD, bytes(4))", [3, 2]),
        ("select.select([], [slave], [], 0)", [3]),
        ("slave = os.open(os.ttyname(slave), os.O_RDWR | os.O_NOCTTY)", [3, 2]),
    ],
)
def test_a_request_is_the_first_write_after_an_open_a_read_or_a_wait(between, dropped):
    code = f"""
        import time
        slave = os.open(os.ttyname(slave), os.O_RDWR | os.O_NOCTTY)
        os.write(master, b"old"); select.select([slave], [], [])
        os.write(slave, b"head")
        os.write(master, b"12"); time.sleep(0.05)
        {between}
        os.writev(slave, [b"ta", b"il"])
    """
    assert flushes(code) == dropped


def test_nothing_is_flushed_on_a_master_or_where_a_person_types():
    code = """
        os.write(slave, b"for the master"); select.select([master], [], [])
        os.write(master, b"typed ahead"); select.select([slave], [], [])
        assert os.read(master, 99) == b"for the master"
        control()
        for fd in (slave, os.open("/dev/tty", os.O_RDWR)):
            os.write(fd, b"prompt")
            assert select.select([fd], [], [], 0)[0]
    """
    assert len(flushes(code)) == 1


@pytest.mark.parametrize(
    "flags, got",
    [
        ([], "new"),
        (["--device", "/dev/null"], "old"),
        (["--keep-greeting"], "old"),
        (["--flush-keep", "input", "--flush-when", "1"], "old"),
        (["--flush-keep", "input", "--flush-when", "2"], "new"),
    ],
)
def test_the_flags_of_a_flush_apply(port, flags, got):
    words = [
        LAUNCHER,
        *FLAG,
        *flags,
        sys.executable,
        "-c",
        OPEN + ASK + "print(get()[:3])",
        port.path,
    ]
    assert play(port, words, answers(b"new"), b"old").stdout == got + "\n"


@pytest.mark.parametrize("quiet", ["3.5chars", "3.5 chars", "3.5characters"])
def test_flush_quiet_in_characters_gives_the_gap(port, quiet):
    run("stty", "-F", port.path, "300")
    code = OPEN + "start = time.monotonic()\n" + ASK + "print(time.monotonic() - start)"
    words = [LAUNCHER, *FLAG, "--flush-quiet", quiet, sys.executable, "-c", code, port.path]
    assert float(play(port, words).stdout) >= 3.5 * 10 / 300


def test_a_line_that_is_never_quiet_gets_its_request_at_the_cap(port):
    words = [LAUNCHER, *FLAG, "--flush-quiet=1s,0.1s", "--trace", "--trace-format=json"]
    said = play(port, [*words, sys.executable, "-c", OPEN + ASK, port.path], chatters).stderr
    assert "flush-quiet-cap" in said
    assert os.read(port.master, 9) == b"?"


def test_a_write_that_begins_no_request_adds_no_system_call():
    def count(writes):
        words = python(f"for _ in range({writes}): os.write(slave, b'x')")
        calls = system_calls(*words, LD_PRELOAD=ALL_CALLS, TERMIOS_RS_FLUSH_BEFORE="write")
        first = next(at for at, call in enumerate(calls) if re.match(r'write\(\d+, "x"', call))
        assert "TCIFLUSH" in "".join(calls[first - 3 : first])
        return len(calls) - first

    assert count(101) - count(1) == 100


def test_it_says_that_stdio_passes_it_by():
    code = "libc.fopen(os.ttyname(slave).encode(), b'r+')"
    assert "is used through stdio" in run(LAUNCHER, *FLAG, *python(code)).stderr


@pytest.mark.parametrize(
    "between",
    [
        "for _ in range(300): os.write(os.open('/dev/ptmx', os.O_RDWR), b'x')",
        "subprocess.run('true', stdin=slave, stdout=slave, pass_fds=[master])",
        "libc.system(b'true'); subprocess.run('true', preexec_fn=lambda: os.close(slave))",
    ],
)
def test_it_goes_on_whatever_else_the_program_opens_or_starts(between):
    code = f"""
        slave = os.open(os.ttyname(slave), os.O_RDWR | os.O_NOCTTY)
        for round in range(2):
            os.write(master, b"old"); select.select([slave], [], [])
            os.write(slave, b"?")
            assert not select.select([slave], [], [], 0)[0]
            {between}
    """
    assert sum(flushes(code)) == 6


def test_a_close_in_a_child_of_vfork_leaves_the_parent_its_flushes(port, tmp_path):
    program = build(tmp_path, "vfork_close")
    assert (
        play(port, [LAUNCHER, *FLAG, program, port.path], answers(b"new"), b"old").stdout == "new"
    )


@pytest.mark.parametrize("device, got", [("{}", "new"), ("{}*", "old"), ("", "old")])
def test_a_port_that_is_named_literally_is_no_persons_terminal(port, device, got):
    code = "import os; os.write(1, b'?'); os.write(2, b'got ' + os.read(0, 3))"
    flags = [*FLAG, "--trace", f"--device={device.format(port.path)}"]
    words = ["setsid", "-w", "sh", "-c", f'exec "$@" <{port.path} >{port.path}', "sh", LAUNCHER]
    said = play(port, [*words, *flags, sys.executable, "-c", code], answers(b"new"), b"old").stderr
    assert f"got {got}" in said
    assert said.count("on a person's terminal") == (got == "old")


def test_it_can_take_input_from_a_thread_that_was_about_to_read():
    code = """
        import threading
        os.write(master, b"news")
        reader = threading.Thread(target=select.select, args=([slave], [], []))
        reader.start(), reader.join()
        os.write(slave, b"?")
    """
    assert flushes(code) == [4]
