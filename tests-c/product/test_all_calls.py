"""libtermios_rs_all.so: what it exports, traces and costs."""

import pytest
from support import (
    ALL_CALLS,
    LAUNCHER,
    LIBRARY,
    OUT,
    ROOT,
    SUPPORT,
    build,
    preloading,
    python,
    records,
    run,
    symbols,
    system_calls,
    traced,
)

OTHER_CALLS = """
    modes = termios.tcgetattr(slave)
    os.write(master, b"123")
    select.select([slave], [], [])
    termios.tcsetattr(slave, termios.TCSANOW, modes)
    termios.tcsetattr(slave, termios.TCSADRAIN, modes)
    termios.tcsetattr(slave, termios.TCSAFLUSH, modes)
    fcntl.ioctl(slave, termios.TCSETSF, fcntl.ioctl(slave, termios.TCGETS, bytes(64)))
    fcntl.ioctl(slave, termios.TCFLSH, TCOFLUSH)
    fcntl.ioctl(slave, termios.TCSBRK, 1)
    termios.tcsendbreak(slave, 0)
    tcdrain(slave)
    os.close(os.open("/dev/null", os.O_RDONLY))
    os.close(slave)
"""


def test_it_exports_the_interposed_calls_beside_the_api():
    ours, plain = (set(symbols("-D", "--defined-only", it)) for it in (ALL_CALLS, LIBRARY))
    others = """ioctl tcsetattr tcsendbreak tcflow close fclose _exit _Exit
        write writev read readv __read_chk dup dup2 dup3 fcntl fcntl64 fopen fopen64 fdopen
        open open64 __open_2 __open64_2 openat openat64 __openat_2 __openat64_2 creat creat64
        poll __poll_chk ppoll select pselect epoll_ctl epoll_wait epoll_pwait
        __ppoll_chk epoll_pwait2 dprintf vdprintf __dprintf_chk __vdprintf_chk tcsetpgrp
        openat2 sendfile sendfile64 splice posix_spawn posix_spawnp system popen
        execve execvpe execv execvp"""
    assert ours == plain | set(others.split())


def test_it_stands_in_front_of_each_variant_that_libc_has_of_its_names():
    run("tests-c/variants.sh", "nm", ALL_CALLS, "/usr/lib/x86_64-linux-gnu/libc.so.6", cwd=ROOT)


@pytest.mark.parametrize("profile", ["posix", "linux"])
def test_a_record_names_the_function_and_the_selector(profile):
    # The first record is that of making the pty raw.
    trace = traced(OTHER_CALLS, all_calls="on", profile=profile)[1:]
    assert [(it["call"], it["request"], it["selector"], it["discarded_in"]) for it in trace] == [
        ("tcsetattr", "TCSADRAIN", None, None),
        ("tcsetattr", "TCSAFLUSH", "TCIFLUSH", 3),
        ("ioctl", "TCSETSF", "TCIFLUSH", 0),
        ("ioctl", "TCFLSH", "TCOFLUSH", None),
        ("ioctl", "TCSBRK", None, None),
        ("tcsendbreak", None, None, None),
        ("tcdrain", None, None, None),
        ("close", None, None, None),
    ]


def test_a_break_and_a_change_of_discipline_are_traced():
    code = "fcntl.ioctl(slave, 0x5427); fcntl.ioctl(slave, termios.TIOCSETD, bytes(4))"
    assert [it["request"] for it in traced(code, all_calls="on")[1:]] == ["TIOCSBRK", "TIOCSETD"]


def test_a_text_trace_says_once_what_it_does_not_show():
    hint, call = run(LAUNCHER, "--trace", *python(OTHER_CALLS)).stderr.splitlines()
    assert "tcsetattr with TCSAFLUSH" in hint and "--all-calls" in hint and "tcdrain(" in call
    for flag in ("--trace-format=json", "--all-calls=off", "--device=/dev/null", "--all-calls"):
        assert "termios-rs:" not in run(LAUNCHER, "--trace", flag, *python(OTHER_CALLS)).stderr


def test_the_launcher_alone_counts_and_cures_no_other_call():
    code = """
        os.write(master, b"123")
        select.select([slave], [], [])
        termios.tcsetattr(slave, termios.TCSAFLUSH, termios.tcgetattr(slave))
        assert not select.select([slave], [], [], 0)[0]
        os.write(master, b"123")
        tcflush(slave, TCIFLUSH)
        assert os.read(slave, 9) == b"123"
    """
    run(LAUNCHER, "--flush-keep=input", "--flush-when=1", *python(code))


@pytest.mark.parametrize("settings", [{}, {"all_calls": "off"}])
def test_nothing_new_is_traced_without_it(settings):
    assert [record["call"] for record in traced(OTHER_CALLS, **settings)] == ["tcdrain"]


def test_a_program_that_is_linked_with_us_gets_each_line_once(tmp_path):
    program = build(tmp_path, "calls", SUPPORT, f"-L{OUT}", "-ltermios_rs", f"-Wl,-rpath,{OUT}")
    env = preloading(all_calls="on", trace="1", trace_format="json", drain_guard="5")
    complaint, *trace = run(program, "tcdrain", 3, env=env).stderr.splitlines(True)
    assert "ambiguous" in complaint
    assert [record["call"] for record in records("".join(trace))] == ["tcdrain"] * 3


def test_calls_work_before_our_constructor_has_run(tmp_path):
    early = build(tmp_path, "before_load", SUPPORT, "-shared", "-fPIC")
    env = preloading(trace="1", trace_format="json") | {"LD_PRELOAD": f"{ALL_CALLS}:{early}"}
    trace = records(run(*python("pass"), env=env).stderr)
    assert [(it["call"], it["discarded_in"]) for it in trace[:2]] == [
        ("tcsetattr", 5),
        ("close", None),
    ]


@pytest.mark.parametrize("call, count", [("write", 1), ("ioctl", 1), ("close", 2)])
def test_system_calls_on_a_file_that_is_no_terminal(tmp_path, call, count):
    program = build(tmp_path, "calls", SUPPORT)
    variables = dict(LD_PRELOAD=ALL_CALLS, TERMIOS_RS_CLOSE_TIMEOUT="1s", TERMIOS_RS_TRACE=1)
    none, many = (system_calls(program, call, n, **variables) for n in (0, 100))
    assert len(many) - len(none) == 100 * count


def test_flush_keep_says_once_that_it_has_not_reached_a_TCSAFLUSH():
    said = run(LAUNCHER, "--flush-keep=input", *python(OTHER_CALLS)).stderr
    assert said.count("\n") == 1 and "TCSAFLUSH, which --flush-keep prevents only with" in said
    assert not run(LAUNCHER, "--flush-keep=input", "--all-calls", *python(OTHER_CALLS)).stderr


def test_a_wait_for_input_with_a_bad_address_fails_as_libcs_does():
    code = """
        os.write(slave, b"?")
        assert (libc.poll(ctypes.c_void_p(8), 2, 0), ctypes.get_errno()) == (-1, errno.EFAULT)
        assert libc.select(9, ctypes.c_void_p(8), None, None, None) == -1
        assert (libc.writev(slave, ctypes.c_void_p(8), 2), ctypes.get_errno()) == (-1, errno.EFAULT)
    """
    assert "write" in {it["event"] for it in traced(code, all_calls="on", trace_evidence="on")}
