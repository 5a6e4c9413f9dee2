"""What the trace and --explain say of a job in the background."""

import re
import subprocess

import pytest
from support import LAUNCHER, python, run, traced

CALLS = {
    "termios.tcsetattr(slave, termios.TCSANOW, termios.tcgetattr(slave))": "tcsetattr",
    "fcntl.ioctl(slave, termios.TCSETS, fcntl.ioctl(slave, termios.TCGETS, bytes(64)))": "ioctl",
    "os.tcsetpgrp(slave, os.getpgrp())": "tcsetpgrp",
    "fcntl.ioctl(slave, termios.TIOCSPGRP, os.getpgrp().to_bytes(4, 'little'))": "ioctl",
    "termios.tcflow(slave, termios.TCOON)": "tcflow",
    "tcdrain(slave)": "tcdrain",
}
# A job that is stopped in `call`, and brought to the foreground after 0.3 s.
BROUGHT_BACK = """
    import time
    control()
    child = os.fork()
    if not child:
        os.setpgid(0, 0)
        {call}
        os._exit(0)
    time.sleep(0.3)
    os.tcsetpgrp(slave, child), os.kill(child, signal.SIGCONT)
    assert os.waitpid(child, 0)[1] == 0
"""


def explained(code):
    return " ".join(run(LAUNCHER, "--explain", *python(code)).stderr.split())


@pytest.mark.parametrize("call", CALLS)
def test_a_line_before_the_stop_names_the_job(call):
    code = f"control(); {call}; assert os.WIFSTOPPED(job(lambda: {call})); os._exit(0)"
    first, *_, last = traced(code, all_calls="on")
    assert (last["call"], last["waits_for"]) == (CALLS[call], "SIGTTOU")
    assert (last["pgid"], last["foreground_pgid"]) == (last["pid"], first["pid"])
    assert last["program"].startswith("python") and first["program"] is None
    line = run(LAUNCHER, "--all-calls", "--trace", *python(code)).stderr.splitlines()[-1]
    assert re.search(r"SIGTTOU: .* pgid=\d+ foreground_pgid=\d+ program=python", line)


@pytest.mark.parametrize("call", CALLS)
def test_a_refusal_names_the_job_too(call):
    code = f"""
        control()
        child = os.fork()
        if not child:
            signal.pause()
        os.setpgid(child, child), os.tcsetpgrp(slave, child)
        try:
            {call}
        except (OSError, termios.error):
            os.kill(child, signal.SIGKILL), os._exit(0)
    """
    last = traced(code, all_calls="on")[-1]
    assert (last["job_control"], last["result"], last["pgid"]) == ("orphaned", -1, last["pid"])


def test_a_programs_name_stays_text():
    code = "control(); libc.prctl(15, b'a\"\\n\\x1b[2J'); job(lambda: tcdrain(slave))"
    assert traced(code)[-1]["program"] == 'a"\n\x1b[2J'
    for flag in ("--trace", "--explain"):
        assert "\x1b" not in run(LAUNCHER, flag, *python(code)).stderr


def test_the_summary_gives_a_stop_and_its_length():
    said = explained(BROUGHT_BACK.format(call="tcflush(slave, TCIFLUSH)"))
    assert re.search(r"tcflush by python\S* on .* was stopped for \d\d\d\.\d ms", said)
    assert "Fault" not in said and "Nothing was found" not in said


@pytest.mark.parametrize("call", [next(iter(CALLS)), "os.read(slave, 1)"])
def test_a_job_that_stops_at_a_change_of_modes_or_a_read_is_told_how_to_avoid_it(call):
    said = explained(f"control(); os.dup2(slave, 0); job(lambda: {call})")
    assert "</dev/null" in said and ("SIGTTIN" if "read" in call else "SIGTTOU") in said


def test_a_loop_that_retries_a_change_of_modes_has_no_fault():
    loop = """signal.signal(signal.SIGTTOU, lambda *_: time.sleep(0.02))
        modes = ctypes.create_string_buffer(99); libc.tcgetattr(slave, modes)
        while libc.tcsetattr(slave, termios.TCSANOW, modes): pass"""
    said = explained(BROUGHT_BACK.format(call=loop))
    assert "raised SIGTTOU" in said and "Fault" not in said


def test_vim_that_is_brought_back_has_no_fault(terminal):
    terminal.type("set -b; TERM=vt100 termios-rs --explain vim.tiny -u NONE -n &\n", "Stopped")
    terminal.type("fg\n", "~")
    said = " ".join(terminal.type(":q\n", "ready$").split())
    assert "by vim.tiny" in said and "Fault" not in said


def test_the_stop_of_a_scripts_child_is_told_while_it_lasts():
    code = """
        import sys
        control()
        child = os.fork()
        if not child:
            os.setpgid(0, 0), tcdrain(slave), os._exit(0)
        sys.stdin.read(), os.kill(child, signal.SIGKILL)
    """
    words = [LAUNCHER, "--explain", *python(code)]
    with subprocess.Popen(words, stdin=-1, stderr=-1, text=True) as launcher:
        notice = launcher.stderr.readline()
        launcher.communicate()
    assert re.search("SIGTTOU has stopped the program .* tcdrain by python", notice)


@pytest.mark.parametrize("flags, count", [([], "unknown"), (["--trace-evidence"], "4")])
def test_a_text_trace_does_not_hide_half_a_line(flags, count):
    code = """
        import time
        modes = termios.tcgetattr(slave)
        modes[3] |= termios.ICANON
        termios.tcsetattr(slave, termios.TCSANOW, modes)
        os.write(master, b"half"), time.sleep(0.05)
        termios.tcsetattr(slave, termios.TCSAFLUSH, modes)
    """
    said = run(LAUNCHER, "--all-calls", "--trace", *flags, *python(code)).stderr
    assert re.findall(r"discarded_in=0 .*unfinished=(\w+)", said)[-1] == count
