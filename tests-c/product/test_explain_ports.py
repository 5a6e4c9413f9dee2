"""--explain in closed loop, in the guest: a client shows a fault on stock libc, the summary names
it, and the command that it prints cures it. Correct clients get no command."""

import re
import sys

import pytest
from support import build_for_guest, in_guest, pyserial_files, with_libraries

UART = "ttyPACED0"
# The habit of client.c, its port, the finding and the flags.
FAULTS = [
    ("drain-hang", UART, "Hang: tcdrain", "--no-hang 200ms"),
    ("drain-hang", "ftdi_sio", "Hang: tcdrain", "--no-hang 200ms"),
    ("close-hang", "pl2303", "Hang: close", "--no-hang 200ms"),
    ("break-hang", UART, "Hang: ioctl(TIOCSBRK)", "--no-hang 200ms"),
    ("interrupted", UART, "Interrupted drain", "--drain-retry"),
    ("late", UART, "was lost in all", ""),
    ("late", "ftdi_sio", "was lost in all", ""),
    ("early", "ch341", "Early drain", ""),
    ("early", "pl2303", "Early drain", ""),
    ("cut", UART, "Output cut by a flush", "--flush-keep output"),
    ("tail", "ch341", "Tail cut off", ""),
    ("speed", UART, "Speed changed too soon", "--drain-before speed"),
    ("speed", "cp210x", "Speed changed too soon", "--drain-before speed"),
    ("rts", UART, "RTS changed too soon", "--drain-before rts"),
    ("rts", "ch341", "RTS changed too soon", "--drain-before rts"),
    ("short-speed", "ftdi_sio", "Speed changed too soon", "--drain-before speed"),
    ("short-speed", "pl2303", "Speed changed too soon", "--drain-before speed"),
    ("short-rts", "cp210x", "RTS changed too soon", "--drain-before rts"),
    ("short-rts", "ch341", "RTS changed too soon", "--drain-before rts"),
    ("turnaround", UART, "Late turnaround", ""),
    ("turnaround", "ftdi_sio", "Late turnaround", ""),
]
# The faults that no flag cures, with what is said of them.
INCURABLE = {
    ("blocked", UART): "is hanging: it has waited 2.* CTS is off.*Fault. Blocked write",
    ("blocked", "cp210x"): "is hanging: it has waited .* CTS is off.*Fault. Blocked write",
    ("held-request", UART): "flow control: CRTSCTS.*Fact. CTS was off",
    ("held-request", "pl2303"): "flow control: CRTSCTS.*Fact. CTS was off",
    ("unplugged", "ftdi_sio"): "Fault. Hang-up",
}
# How often --no-hang says that it cannot tell, beside a writer that is blocked.
DOUBTS = {("two-writers", "ftdi_sio"): 0, ("chatty-pause", "ch341"): 1, ("two-closers", "ch341"): 0}
CORRECT = [
    *((it, port) for it in ("few", "slow", "slow-exit", "retrying") for port in (UART, "ftdi_sio")),
    *(("stuttering", port) for port in (UART, "ftdi_sio")),
    *(("careful", port) for port in (UART, "cp210x", "ch341", "pl2303")),
    ("slow", "cdc-acm"),
    *(("same-speed", port) for port in (UART, "cp210x")),
    *(("two-writers", port) for port in (UART, "cp210x", "cdc-acm")),
    ("giving-up", UART),
    *(("flushed", port) for port in ("ftdi_sio", "pl2303")),
    *(("printer", port) for port in (UART, "ftdi_sio")),
]
PYSERIAL = (
    f'{sys.executable} -S -c \'import serial; s = serial.Serial("/dev/ftdi_sio", rtscts=True)'
)
# Real programs that hang: the port, how its line stops, the command, and the call that hangs.
HOLD, STOP = "hold 1", "depth -1"
IN_A_SHELL = "/usr/bin/dash -c 'exec 3>/dev/ftdi_sio; echo >&3; {}'"
PPP = "crtscts local noauth nodetach nolog lcp-max-configure 1 lcp-restart 1"
HANGS = {
    "pyserial": ("ftdi_sio", HOLD, PYSERIAL + '; s.write(b"AT"); s.flush()\'', "tcdrain"),
    "stty": ("ftdi_sio", HOLD, IN_A_SHELL.format("/usr/bin/stty 1200 <&3"), "TCSADRAIN"),
    "picocom": ("cdc-acm", STOP, "/usr/bin/picocom -q --nolock -t AT -X /dev/cdc-acm", "tcdrain"),
    "pppd": ("ftdi_sio", HOLD, f"/usr/sbin/pppd /dev/ftdi_sio {PPP}", "TIOCSETD"),
    "a shell": ("cdc-acm", STOP, "/usr/bin/dash -c 'echo hello >/dev/cdc-acm'", "dup2"),
    "exit": ("ftdi_sio", HOLD, IN_A_SHELL.format("exit"), "exit"),
}

