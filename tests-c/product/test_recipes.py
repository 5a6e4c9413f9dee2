"""The README and the recipes, each from the text that the reader sees, as far as it can run."""

import json
import os
import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from support import (
    LAUNCHER,
    OUT,
    ROOT,
    UNINSPECTED,
    environment,
    preloading,
    python,
    read_exactly,
    records,
    run,
)

RECIPES = ROOT / "docs/recipes"


def setting(name, key):
    return " ".join(re.findall(rf"^{key}=(.*)", (RECIPES / name).read_text(), re.M)).split()


ALLOWED = set(setting("termios-rs-seccomp.conf", "SystemCallFilter"))


def commands(page, heading):
    """The first block of shell commands after a heading."""
    section = (ROOT / page).read_text().partition(heading)[2]
    return re.search(r"```sh\n(.*?)```", section, re.S)[1]


def shell(script, **options):
    return run("sh", "-ec", script, timeout=900, **options)


def test_the_readmes_commands_print_what_it_shows():
    env = environment(PATH=f"{OUT}:{os.environ['PATH']}")
    readme = (ROOT / "README.md").read_text()
    blocks = re.findall(
        r"```console\n(.*?)```", readme + (ROOT / "docs/cures.md").read_text(), re.S
    )
    examples = [it.split("\n", 1) for block in blocks for it in block.split("$ ")[1:]]
    assert len(examples) >= 2
    for command, shown in examples:
        said = shell(command, env=env, cwd=ROOT, stderr=subprocess.STDOUT).stdout
        said = " ".join(said.split()).replace(UNINSPECTED, "")
        assert re.sub(r"[\d.]+", "0", said).split() == re.sub(r"[\d.]+", "0", shown).split()
    # The rest build, install or test, which test_packages.py and this very run do.
    lines = "".join(re.findall(r"```sh\n(.*?)```", readme, re.S)).splitlines()
    for command in (line.partition("#")[0].strip() for line in lines):
        if command.startswith("termios-rs"):
            shell(command, env=env, cwd=ROOT)
        elif command != "cargo install --locked --path .":
            shell(command.replace("sudo ", "").replace("make", "make -n"), cwd=ROOT)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can enter the system")
@pytest.mark.parametrize("way", ["make install DESTDIR=$1", "dpkg -x $(make -s deb) $1"])
def test_the_drop_in_finds_the_library_however_it_was_installed(tmp_path, way):
    run("sh", "-ec", way, "sh", tmp_path, cwd=ROOT)
    (tmp_path / "main.c").write_text("#include <termios.h>\nint main() { return !tcdrain(-1); }")
    run("gcc", "main.c", "-o", "program", cwd=tmp_path)
    system = [
        "/lib64/ld-linux-x86-64.so.2",
        "/etc/ld.so.conf",
        *Path("/etc/ld.so.conf.d").iterdir(),
    ]
    system += [f"/lib/x86_64-linux-gnu/{name}" for name in ("libc.so.6", "libdl.so.2")]
    run("cp", "-L", "--parents", *system, tmp_path)
    run("ldconfig", "-r", tmp_path)
    env = dict(it.split("=") for it in setting("termios-rs-watch.conf", "Environment"))
    del env["TERMIOS_RS_DEVICE"]
    assert '"fd":-1' in run("/program", env=env, preexec_fn=lambda: os.chroot(tmp_path)).stderr


def test_systemd_accepts_the_drop_ins(tmp_path):
    unit = tmp_path / "poll.service"
    unit.write_text("[Service]\nExecStart=/bin/true\nSystemCallFilter=@basic-io\n")
    (tmp_path / "poll.service.d").mkdir()
    for path in RECIPES.glob("*.conf"):
        shutil.copy(path, tmp_path / "poll.service.d")
    result = run("systemd-analyze", "verify", unit, env=environment(SYSTEMD_LOG_LEVEL="debug"))
    assert "Environment: TERMIOS_RS_NO_HANG=200ms" in result.stdout
    assert "termios-rs-seccomp.conf" in result.stdout and "termios-rs" not in result.stderr


def under(drop_in, port, code, **more):
    """What a service that runs `code` would put in the journal."""
    variables = [it.replace("/dev/ttyUSB0", port.path) for it in setting(drop_in, "Environment")]
    env = environment(LD_LIBRARY_PATH=OUT, **dict(it.split("=") for it in variables), **more)
    journal, stderr = socket.socketpair()
    with journal:
        with stderr:
            run(*python(code), env=env, stdin=port.slave, stderr=stderr)
        return journal.recv(65536).decode()


def test_one_drop_in_only_watches(port):
    lines = under("termios-rs-watch.conf", port, "tcdrain(0); tcdrain(slave)")
    assert {it["override"] for it in records(lines)} == {None}
    said = run(LAUNCHER, "--explain-trace", "-", stdin=None, input=lines).stderr
    assert re.search(f"{port.path} +tcdrain +1", said) and "order of reads and writes" in said


def test_the_other_drop_in_cures_a_hang_and_says_nothing_else(port):
    assert under("termios-rs.conf", port, "tcdrain(0)") == ""
    said = under("termios-rs.conf", port, "tcdrain(0)", TERMIOS_RS_INJECT="tcdrain:stall=1h")
    assert said.count("\n") == 1 and "did not send its output" in said


