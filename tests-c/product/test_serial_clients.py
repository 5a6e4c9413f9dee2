"""pyserial and the probe in the guest, on the kernel's real drivers."""

import _ctypes
import os
import re
import sys

import pytest
from devices import MBPOLL
from support import ROOT, build, build_for_guest, in_guest, pyserial_files, with_libraries

# libc's lateness depends on where in a timer tick the last bit falls. Each byte more moves it
# by a quarter of a tick, so one of these messages meets libc near its worst.
SIZES = ["60", "61", "62", "63", "64"]
CLIENT = f"{{way}} {sys.executable} -S client.py /dev/{{driver}} {{pause}} {' '.join(SIZES)}"
FAKETIME = "/usr/lib/x86_64-linux-gnu/faketime/libfaketime.so.1"
MODBUS_WRITE = """from pymodbus.client import ModbusSerialClient as Client
client = Client(port="/dev/ch341", baudrate=19200, timeout=1, retries=0)
reply = client.write_register(1, 7, slave=1)
print("no" if reply.isError() else "ok")"""
CTYPES = """import time, drained_serial
port = drained_serial.DrainedSerial("/dev/pl2303", 115200)
port.write(bytes(9000)), port.flush(), print(time.monotonic_ns())"""
HELD_PORTS = ["ttyPACED0", "ftdi_sio", "cp210x"]
JOBS = (
    {
        f"{driver} {way}": CLIENT.format(way=prefix, driver=driver, pause=0)
        for driver in ("ch341", "ftdi_sio")
        for way, prefix in [
            ("stock", ""),
            ("ours", "./termios-rs"),
            ("traced", "./termios-rs --all-calls --trace=/tmp/trace"),
        ]
    }
    | {
        f"{driver} late {way}": CLIENT.format(way=way, driver=driver, pause=2)
        for driver in ("ch341", "pl2303")
        for way in ("", "termios-rs")
    }
    | {
        (port, way): f"client no-clone {way} client held-close /dev/{port}"
        for port in HELD_PORTS
        for way in ("", "termios-rs --no-hang 200ms")
    }
    | {
        "false clock": f"FAKETIME='+1d x3' LD_PRELOAD={FAKETIME}"
        " termios-rs client false-clock /dev/ch341",
        "odd speed": "for ours in '' ./libtermios_rs_all.so; do TERMIOS_RS_DRAIN_BEFORE=speed"
        ' LD_PRELOAD="$ours ./glibc_2_42" client odd-speed /dev/ch341; done',
        "ctypes": f"""client knob /dev/pl2303 reset 1; ln -s libtermios_rs.so libtermios_rs.so.1
            LD_LIBRARY_PATH=. {sys.executable} -S -c '{CTYPES}'
            client readings /dev/pl2303 last_bit_ns accepted""",
        "no helper": "stty -F /dev/cp210x raw 9600; client no-clone termios-rs --no-hang 200ms"
        " client slow-exit /dev/cp210x",
        # The reply to a Modbus write equals it. So an echo looks like an answer from a dead device.
        "echo": f"""client knob /dev/ch341 reset 1
            for knob in echo repeats; do client knob /dev/ch341 $knob 1; done
            for reply in 0 8; do client knob /dev/ch341 reply $reply
            for way in '' 'termios-rs --flush-echo'; do
                $way /usr/bin/{" ".join(MBPOLL)} /dev/ch341 7 >/dev/null 2>&1 && echo ok || echo no
                $way {sys.executable} -S -c '{MODBUS_WRITE}' 2>/dev/null
            done; done; client knob /dev/ch341 reset 1""",
        "list": "./termios-rs --probe",
        "uart": "stty -F /dev/ttyS1 crtscts; ./termios-rs --probe ttyS1",
        "ftdi": "./termios-rs --probe /dev/ftdi_sio",
        "acm": "./termios-rs --probe /dev/cdc-acm",
        "send": "stty -F /dev/pl2303 raw 19200; ./termios-rs --probe /dev/pl2303 --probe-send",
        "shell": "stty -F /dev/ch341 raw 9600; for way in '' './termios-rs --all-calls'; do"
        " $way /usr/bin/dash -c 'echo hello >/dev/ch341';"
        " od -An -td8 -j80 -N8 /tmp/ch341.chip; done",
    }
)


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    work = tmp_path_factory.mktemp("built")
    shim = os.path.relpath(build(work, "glibc_2_42", "-shared", "-fPIC"), ROOT)
    files = [build_for_guest(work, "client"), shim, "tests-c/programs/client.py", "/usr/bin/dash"]
    files.append("docs/recipes/drained_serial.py")
    return in_guest(
        JOBS,
        *files,
        *with_libraries(FAKETIME, _ctypes.__file__, "/usr/bin/mbpoll")
        | pyserial_files("ctypes, serial, pymodbus.client"),
    )


