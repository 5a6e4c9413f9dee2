"""--inject with stall=, which plays a held line on a pty."""

import sys

import pytest
from support import LAUNCHER, OUT, ROOT, build, environment, python, run

DRAIN = """
    import time
    signal.signal(signal.SIGALRM, lambda *_: None)
    signal.setitimer(signal.ITIMER_REAL, {alarm}, {alarm})
    start = time.monotonic()
    while (result := {call}) and {retries}:
        pass
    signal.setitimer(signal.ITIMER_REAL, 0)
    print(errno.errorcode[ctypes.get_errno()] if result else 0, time.monotonic() - start)
"""


@pytest.mark.parametrize(
    "stall, flags, alarm, retries, result, least",
    [
        ("0.2s", "", 0, False, "0", 0.2),
        ("1h", "", 0.1, False, "EINTR", 0.09),
        ("1h", "--profile linux", 0.1, False, "EINTR", 0.09),
        ("0.2s", "", 0.03, True, "0", 0.2),
        ("0.2s", "--drain-retry", 0.03, False, "0", 0.2),
        ("1h", "--drain-timeout 0.1s", 0, False, "ETIMEDOUT", 0.1),
        ("1h", "--drain-stall 0.1s --drain-retry", 0.03, False, "ETIMEDOUT", 0.1),
        ("1h", "--no-hang 0.1s", 0, False, "0", 0.1),
        ("0.1s", "--drain-stall 1h", 0, False, "0", 0.1),
    ],
)
def test_a_stall_acts_as_a_held_line(stall, flags, alarm, retries, result, least):
    code = DRAIN.format(alarm=alarm, call="libc.tcdrain(slave)", retries=retries)
    ran = run(LAUNCHER, f"--inject=tcdrain:stall={stall}", *flags.split(), *python(code))
    printed, took = ran.stdout.split()
    assert printed == result and float(took) >= least
    assert ("did not send its output" in ran.stderr) == ("--no-hang" in flags)


def test_the_drain_in_another_call_stalls_too_and_a_flush_does_not():
    code = "\n    fcntl.ioctl(slave, termios.TCFLSH, 0)"
    code += DRAIN.format(alarm=0.1, call="libc.ioctl(slave, termios.TCSBRK, 1)", retries=False)
    words = [LAUNCHER, "--all-calls", "--inject=ioctl:stall=1h", *python(code)]
    assert run(*words).stdout.split()[0] == "EINTR"


def test_each_port_has_a_stall_of_its_own():
    code = """
    import time
    signal.signal(signal.SIGALRM, lambda *_: None)
    signal.setitimer(signal.ITIMER_REAL, 0.2, 0.02)
    assert libc.tcdrain(slave) == -1
    signal.setitimer(signal.ITIMER_REAL, 0)
    start = time.monotonic()
    print(libc.tcdrain(pty.openpty()[1]), time.monotonic() - start >= 0.5)
    """
    assert run(LAUNCHER, "--inject=tcdrain:stall=0.5s", *python(code)).stdout == "0 True\n"


def test_verbose_names_each_setting_with_its_value():
    said = run(LAUNCHER, "--verbose", "--no-hang=200ms", "--flush-echo", *python("")).stderr
    assert "--no-hang=200ms" in said and "--flush-echo=on" in said


def test_a_stall_is_a_cancellation_point(tmp_path):
    program = build(tmp_path, "cancel_drain", "-pthread")
    assert run(LAUNCHER, "--inject=tcdrain:stall=1h", program).stdout == "cancelled\n"


def test_only_a_drain_can_stall():
    said = run(LAUNCHER, "--inject=tcflush:stall=1s", "true", status=125).stderr
    assert "only a drain can stall" in said


@pytest.mark.parametrize("flags", [["--all-calls"], ["--all-calls=off"]])
def test_verbose_names_each_rule_that_never_fired(flags):
    rules = "--inject=tcdrain:delay=1ms;tcsendbreak:error=EIO;tcdrain:error=EIO:when=2"
    words = [LAUNCHER, *flags, rules, *python("tcdrain(slave)")]
    said = run(words[0], "--verbose", *words[1:]).stderr
    unfired = [it.split(": ")[2].split(", never")[0] for it in said.splitlines() if "never" in it]
    assert unfired == ["rule 2, for tcsendbreak", "rule 3, for tcdrain"]
    assert "never" not in run(*words).stderr


def test_the_pytest_recipe_passes():
    words = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    words.append(ROOT / "docs/recipes/test_client.py")
    assert "4 passed" in run(*words, env=environment(PATH=OUT)).stdout
