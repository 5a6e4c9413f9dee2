"""Running and building programs against the built product."""

import json
import os
import re
import select
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
OUT = ROOT / "target/out"
LIBRARY = OUT / "libtermios_rs.so"
ALL_CALLS = OUT / "libtermios_rs_all.so"
FULL = OUT / "libtermios_rs.a"
MINIMAL = OUT / "libtermios_rs_minimal.a"
LAUNCHER = OUT / "termios-rs"
SUPPORT = ROOT / "tests-c/harness/support.c"
PORTS = ROOT / "tests-c/harness/port.c"
STRICT = ["-O2", "-Wall", "-Wextra", "-Werror"]
# --explain adds this to a port on a machine that has other users' processes.
UNINSPECTED = " Some processes could not be inspected, and may have it open."
# What make passes down would otherwise steer the makes that tests run.
INHERITED = ("TERMIOS_RS_", "MAKE", "PREFIX", "LIBDIR", "DESTDIR", "LD_PRELOAD")
INHERITED += ("BINDIR", "INCLUDEDIR", "DATADIR", "MANDIR", "EMBEDDED_LIBRARIES")

# The pty comes first and so has the same numbers everywhere, since ctypes may keep a file open.
PRELUDE = """
import pty
master, slave = pty.openpty()
import ctypes, errno, fcntl, os, resource, select, signal, subprocess, termios, tty
from termios import TCIFLUSH, TCIOFLUSH, TCOFLUSH, tcdrain, tcflush
libc = ctypes.CDLL(None, use_errno=True)
assert libc.termios_rs_version
signal.signal(signal.SIGPIPE, signal.SIG_DFL)
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
signal.signal(signal.SIGHUP, signal.SIG_IGN)
tty.setraw(slave)

def control():
    os.setsid()
    fcntl.ioctl(slave, termios.TIOCSCTTY, 0)

def job(body):
    child = os.fork()
    if not child:
        os.setpgid(0, 0)
        body()
        os._exit(0)
    status = os.waitpid(child, os.WUNTRACED)[1]
    if os.WIFSTOPPED(status):
        os.kill(child, signal.SIGKILL)
    return status

def drain_keeping_errno():
    ctypes.set_errno(errno.EDOM)
    assert (libc.tcdrain(slave), ctypes.get_errno()) == (0, errno.EDOM)
"""


def environment(**more):
    kept = {name: value for name, value in os.environ.items() if not name.startswith(INHERITED)}
    return kept | {name: str(value) for name, value in more.items()}


def preloading(**settings):
    variables = {f"TERMIOS_RS_{name.upper()}": value for name, value in settings.items()}
    library = ALL_CALLS if "all_calls" in settings else LIBRARY
    return environment(LD_PRELOAD=library, **variables)


def run(*words, status=0, **options):
    pipes = dict(stdout=subprocess.PIPE, stderr=subprocess.PIPE, stdin=subprocess.DEVNULL)
    defaults = dict(env=environment(), timeout=60, text=True, **pipes)
    result = subprocess.run([str(word) for word in words], **defaults | options)
    assert status in (None, result.returncode), f"{result.stdout}\n{result.stderr}"
    return result


def python(code):
    """The words that run `code` beside a raw pty, after proving that we are loaded."""
    return [sys.executable, "-c", PRELUDE + textwrap.dedent(code)]


def records(text):
    return [json.loads(line) for line in text.splitlines()]


def traced(code, **settings):
    env = preloading(trace="1", trace_format="json", **settings)
    return records(run(*python(code), env=env).stderr)


def build(directory, name, *more, cc="gcc"):
    program = directory / name
    run(cc, *STRICT, ROOT / f"tests-c/programs/{name}.c", *more, "-o", program)
    return program


def build_for_guest(directory, name, *more):
    """The guest finds it by its name. No path goes with it, since that would change the run."""
    program = build(directory, name, SUPPORT, PORTS, f"-ffile-prefix-map={ROOT}=.", *more)
    return os.path.relpath(program, ROOT)


def repository(directory):
    """The URL of a git repository of the source, which need not be in one itself."""
    origin, unwanted = directory / "origin", shutil.ignore_patterns("target", "vendor", ".git")
    shutil.copytree(ROOT, origin, symlinks=True, ignore=unwanted)
    identity = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "All"]):
        run("git", *words, cwd=origin)
    return origin.as_uri()


def with_libraries(*programs):
    """The paths of dynamically linked programs, and of all that they load."""
    loaded = re.findall(r"=> (/\S+)", run("ldd", *programs).stdout)
    return {*map(str, programs), *loaded}


def pyserial_files(module="serial"):
    code = f"""
        import {module}, sys
        print(*[it.__file__ for it in sys.modules.values() if getattr(it, "__file__", None)])
        print(*[line.split()[-1] for line in open("/proc/self/maps") if ".so" in line])
    """
    used = run(sys.executable, "-c", textwrap.dedent(code)).stdout.split()
    return {name for name in used if name.startswith("/")} | with_libraries(sys.executable)


def in_guest(jobs, *files, limit=900):
    """Runs each of the shell commands in one guest, beside the product. Returns their output."""
    built = [path.relative_to(ROOT) for path in (LAUNCHER, LIBRARY, ALL_CALLS)]
    script = "export PYTHONPATH=/usr/lib/python3/dist-packages PATH=/work:$PATH\n"
    script += "\necho ====\n".join(jobs.values())
    words = ["tests-c/guest/run.sh", "6.12", script, *built, *files]
    output = run(*words, cwd=ROOT, env=environment(GUEST_LIMIT=limit), timeout=limit + 60).stdout
    return dict(zip(jobs, output.split("====\n"), strict=True))


def system_calls(program, *words, **variables):
    settings = [f"-E{name}={value}" for name, value in variables.items()]
    return run("strace", *settings, program, *words, stdout=subprocess.DEVNULL).stderr.splitlines()


def symbols(*words):
    lines = [line.split() for line in run("nm", *words).stdout.splitlines()]
    return {line[-1].split("@")[0]: line[-2] for line in lines if len(line) > 1}


def readable(fd, seconds=0):
    return bool(select.select([fd], [], [], seconds)[0])


def read_exactly(fd, count):
    data = b""
    while len(data) < count:
        assert readable(fd, 30)
        data += os.read(fd, count - len(data))
    return data