def late_ms(text):
    times = [int(line) / 1e6 for line in text.split()]
    assert len(times) == len(SIZES)
    return times


def is_within(text, most_ms):
    return all(0 <= late < most_ms for late in late_ms(text))


def test_pyserial_drains_on_time_where_stock_libc_does_not(said):
    assert max(late_ms(said["ch341 stock"])) < -30
    for driver, most in ("ch341", 3), ("ftdi_sio", 1):
        assert is_within(said[f"{driver} ours"], most)
        assert is_within(said[f"{driver} traced"], most + 1)
    assert max(late_ms(said["ftdi_sio stock"])) > 2


@pytest.mark.parametrize("driver", ["ch341", "pl2303"])
def test_with_no_flag_a_drain_2_ms_after_its_write_is_on_time(said, driver):
    assert max(late_ms(said[f"{driver} late "])) < -20
    assert is_within(said[f"{driver} late termios-rs"], 2.5 + 2 * 1.042)


def test_a_false_clock_in_libc_misleads_neither_a_write_nor_a_drain(said):
    assert said["false clock"] == "fine\n"


def test_drain_before_notices_a_change_between_two_odd_speeds_on_glibc_2_42(said):
    assert said["odd speed"] == "fault\nfine\n"


def test_all_calls_saves_what_a_shell_sends_and_closes_at_once(said):
    stock, both = map(int, said["shell"].split())
    assert stock > 0 and both == stock


def test_the_probe_lists_the_ports(said):
    assert re.search(r"/dev/ttyS1 +serial +a UART \(8250 family\).* 16 bytes", said["list"])
    assert re.search(r"/dev/ttyUSB\d +ch341-uart +a USB adapter", said["list"])
    assert re.search(r"/dev/ttyACM0 +cdc_acm .*left to the kernel", said["list"])
    assert re.search(r"/dev/ttyACM\d +cdc_acm .*CH343", said["list"])
    assert "/dev/tty1 " not in said["list"] and "ttyS3" not in said["list"]


def test_the_probe_describes_each_kind(said):
    for name, parts in {
        "uart": ["16 bytes", "which is exact", "RTS/CTS flow control", "up to 30 s"],
        "ftdi": ["ftdi_sio", "128 to 512 bytes", "asks the chip", "up to 16 ms", "--flush-quiet"],
        "acm": ["left to the kernel", "--drain-guard", "can stop reading"],
    }.items():
        assert [part for part in parts if part not in said[name]] == []


def test_probe_send_shows_the_plain_ioctl_early_and_ours_on_time(said):
    rows = re.findall(r"\(([-+][\d.]+)\).*\(([-+][\d.]+)\)", said["send"])
    assert len(rows) == 3
    assert all(float(plain) < 0 <= float(ours) < 2 for plain, ours in rows)


def test_modbus_masters_hear_the_device_and_not_their_own_echo(said):
    dead_stock, dead_ours, live_stock, live_ours = zip(*[iter(said["echo"].split())] * 2)
    assert dead_ours == ("no", "no") and dead_stock == live_stock == live_ours == ("ok", "ok")


def test_one_line_says_that_a_close_cannot_keep_its_limit(said):
    assert said["no helper"].count("may not start the helper") == 1


@pytest.mark.parametrize("port", HELD_PORTS)
def test_with_no_helper_bytes_held_in_a_chip_delay_a_close_no_more_than_on_libc(said, port):
    assert said[port, ""] == "fine\n"
    notice, verdict = said[port, "termios-rs --no-hang 200ms"].splitlines()
    assert "may not start the helper" in notice and verdict == "fine"


def test_the_ctypes_recipe_returns_at_the_last_bit(said):
    returned, last_bit, accepted = map(int, said["ctypes"].split())
    assert accepted == 9000 and 0 <= returned - last_bit < 15_000_000
