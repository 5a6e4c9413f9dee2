"""What a release does with each flag and variable, in a form that can be stored and compared.

To store a new release, build its commit and run: releases.py VERSION SOURCE_DIRECTORY
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from support import ROOT, environment, python, records, run, symbols

STORE = ROOT / "tests-c/releases"
CLIENT = """
    master, slave = pty.openpty()  # one that nothing has drained yet
    tty.setraw(slave, termios.TCSANOW)
    os.write(master, b"123")
    select.select([slave], [], [])
    print(libc.tcflush(slave, TCIOFLUSH), libc.tcdrain(slave), libc.tcflush(slave, TCIFLUSH))
    print(len(select.select([slave], [], [], 0)[0]))
    termios.tcsetattr(slave, termios.TCSADRAIN, termios.tcgetattr(slave))
    control()
    print(os.WIFSTOPPED(job(lambda: libc.tcdrain(slave))))
    os.close(slave)
"""
VALUES = {
    "profile": ["posix", "zos", "z/OS", "linux"],
    "device": ["/dev/pts/*", "/dev/null", "/dev/null,/dev/pts/[0-9]*", "pts/*"],
    "trace": ["on", "off", "0", "stderr", "2", "-", "log", "./json", "stdout", "run #1.log"]
    + ["json", "log # why"],
    "inject": ["tcdrain:error=EIO", "all:retval=0:when=2+", "tcflush:delay=1ms", "close:error=5"],
    "drain-timeout": ["5s", "0", "off", "1 min", "1m30s", "infinity"],
    "drain-stall": ["1s"],
    "drain-discard": ["yes"],
    "drain-guard": ["1ms", "2chars", "3.5chars"],
    "drain-retry": ["on", "no"],
    "close-timeout": ["1s"],
    "all-calls": ["on", "off"],
    "verbose": ["on"],
    "flush-keep": ["input", "out", "both", "input,output", "none"],
    "flush-quiet": ["1ms", "1ms,1s", "3.5chars"],
    "flush-when": ["1"],
    "no-hang": ["200ms"],
    "keep-greeting": ["on"],
    "flush-before": ["write"],
    "flush-echo": ["on"],
    "drain-before": ["speed", "rts,speed"],
    "background": ["signal", "skip"],
    "trace-evidence": ["off"],
}
NEED_ALL_CALLS = ("all-calls", "close-timeout", "no-hang", "keep-greeting", "drain-before")
NEED_ALL_CALLS += ("flush-before", "flush-echo")
# What differs from run to run.
CHANGING = ("time", "pid", "tid", "path", "duration_ns", "pgid", "foreground_pgid")


def observe(out, name, value, as_flag):
    """Returns what the client printed and each place's trace, or None if the value was refused."""
    settings = {"trace": "log", "trace-format": "json", name: value}
    if as_flag:
        prefix = [out / "termios-rs", *(f"--{it}={settings[it]}" for it in settings)]
        env = environment()
    else:
        library = "libtermios_rs_all.so" if name in NEED_ALL_CALLS else "libtermios_rs.so"
        variables = {"TERMIOS_RS_" + it.upper().replace("-", "_"): settings[it] for it in settings}
        prefix, env = [], environment(LD_PRELOAD=out / library, **variables)
    with tempfile.TemporaryDirectory() as directory:
        words = [*prefix, *python(CLIENT)]
        result = subprocess.run(words, env=env, cwd=directory, capture_output=True, text=True)
        places = {path.name: path.read_text() for path in Path(directory).iterdir()}
    if result.returncode or "ignoring" in result.stderr:
        return None
    places |= {"<stdout>": result.stdout, "<stderr>": result.stderr}
    traces = {place: "".join(re.findall(r'{"time.*\n', text)) for place, text in places.items()}
    return re.sub(r'{"time.*\n', "", result.stdout), {it: traces[it] for it in traces if traces[it]}


def summarised(traces, keys):
    """Each record as one line of the values that `keys` have, leaving out those that are null."""

    def line(record):
        return " ".join(f"{key}={record[key]}" for key in keys if record[key] is not None)

    return {place: [line(it) for it in records(text)] for place, text in traces.items()}


def interface(source):
    out = source / "target/out"
    header = (source / "include/termios_rs.h").read_text()
    usage = run(out / "termios-rs", "-h").stdout
    dynamic = run("readelf", "-d", out / "libtermios_rs.so").stdout
    libraries = [out / "libtermios_rs.so", out / "libtermios_rs_all.so"]
    exports = {it.name: symbols("-D", "--defined-only", it) for it in libraries}
    return {
        "flags": sorted(set(re.findall(r"^ +(?:-\w, )?(--[a-z-]+)", usage, re.M))),
        "header": re.findall(r"^(?:\w.*\).*;$|#define \w+)", header, re.M),
        "symbols": [f"{library} {name}" for library in exports for name in exports[library]],
        "soname": re.findall(r"soname: \[(.*)\]", dynamic),
    }


def store(version, source):
    out, cases, stored = source / "target/out", [], []
    for name, value in ((key, it) for key in VALUES for it in VALUES[key]):
        as_flag, as_variable = (observe(out, name, value, way) for way in (True, False))
        if as_flag and as_variable:
            printed, traces = as_flag
            stored += traces.values() if name != "trace" and value == VALUES[name][0] else []
            keys = [key for key in records(stored[0])[0] if key not in CHANGING]
            cases.append([name, value, printed, summarised(traces, keys)])
    lines = [interface(source) | {"keys": keys}, *cases]
    (STORE / "settings.jsonl").write_text("".join(json.dumps(it) + "\n" for it in lines))
    (STORE / f"{version}.trace.jsonl").write_text("".join(stored))


if __name__ == "__main__":
    store(sys.argv[1], Path(sys.argv[2]).resolve())
