"""What the cures do to a correct program, and to a person at a terminal."""

import re
import sys

import pytest
from devices import ASK, FLUSH, OPEN, answers, play
from support import LAUNCHER, python, run

COSTS = {
    "no-hang": "loses bytes",
    "keep-greeting": "stale input",
    "flush-before": "another thread",
    "flush-echo": "no echo can lose a reply",
    "drain-before": "another process",
    "drain-stall": "pauses for longer",
    "drain-timeout": "even a healthy one",
    "drain-discard": "are lost",
    "drain-guard": "that much later",
    "drain-retry": "Ctrl-C",
    "close-timeout": "loses bytes",
    "flush-keep": "password",
    "flush-quiet": "is lost",
    "background": "change of modes is lost",
}
PROMPTS = {
    "getpass": f"{sys.executable} -c 'import getpass; print(len(getpass.getpass()), \"typed\")'",
    "read -s": "bash -c 'sleep 0.1; read -s word; echo ${#word} typed'",
    "stty": "sh -c 'stty -echo; read word; stty echo; echo ${#word} typed'",
}


def test_the_help_says_what_each_cure_costs():
    cures = run(LAUNCHER, "-h").stdout.split("Cures:")[1].split("Tracing and testing:")[0]
    entries = [" ".join(it.split()) for it in re.split(r"\n +--", cures)[1:]]
    helps = {re.match(r"[\w-]+", it)[0]: it for it in entries}
    assert helps.keys() - COSTS.keys() == {"flush-when", "all-calls"}
    assert [flag for flag, cost in COSTS.items() if cost not in helps[flag]] == []


@pytest.mark.parametrize("editing", ["-o", "+o"])
@pytest.mark.parametrize("prompt", PROMPTS)
def test_a_password_prompt_in_the_background_stops_as_on_libc(terminal, prompt, editing):
    terminal.type(f"set -b {editing} emacs\n", "ready$")
    terminal.type(f"termios-rs --all-calls --background skip {PROMPTS[prompt]} &\n", "Stopped")
    terminal.type("fg\n", "--background")
    terminal.await_job_with_no_echo()
    assert "secret" not in terminal.type("secret\n", "6 typed")


def test_explain_never_advises_to_skip_a_change_of_modes():
    code = """
        control()
        job(lambda: tcflush(slave, TCIFLUSH))
        job(lambda: termios.tcsetattr(slave, termios.TCSADRAIN, termios.tcgetattr(slave)))
    """
    said = run(LAUNCHER, "--explain", *python(code)).stderr
    assert "Stopped in the background" in said and said.endswith("no command to run.\n")


@pytest.mark.parametrize(
    "flags",
    [
        "--keep-greeting",
        "--flush-before write",
        "--flush-echo",
        "--no-hang 1ms --drain-before both",
    ],
)
def test_a_person_keeps_what_was_typed_ahead_but_not_before_a_password(flags):
    code = """
        control()
        os.write(master, b"ahead"); select.select([slave], [], [])
        os.write(slave, b"prompt")
        assert os.read(slave, 2) == b"ah"
        termios.tcsetattr(slave, termios.TCSAFLUSH, termios.tcgetattr(slave))
        assert not select.select([slave], [], [], 0)[0]
    """
    assert not run(LAUNCHER, *flags.split(), *python(code)).stderr


def test_flush_keep_keeps_what_was_typed_ahead_of_a_password():
    code = """
        control()
        os.write(master, b"ahead"); select.select([slave], [], [])
        termios.tcsetattr(slave, termios.TCSAFLUSH, termios.tcgetattr(slave))
        assert os.read(slave, 9) == b"ahead"
    """
    run(LAUNCHER, "--all-calls", "--flush-keep=input", *python(code))


def test_flush_quiet_drops_a_reply_that_comes_during_it(port):
    words = [sys.executable, "-c", OPEN + ASK + FLUSH + "print(get())", port.path]
    device = answers(b"reply", delay=0.1)
    assert play(port, words, device).stdout == "reply\n"
    assert play(port, [LAUNCHER, "--flush-quiet=0.5s", *words], device).stdout == "nothing\n"
