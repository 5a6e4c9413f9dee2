"""--explain as a launcher, on ptys. test_corpus.py has the verdicts on whole programs."""

import ctypes
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import LAUNCHER, OUT, SUPPORT, UNINSPECTED, build, environment, python, readable, run

EXPLAIN = [LAUNCHER, "--explain"]
NOTHING = "Nothing was found."
LOSES_A_GREETING = (
    "os.write(master, b'12345'); tcflush(slave, 0); select.select([slave], [], [], 0)"
)
PATH = f"{OUT}:{os.environ['PATH']}"


def follow(said, **options):
    """Runs the command that a summary ends in."""
    command = said.splitlines()[-1]
    assert command.startswith("termios-rs ")
    return run("sh", "-c", command, env=environment(PATH=PATH), **options)


def greet(port):
    os.write(port.master, b"READY")
    assert readable(port.slave, 30)


def test_a_greeting_that_a_child_loses_is_found_and_cured(port):
    code = f"import serial; print(end=serial.Serial({port.path!r}, timeout=0).read(5).decode())"
    words = ["sh", "-c", '"$@" 2>/dev/null; true', "sh", sys.executable, "-c", code]
    greet(port)
    result = run(*EXPLAIN, *words)
    assert result.stdout == "" and "threw away 5 bytes" in result.stderr
    assert shlex.split(result.stderr.splitlines()[-1]) == ["termios-rs", "--keep-greeting", *words]
    greet(port)
    assert follow(result.stderr).stdout == "READY"


def test_sigttou_is_found_and_cured():
    words = python("control(); print(os.WIFSTOPPED(job(lambda: tcdrain(slave))))")
    result = run(*EXPLAIN, *words)
    assert result.stdout == "True\n" and "SIGTTOU" in result.stderr
    assert follow(result.stderr).stdout == "False\n"


def test_a_bad_descriptor_is_named_and_gets_no_command():
    said = run(*EXPLAIN, *python("libc.tcdrain(77); libc.tcflush(0, 0)")).stderr
    assert "descriptor 77 failed with EBADF" in said and "ENOTTY" in said
    assert "termios-rs " not in said


@pytest.mark.parametrize(
    "code",
    [
        "pass",
        "os.write(slave, b'AT'); tcdrain(slave); tcflush(slave, TCIFLUSH)",
        "os.write(slave, b'x'); tcflush(master, TCIFLUSH)",
        "subprocess.run(['stty', 'raw', '9600'], stdin=slave, check=True)",
        "subprocess.run(['bash', '-ic', ':'], stdin=slave, stderr=slave, start_new_session=True)",
    ],
)
def test_nothing_is_found_in_a_program_that_drops_nothing(code):
    said = run(*EXPLAIN, *python(code)).stderr
    assert said.endswith(NOTHING + "\n") and "Not seen" in said and "termios-rs " not in said


def test_cures_beside_it_apply_and_stay_in_the_command():
    code = """
        os.write(master, b"12345")
        tcflush(slave, TCIFLUSH)
        print(select.select([slave], [], [], 0)[0] == [slave])
        control()
        job(lambda: tcdrain(slave))
    """
    result = run(*EXPLAIN, "--keep-greeting", *python(code))
    assert result.stdout == "True\n" and "greeting:" not in result.stderr
    assert "\ntermios-rs --keep-greeting --background skip " in result.stderr


def test_the_command_gives_back_any_argument():
    words = ["", "a b", "it's", "$HOME", "*", "-x\n2%\\", "\x1b[2J", "\udcff", "é", "~", "x\n\n"]
    code = LOSES_A_GREETING + "; import sys; print(ascii(sys.argv[1:]))"
    result = run(*EXPLAIN, *python(code), *words)
    assert "\x1b" not in result.stderr
    assert follow(result.stderr).stdout == result.stdout == ascii(words) + "\n"