# Each runs a client on stock libc, under --explain, and by the command that that printed.
LOOP = """
loop() {
    "$@"; echo ----
    termios-rs --explain "$@" 2>/tmp/said >/dev/null; cat /tmp/said; echo ----
    sh -c "$(grep '^termios-rs ' /tmp/said)" 2>&1
}
# Says whether the command ends within 12 s on a line that has stopped.
stopped() {
    client knob "/dev/$port" reset 1; stty -F "/dev/$port" 9600 crtscts
    client knob "/dev/$port" $knob
    rm -f /tmp/ended; { setsid "$@" </dev/null || true; touch /tmp/ended; } &
    for _ in $(seq 12); do
        sleep 1
        if [ -e /tmp/ended ] || grep -q "is hanging" /tmp/said; then break; fi
    done
    if [ -e /tmp/ended ]; then echo ended; else echo hung; cat /tmp/said; fi
    kill -TERM $(pidof termios-rs) 2>/dev/null && sleep 1
    # picocom tries its drain again after a SIGTERM.
    kill -KILL $(pidof picocom) 2>/dev/null && sleep 1
    client knob "/dev/$port" reset 1; wait
}
hang() {
    : >/tmp/said; stopped "$@"; echo ----
    stopped sh -c 'exec termios-rs --explain "$@" 2>/tmp/said' sh "$@"
    echo ----; cat /tmp/said; echo ----
    cured=$(tail -n 1 /tmp/said); : >/tmp/said; stopped sh -c "$cured 2>&1"
}
mkdir -p /etc/ppp /var/run; touch /etc/ppp/options; echo root:x:0:0::/:/bin/sh >/etc/passwd
"""


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    client = build_for_guest(tmp_path_factory.mktemp("built"), "client")
    jobs = {"set-up": LOOP}
    jobs |= {it[:2]: f"loop client {it[0]} /dev/{it[1]}" for it in FAULTS}
    jobs |= {
        it: f"termios-rs --explain client {it[0]} /dev/{it[1]}" for it in [*CORRECT, *INCURABLE]
    }
    jobs |= {(*it, 0): f"termios-rs --no-hang 200ms client {it[0]} /dev/{it[1]}" for it in DOUBTS}
    for name, (port, knob, command, _) in HANGS.items():
        jobs[name] = f"port={port} knob='{knob}'; hang {command}"
    programs = with_libraries(
        "/usr/bin/dash", "/usr/bin/stty", "/usr/bin/picocom", "/usr/sbin/pppd"
    )
    return in_guest(jobs, client, *programs | pyserial_files())


def flags_of(summary):
    return re.match(r"termios-rs (.*?) ?(client|/)", summary.splitlines()[-1])[1]


@pytest.mark.parametrize("habit, port, finding, flags", FAULTS)
def test_a_fault_is_found_and_the_command_cures_it(said, habit, port, finding, flags):
    stock, summary, cured = said[habit, port].split("----\n")
    assert stock == "fault\n" and finding in " ".join(summary.split())
    assert flags_of(summary) == flags
    assert "If the program is correct" in summary
    assert cured.endswith("fine\n")


@pytest.mark.parametrize("name", HANGS)
def test_a_real_programs_hang_is_told_while_it_lasts_and_cured(said, name):
    stock, meanwhile, summary, cured = said[name].split("----\n")
    assert stock.startswith("hung") and "hung\n" in meanwhile
    assert HANGS[name][3] in meanwhile and "is hanging" in meanwhile
    assert "Hang:" in summary and flags_of(summary) == "--no-hang 200ms"
    assert cured.endswith("ended\n")
    assert cured.count("did not send its output") >= 1


def test_a_drop_is_reported_once_for_each_port(said):
    assert said["pyserial"].split("----\n")[-1].count("--no-hang: /dev/ttyUSB") == 1


@pytest.mark.parametrize("habit, port", CORRECT)
def test_a_correct_program_gets_no_command(said, habit, port):
    assert said[habit, port].count("fine\n") == 1
    assert "hanging" not in said[habit, port] or habit == "printer"
    ending = (
        "only doubts, so there is no command to run.\n"
        if habit in ("giving-up", "printer", "flushed")
        else "Nothing was found.\n"
    )
    assert said[habit, port].endswith(
        (ending, "Nothing was found.\n") if habit == "printer" else ending
    )
    assert "Fault" not in said[habit, port]
    assert ("bytes would then be lost" in " ".join(said[habit, port].split())) == (
        habit == "flushed"
    )


@pytest.mark.parametrize("case", INCURABLE)
def test_a_fault_that_no_flag_cures_is_named(said, case):
    assert re.search(INCURABLE[case], " ".join(said[case].split()))
    assert said[case].endswith("no command to run.\n")


@pytest.mark.parametrize("case", DOUBTS)
def test_no_hang_says_once_that_a_full_queue_proves_nothing(said, case):
    *lines, result = said[*case, 0].splitlines()
    assert result == "fine" and ["stays level" in it for it in lines] == [True] * DOUBTS[case]
