"""A process that never touches a port notices nothing of us."""

import re
import signal
import subprocess

import pytest
from support import LAUNCHER, LIBRARY, SUPPORT, build, environment, preloading, python, run

EVERYTHING = ["--no-hang=1s", "--keep-greeting", "--drain-before=both", "--trace=/dev/null"]
WAYS = [[], ["--all-calls"], ["--close-timeout=1s"], EVERYTHING]


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    return build(tmp_path_factory.mktemp("built"), "bystander", SUPPORT, "-Wl,-z,now")


@pytest.mark.parametrize("flags", WAYS)
def test_no_system_call_is_added_after_load(tmp_path, host, port, flags):
    def calls(name, *words, **variables):
        strace = ["strace", "-ff", "-o", tmp_path / name]
        run(*strace, *words, host, "descriptors", stdin=port.slave, env=environment(**variables))
        texts = [path.read_text().split("getppid()", 1)[-1] for path in tmp_path.glob(f"{name}.*")]
        return sorted(re.findall(r"^\w+(?=\()", text, re.M) for text in texts)

    stock = calls("stock", STOCK=1)
    assert len(stock) == 3 and calls("ours", LAUNCHER, *flags) == stock


@pytest.mark.parametrize("flags", WAYS)
def test_a_seccomp_filter_of_the_hosts_own_calls_kills_nothing(flags):
    code = """
        import seccomp
        libc.fopen.restype = ctypes.c_void_p
        stream, null = ctypes.c_void_p(libc.fopen(b"/etc/passwd", b"r")), os.open("/dev/null", 0)
        allowed = seccomp.SyscallFilter(seccomp.KILL_PROCESS)
        for name in "close dup2 exit_group brk munmap".split():
            allowed.add_rule(seccomp.ALLOW, name)
        allowed.load()
        libc.exit(libc.fclose(stream) + libc.dup2(null, 30) + libc.close(null))
    """
    run(LAUNCHER, *flags, *python(code), status=30)


@pytest.mark.parametrize("flags", WAYS)
@pytest.mark.parametrize("habit, more", [([], 640), (["restoring the terminal"], 2048)])
def test_a_crash_handler_needs_little_more_stack_than_with_libc(tmp_path, host, flags, habit, more):
    def survives(size):
        words, env = [host, "crash", str(size), *habit], environment(STOCK=1)
        result = subprocess.run(words, env=env, cwd=tmp_path, stdout=subprocess.DEVNULL)
        return result.returncode == signal.SIGUSR1

    least = next(size for size in range(2048, 65536, 64) if survives(size))
    run(LAUNCHER, *flags, host, "crash", least + more, *habit, cwd=tmp_path, status=signal.SIGUSR1)


@pytest.mark.parametrize("last", ["TERMIOS_RS_TRACE", "TERMIOS_RS_DEVICE"])
def test_a_host_may_overwrite_its_environment_up_to_the_last_variable(tmp_path, host, last):
    ours = {"TERMIOS_RS_TRACE": "log", "TERMIOS_RS_DEVICE": "pts/*"}
    env = {"LD_PRELOAD": str(LIBRARY), **{it: ours[it] for it in sorted(ours, key=last.__eq__)}}
    run(host, "title", env=env, cwd=tmp_path)
    assert "tcdrain(" in (tmp_path / "log").read_text()


def test_the_strings_lie_end_to_end_under_the_launcher_and_with_absolute_paths(tmp_path, host):
    run(LAUNCHER, "--trace=log", "--device=pts/*", host, "title-by-sum", cwd=tmp_path)
    assert "tcdrain(" in run(LAUNCHER, "--trace", host, "title-by-sum").stderr
    run(host, "title-by-sum", env=preloading(trace=tmp_path / "log", device="/dev/pts/*"))
    assert (tmp_path / "log").read_text().count("tcdrain(") == 2


@pytest.mark.parametrize("shell", [["bash"], ["busybox", "sh"]])
@pytest.mark.parametrize("limit, number", [(4096, 1000), (256, 200), (64, 20)])
@pytest.mark.parametrize("by_hand", [False, True])
def test_a_script_may_name_any_descriptor(tmp_path, shell, limit, number, by_hand):
    script = f'exec {number}>data; echo mine >&{number}; "$@"'
    words = [
        "prlimit",
        f"--nofile={limit}",
        *([] if by_hand else [LAUNCHER, "--trace=log"]),
        *shell,
    ]
    env = preloading(trace="log") if by_hand else environment()
    run(*words, "-c", script, "sh", *python("tcdrain(slave)"), cwd=tmp_path, env=env)
    assert (tmp_path / "data").read_text() == "mine\n"
    assert [line.count("tcdrain(") for line in (tmp_path / "log").open()] == [1]


def test_a_host_may_seek_in_a_stdout_that_is_also_the_trace(tmp_path, host):
    with (tmp_path / "log").open("w") as file:
        run(LAUNCHER, "--trace", host, "seek", stdout=file, stderr=file)
    first, *trace = (tmp_path / "log").read_text().splitlines()
    assert first == "abcd" and [line.count("tcdrain(") for line in trace] == [1, 1]