@pytest.mark.parametrize(
    "script, status, words",
    [
        ("exit 7", 7, "status 7"),
        ("kill -TERM $$", -15, "SIGTERM"),
        ("kill -PIPE $$", -13, "SIGPIPE"),
    ],
)
def test_the_programs_end_is_ours(script, status, words):
    said = run(*EXPLAIN, "sh", "-c", script, status=status).stderr
    assert words in said and NOTHING not in said


def test_the_program_inherits_signals_and_descriptors():
    def prepare():
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
        os.close(0)

    words = ["grep", "^Sig[BI]", "/proc/self/status"]
    assert (
        run(*EXPLAIN, *words, preexec_fn=prepare).stdout == run(*words, preexec_fn=prepare).stdout
    )
    assert run(*EXPLAIN, "cat", stdin=None, input="piped").stdout == "piped"
    assert "Bad file" in run(*EXPLAIN, "cat", preexec_fn=prepare, status=1).stderr


def test_a_signal_for_us_reaches_the_program():
    script = "trap 'exit 9' USR1; echo ready; while :; do sleep 0.05; done"
    with subprocess.Popen([*EXPLAIN, "sh", "-c", script], stdout=-1, stderr=-1) as launcher:
        launcher.stdout.readline()
        launcher.send_signal(signal.SIGUSR1)
        assert launcher.wait(30) == 9


COUNTS_SIGNALS = """
    import time
    os.setpgid(0, 0) if os.environ["LEAVES"] else None
    reader, writer = os.pipe2(os.O_NONBLOCK)
    signal.signal(signal.SIGTERM, lambda *_: None)
    signal.set_wakeup_fd(writer)
    print(flush=True)
    select.select([reader], [], [])
    time.sleep(0.2)
    print(len(os.read(reader, 9)))
"""


@pytest.mark.parametrize("send, leaves", [(os.kill, ""), (os.killpg, ""), (os.killpg, "yes")])
def test_a_SIGTERM_comes_once(send, leaves):
    words, env = [*EXPLAIN, *python(COUNTS_SIGNALS)], environment(LEAVES=leaves)
    for is_slow in (False, True):
        with subprocess.Popen(words, stdout=-1, stderr=-1, env=env, process_group=0) as launcher:
            launcher.stdout.readline()
            # Two signals merge, unless the launcher is slow to pass on the second.
            launcher.send_signal(signal.SIGSTOP if is_slow else 0)
            send(launcher.pid, signal.SIGTERM)
            time.sleep(0.05)
            launcher.send_signal(signal.SIGCONT if is_slow else 0)
            assert launcher.stdout.read() == b"1\n"


def test_a_SIGTERM_comes_once_though_the_launcher_is_slow_to_start():
    slowly = ["strace", "-DD", "-o", "/dev/null", "-e", "inject=clone:delay_exit=150000"]
    words = [*slowly, *EXPLAIN, *python(COUNTS_SIGNALS.replace("0.2", "0.6"))]
    env = environment(LEAVES="")
    with subprocess.Popen(words, stdout=-1, stderr=-1, env=env, process_group=0) as launcher:
        launcher.stdout.readline()
        os.killpg(launcher.pid, signal.SIGTERM)
        assert launcher.stdout.read() == b"1\n"


@pytest.mark.parametrize("continued", ["the launcher", "the program"])
def test_the_launcher_stops_with_a_program_that_stops_itself(continued):
    script = "echo $$; kill -STOP $$; echo back"
    with subprocess.Popen([*EXPLAIN, "sh", "-c", script], stdout=-1, stderr=-1) as launcher:
        program = int(launcher.stdout.readline())
        assert os.WSTOPSIG(os.waitpid(launcher.pid, os.WUNTRACED)[1]) == signal.SIGSTOP
        os.kill(program if continued == "the program" else launcher.pid, signal.SIGCONT)
        assert (launcher.wait(30), launcher.stdout.read()) == (0, b"back\n")