def test_a_trace_in_a_file_does_not_keep_a_daemons_pipe_open(tmp_path):
    tmux = f"tmux -S {tmp_path}/socket"
    try:
        run("sh", "-c", f"{LAUNCHER} -o {tmp_path}/log {tmux} new -d 2>&1 | cat", timeout=20)
    finally:
        run(*tmux.split(), "kill-server")


def test_a_trace_stays_with_a_log_that_is_renamed_and_follows_one_that_is_truncated(tmp_path):
    code = """
        tcdrain(slave), os.rename("log", "log.1"), tcdrain(slave)
        assert not os.path.exists("log") and len(open("log.1").readlines()) == 2
        os.truncate("log.1", 0), tcdrain(slave)
        assert open("log.1").read()[0].isdigit()
    """
    run(*python(code), env=preloading(trace=tmp_path / "log"), cwd=tmp_path)


def test_the_seccomp_list_is_every_system_call_in_the_source():
    files = [path for path in (ROOT / "src").rglob("*.*") if "bin" not in path.parts]
    named = set(re.findall(r"\bSYS_([a-z]\w+)", "".join(path.read_text() for path in files)))
    through_libc = {"getpgrp", "getpgid", "mmap", "mmap2"}
    twins = {"ppoll_time64", "clock_gettime64", "rt_sigtimedwait_time64"}
    assert ALLOWED == (named | through_libc | twins) - {"openat2"}  # only the program's own call


def test_the_usual_filter_of_systemd_allows_all_of_them():
    def group(name):
        words = re.findall(
            r"^ +([@\w-]+)$", run("systemd-analyze", "syscall-filter", name).stdout, re.M
        )
        return set().union(*(group(word) if word[0] == "@" else {word} for word in words))

    assert ALLOWED <= group("@system-service")


def test_calls_survive_a_filter_that_allows_nothing_else(tmp_path):
    code = f"""
        import seccomp
        control()
        modes = termios.tcgetattr(slave)
        signal.signal(signal.SIGALRM, lambda *_: None)
        allowed = seccomp.SyscallFilter(seccomp.KILL_PROCESS)
        for name in {sorted(ALLOWED)} + ["brk", "rt_sigreturn"]:
            allowed.add_rule(seccomp.ALLOW, name)
        signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
        allowed.load()
        tcdrain(slave)
        tcflush(slave, TCIFLUSH)
        os.close(slave)
        libc._exit(0)
    """
    settings = dict(drain_guard="50ms", drain_retry=1, flush_quiet="1ms", device="/dev/pt*/*")
    env = preloading(all_calls=1, trace=tmp_path / "log", profile="zos", **settings)
    run(*python(code), env=env)
    assert "drain-retry" in (tmp_path / "log").read_text()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can enter the image")
def test_the_container_image_on_musl(tmp_path):
    def buildah(*words):
        places = [f"--root={tmp_path}/store", f"--runroot={tmp_path}/run", "--storage-driver=vfs"]
        return run("buildah", *places, *words, cwd=ROOT).stdout.strip()

    (tmp_path / "main.c").write_text("#include <termios.h>\nint main() { return !tcdrain(-1); }")
    run("musl-gcc", "main.c", "-o", "program", cwd=tmp_path)
    base = buildah("from", "scratch")
    buildah("copy", base, tmp_path / "program", "/program")
    buildah("copy", base, os.path.realpath("/lib/ld-musl-x86_64.so.1"), "/lib/ld-musl-x86_64.so.1")
    buildah("commit", base, "my-image")
    typed = (
        commands("docs/recipes.md", "## A container").splitlines()[0].partition("podman build")[2]
    )
    buildah("build", "--pull-never", "--isolation=chroot", *typed.split())

    variables = json.loads(buildah("inspect", "my-image-cured"))["OCIv1"]["config"]["Env"]
    root = buildah("mount", buildah("from", "--pull-never", "my-image-cured"))
    env = dict(it.split("=") for it in variables) | {"TERMIOS_RS_TRACE": "1"}
    said = run("/program", env=env, preexec_fn=lambda: os.chroot(root)).stderr
    assert re.fullmatch(r".* tcdrain\(-1\) = -1 EBADF .* override=no-hang\n", said)


def test_a_private_prefix_needs_no_library_path(tmp_path):
    shell(commands("docs/recipes.md", "## A private"), cwd=ROOT, env=environment(HOME=tmp_path))
    program, env = tmp_path / ".local/bin/rs485", environment(TERMIOS_RS_TRACE=1)
    assert "termios_rs_flush_quiet(" in run(program, "/dev/null", "x", env=env, status=1).stderr
    assert f"{tmp_path}/.local/lib/libtermios_rs.so.1" in run("ldd", program).stdout


def test_a_rust_program_gets_our_functions(tmp_path, port):
    run("make", "install", f"PREFIX={tmp_path}", cwd=ROOT)
    (tmp_path / "termios-rs").symlink_to(ROOT)
    env = environment(
        PKG_CONFIG_PATH=tmp_path / "lib/pkgconfig", RUSTFLAGS="-Dwarnings", CARGO_NET_OFFLINE="true"
    )
    shell(commands("docs/recipes.md", "## Rust code that calls libc"), cwd=tmp_path, env=env)
    program = tmp_path / "ping/target/debug/ping"
    for words in ([program], [LAUNCHER, program]):
        said = run(*words, port.path, env=environment(TERMIOS_RS_TRACE=1)).stderr
        assert re.findall(r"\] (\w+)\(", said) == ["tcdrain", "termios_rs_drain_timeout"]
        assert read_exactly(port.master, 10) == b"PING\n" * 2 and "warning" not in said