def test_a_write_that_XOFF_blocks_is_told_while_it_lasts(port):
    code = f"""
        fd = os.open({port.path!r}, os.O_RDWR | os.O_NOCTTY)
        print(flush=True)
        os.read(fd, 1)
        os.write(fd, b"AT")
    """
    run("stty", "-F", port.path, "ixon")
    with subprocess.Popen([*EXPLAIN, *python(code)], stdout=-1, stderr=-1, text=True) as launcher:
        launcher.stdout.readline()
        os.write(port.master, b"\x13.")
        assert re.search("write on .* is hanging: .*XOFF.* No flag", launcher.stderr.readline())
        os.write(port.master, b"\x11")
        said = launcher.stderr.read()
    assert "Doubt. Pause: write" in said and "Fault" not in said


@pytest.mark.parametrize("call", ["libc.tcdrain(slave)", "libc.tcsetattr(slave, 1, bytes(60))"])
def test_a_drain_after_a_hang_up_is_reported(call):
    said = " ".join(run(*EXPLAIN, *python(f"os.close(master); {call}")).stderr.split())
    assert "Fault. Hang-up" in said and "failed with EIO" in said


@pytest.mark.parametrize(
    "script, words",
    [
        ("exec env -i /bin/true", "/usr/bin/env was not seen"),
        ("env -i /bin/true; true", "/usr/bin/env was not seen"),
        ("unset LD_PRELOAD; sleep 1; true", "sleep ran without the library"),
        ("sleep 0.3 >&- 2>&- &", "was still running"),
        ("(sleep 0.3 >&- 2>&- &); sleep 0.1", "sleep was still running"),
        ("ulimit -f 1; sleep 0.3", "ran under a limit on file size"),
    ],
)
def test_a_library_that_is_lost_on_the_way_gives_no_all_clear(script, words):
    said = " ".join(run(*EXPLAIN, "sh", "-c", script).stderr.split())
    assert words in said and NOTHING not in said


def test_a_child_of_another_user_gives_no_all_clear():
    # A user namespace gives no second user, and sudo would drop our variables.
    as_root = [] if os.geteuid() == 0 else ["sudo", "-n"]
    for client, words in (("true", "runuser was not seen"), ("sleep 0.3", "ran as another user")):
        said = run(
            *as_root, *EXPLAIN, "/sbin/runuser", "-u", "nobody", "--", *client.split()
        ).stderr
        assert words in " ".join(said.split()) and "another user" in " ".join(said.split())
        assert NOTHING not in said


def test_an_orphan_does_not_become_the_launchers_child():
    """Its process group would then not be orphaned, and would get SIGTTOU in place of EIO."""
    script = "echo $PPID; (sh -c 'sleep 0.1; exec grep PPid /proc/self/status' &) | cut -f 2"
    launcher, parent = run(*EXPLAIN, "sh", "-c", script).stdout.split()
    assert launcher != parent


def test_a_limit_on_file_size_is_named():
    said = run("prlimit", "--fsize=512", *EXPLAIN, "true").stderr
    assert "ulimit -f" in said and "loader" not in said and NOTHING not in said


def test_a_stop_in_a_debugger_is_no_loss_of_the_library():
    code = """
        import time
        child = os.fork()
        if not child:
            libc.ptrace(0, 0, 0, 0)
            os.execv("/bin/true", ["true"])
        os.waitpid(child, 0), time.sleep(0.3), libc.ptrace(17, child, 0, 0), os.waitpid(child, 0)
    """
    assert NOTHING in run(*EXPLAIN, *python(code)).stderr


def test_a_clean_program_is_clean_under_valgrind(tmp_path):
    said = run(
        *EXPLAIN, "valgrind", "-q", "--error-exitcode=9", build(tmp_path, "waits", SUPPORT), "poll"
    ).stderr
    assert "waited for a reply" in said and "==" not in said


@pytest.mark.parametrize("wait", ["__ppoll_chk", "epoll_pwait2"])
def test_the_rarer_ways_to_wait_are_seen(tmp_path, wait):
    assert "waited for a reply" in run(*EXPLAIN, build(tmp_path, "waits", SUPPORT), wait).stderr


def test_a_poll_of_many_pipes_costs_few_system_calls():
    code = """
        many = select.poll()
        for _ in range(500):
            many.register(os.pipe()[0], select.POLLIN)
        os.write(slave, b"?"), os.getppid(), many.poll(0), os.getppid()
    """
    calls = run(*EXPLAIN, "strace", *python(code)).stderr
    assert len(calls.split("getppid")[-2].splitlines()) <= 4


def test_a_child_that_survives_a_killed_launcher_stops_filling_the_trace():
    code = """
        import sys
        if os.fork() == 0:
            print(flush=True), sys.stdin.read()
            for _ in range(20_000):
                tcdrain(slave)
            links = {f"/proc/self/fd/{it}" for it in os.listdir("/proc/self/fd")}
            print(sum(os.stat(it).st_blocks for it in links if "memfd" in os.path.realpath(it)))
        else:
            os.wait()
    """
    with subprocess.Popen([*EXPLAIN, *python(code)], stdin=-1, stdout=-1) as launcher:
        launcher.stdout.readline(), launcher.kill(), launcher.wait(), launcher.stdin.close()
        assert int(launcher.stdout.read()) * 512 < 3 << 20


RECEIVES = """
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1, signal.SIGRTMIN])
    print(flush=True)
    info, wanted = (ctypes.c_int * 32)(), (ctypes.c_ulong * 16)(1 << 9 | 1 << signal.SIGRTMIN - 1)
    while libc.sigtimedwait(wanted, info, (ctypes.c_long * 2)(30, 0)) == signal.SIGUSR1:
        print(flush=True)
    print(info[6])
"""


def test_no_signal_is_lost_after_one_to_the_group_and_sigqueue_keeps_its_value():
    with subprocess.Popen(
        [*EXPLAIN, *python(RECEIVES)], stdout=-1, stderr=-1, process_group=0
    ) as launcher:
        launcher.stdout.readline()
        for send in [os.killpg] + [os.kill] * 20:
            send(launcher.pid, signal.SIGUSR1)
            assert readable(launcher.stdout, 10) and launcher.stdout.readline() == b"\n"
            time.sleep(0.03)
        ctypes.CDLL(None).sigqueue(launcher.pid, signal.SIGRTMIN, 4711)
        assert launcher.stdout.read() == b"4711\n"


def test_job_control_and_ctrl_c_work_and_end_in_the_summary(terminal):
    terminal.type("termios-rs --explain sed s/ping/pong/\n", "pong/")
    terminal.type("one ping\n", "one pong")
    terminal.type("\x1a", "Stopped")
    terminal.type("fg\n", "--explain")
    terminal.type("two ping\n", "two pong")
    terminal.type("\x03", "killed by SIGINT")
    terminal.type("echo status=$?\n", "status=130")


def test_ctrl_c_reaches_a_program_that_has_made_its_own_group(terminal):
    terminal.type("termios-rs --explain timeout 99 sh -c 'echo be''gun; exec sleep 99'\n", "begun")
    terminal.type("\x03", "ready$")
    terminal.type("echo status=$?\n", "status=130")


def test_a_pager_that_is_brought_back_from_the_background_has_no_fault(terminal):
    terminal.type("set -b; TERM=vt100 termios-rs --explain less /etc/passwd\n", "root:")
    terminal.type("\x1a", "Stopped")
    terminal.type("bg\n", "Stopped")
    terminal.type("fg\n", "root:")
    assert "Fault" not in terminal.type("q", "ready$")


def test_a_shell_that_suspends_itself_gives_the_terminal_back_and_gets_it_again(terminal):
    terminal.type("PS1='in''ner$ ' termios-rs --explain bash --norc\n", "inner$")
    terminal.type("suspend\n", "ready$")
    terminal.type("fg\n", "inner$")
    terminal.type("echo $((6 * 7))\n", "42")
    assert "Fault" not in terminal.type("exit\n", "ready$")


def test_a_program_under_timeout_keeps_the_terminal(terminal, port):
    terminal.type(
        f"termios-rs --explain timeout 9 picocom --nolock {port.path}\n", "Terminal ready"
    )
    said = " ".join(terminal.type("\x01\x18", "ready$").split())
    assert "ended with status 0" in said and "SIGTTOU" not in said


def test_an_interactive_picocom_works(terminal, port):
    greet(port)
    terminal.type(f"termios-rs --explain picocom --nolock {port.path}\n", "Terminal ready")
    os.write(port.master, b"from the board")
    terminal.type("", "from the board")
    os.write(terminal.fd, b"\x03")
    assert readable(port.master, 30) and os.read(port.master, 9) == b"\x03"
    terminal.type("\x01\x18", "only doubts")


def test_a_program_that_cannot_be_reached_is_never_called_healthy(tmp_path):
    static = build(tmp_path, "calls", SUPPORT, "-static")
    said = " ".join(run(*EXPLAIN, static, "tcdrain", 1).stderr.split())
    assert "could not be preloaded" in said and "statically linked" in said
    assert NOTHING not in said
    assert NOTHING not in run(*EXPLAIN, "no-such-program", status=127).stderr


def test_it_can_store_its_trace_which_explains_alike(tmp_path):
    words = python(LOSES_A_GREETING)
    live = run(*EXPLAIN, "-o", "log", *words, cwd=tmp_path).stderr.strip().splitlines()
    stored = run(LAUNCHER, "--explain-trace", tmp_path / "log").stderr.splitlines()
    assert (
        " ".join(stored[:-1]).split()
        == " ".join(" ".join(live[:-1]).split()).replace(UNINSPECTED, "").split()
    )
    assert stored[-1] == "termios-rs --keep-greeting PROGRAM"


def test_it_says_that_a_stored_trace_is_incomplete():
    said = run(*EXPLAIN, "-o", "/dev/full", *python("tcdrain(slave)")).stderr
    assert "/dev/full is incomplete: No space left" in said


def test_it_names_another_process_that_has_the_port(port):
    with subprocess.Popen(["cat"], stdin=port.slave, stdout=subprocess.DEVNULL) as cat:
        code = f"os.write(os.open({port.path!r}, os.O_RDWR | os.O_NOCTTY), b'?')"
        said = " ".join(run(*EXPLAIN, *python(code)).stderr.split())
        cat.kill()
    assert f"cat (PID {cat.pid})" in said


def test_it_names_no_process_that_has_a_later_port_of_the_same_name():
    code = """
        os.write(slave, b"?")
        print(os.ttyname(slave), end=" ")
        os.close(slave), os.close(master), print(flush=True), os.read(0, 1)
    """
    words = [*EXPLAIN, *python(code)]
    # Any process on the machine may be given the free number before we are.
    for _ in range(100):
        with subprocess.Popen(words, stdin=-1, stdout=-1, stderr=-1, text=True) as launcher:
            name = launcher.stdout.readline().strip()
            master, slave = os.openpty()
            is_same_name = os.ttyname(slave) == name
            said = " ".join(launcher.communicate(timeout=30)[1].split())
            os.close(slave), os.close(master)
        if is_same_name:
            break
    assert is_same_name and f"Port {name}:" in said and "also open" not in said


@pytest.mark.parametrize("send", ["to the launcher", "to its group", "to each process"])
def test_a_service_that_leads_its_session_gets_each_SIGTERM_once(send):
    words, env = [*EXPLAIN, *python(COUNTS_SIGNALS)], environment(LEAVES="")
    with subprocess.Popen(words, stdout=-1, stderr=-1, env=env, start_new_session=True) as it:
        it.stdout.readline()
        children = Path(f"/proc/{it.pid}/task/{it.pid}/children").read_text().split()
        each = [it.pid, *map(int, children)]
        for pid in {"to the launcher": [it.pid], "to its group": [-it.pid]}.get(send, each):
            os.kill(pid, signal.SIGTERM)
        assert it.stdout.read() == b"1\n"
