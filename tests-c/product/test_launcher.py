"""The termios-rs command."""

import os
import re
import shutil
import signal
from pathlib import Path

import pytest
from support import ALL_CALLS, LAUNCHER, LIBRARY, ROOT, SUPPORT, build, environment, python, run


def variables(*flags, launcher=LAUNCHER, **options):
    lines = run(launcher, *flags, "env", **options).stdout.splitlines()
    return dict(line.split("=", 1) for line in lines if line.startswith(("LD_", "TERMIOS_RS_")))


def test_flags_become_variables_and_lists_add_up():
    flags = ["--device=/dev/null", "--device", "/dev/zero", "--drain-retry", "--profile=zos"]
    flags += ["--flush-keep=input", "--flush-keep", "'output'"]
    flags += ["--inject=tcdrain:delay=1ms", "--inject=tcflush:delay=2ms", "--profile", "Linux"]
    assert variables(*flags).items() >= {
        ("TERMIOS_RS_DEVICE", "/dev/null,/dev/zero"),
        ("TERMIOS_RS_INJECT", "tcdrain:delay=1ms;tcflush:delay=2ms"),
        ("TERMIOS_RS_FLUSH_KEEP", "input,output"),
        ("TERMIOS_RS_DRAIN_RETRY", "on"),
        ("TERMIOS_RS_PROFILE", "Linux"),
    }


def test_with_no_flag_it_only_keeps_the_settings_from_the_other_calls():
    assert variables() | {"LD_PRELOAD": ""} == {"LD_PRELOAD": "", "TERMIOS_RS_ALL_CALLS": "off"}


def test_a_flag_that_has_taken_the_program_for_its_value_says_so():
    said = run(LAUNCHER, "--no-hang", "true", status=125).stderr
    assert '--no-hang needs its DURATION before the program "true"' in said


def test_a_warning_comes_once_unless_a_script_changes_the_settings():
    script, env = (
        "/bin/true; /bin/true; TERMIOS_RS_NO_HANG=x /bin/true",
        environment(TERMIOS_RS_OOPS=1),
    )
    said = run(LAUNCHER, "--drain-discard", "sh", "-c", script, env=env).stderr
    assert [said.count(it) for it in ("--drain-discard does", "OOPS=1", "NO_HANG=x")] == [2, 2, 1]


def test_the_plain_library_names_the_variable_that_it_cannot_obey():
    said = run("true", env=environment(LD_PRELOAD=LIBRARY, TERMIOS_RS_KEEP_GREETING=1)).stderr
    assert "TERMIOS_RS_KEEP_GREETING needs libtermios_rs_all.so" in said and "--" not in said


def test_an_existing_preload_is_kept_and_ours_is_added_once(installed):
    launcher = installed / LAUNCHER.name
    found = variables(launcher, launcher=launcher, env=environment(LD_PRELOAD="libm.so.6"))
    assert found["LD_PRELOAD"] == f"libm.so.6:{installed / ALL_CALLS.name}"


@pytest.mark.parametrize(
    "flags, inherited, library",
    [
        (["--all-calls"], {}, ALL_CALLS),
        (["--close-timeout=1s"], {}, ALL_CALLS),
        ([], {}, ALL_CALLS),
        (["--profile=linux"], {}, LIBRARY),
        ([LAUNCHER, "--all-calls=off"], {}, LIBRARY),
        (["--profile=linux", "--no-hang=1s"], {}, ALL_CALLS),
        ([], {"TERMIOS_RS_ALL_CALLS": "y"}, ALL_CALLS),
        ([LAUNCHER, "--all-calls"], {}, ALL_CALLS),
        (["--all-calls=off"], {"TERMIOS_RS_ALL_CALLS": "y"}, LIBRARY),
    ],
)
def test_which_library_is_preloaded(installed, flags, inherited, library):
    launcher = installed / LAUNCHER.name
    flags = [launcher if word == LAUNCHER else word for word in flags]
    found = variables(*flags, launcher=launcher, env=environment(**inherited))
    assert found["LD_PRELOAD"] == str(installed / library.name)


@pytest.mark.parametrize("flags", [[], ["--all-calls"]])
def test_an_AddressSanitizer_build_runs_and_is_traced(tmp_path, flags):
    program = build(tmp_path, "calls", SUPPORT, "-fsanitize=address")
    env = environment(ASAN_OPTIONS="detect_leaks=0")
    # The sanitizer of gcc 12 cannot cope with all of the newer kernels' randomisation.
    said = run("setarch", "-R", LAUNCHER, "--trace", *flags, program, "tcdrain", 1, env=env).stderr
    assert "tcdrain(" in said and "ASan" not in said


@pytest.mark.parametrize("separator", [[], ["--"]])
def test_arguments_reach_the_program_untouched(separator):
    words = ["--trace", "--", "-h", "", "a b", "\udcff"]
    result = run(LAUNCHER, *separator, "printf", "%s|", *words, errors="surrogateescape")
    assert result.stdout == "|".join(words) + "|"


def test_the_program_inherits_pid_signals_and_closed_descriptors():
    def prepare():
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
        os.close(0)

    for words in (["grep", "-E", "^(Sig[BI]|PPid)", "/proc/self/status"], ["ls", "/proc/self/fd"]):
        plain = run(*words, preexec_fn=prepare).stdout
        assert run(LAUNCHER, *words, preexec_fn=prepare).stdout == plain


@pytest.mark.parametrize(
    "words, status, said",
    [
        (["sh", "-c", "exit 7"], 7, ""),
        ([], 125, "PROGRAM"),
        (["--drain-timeot=1s", "true"], 125, "--drain-timeout"),
        (["--drain-timeout", "200", "true"], 125, "ambiguous without a unit"),
        (["--drain-timeout", "-1s", "true"], 125, "not a duration"),
        (["--device", "x" * 5000, "true"], 125, "longer than 4096 bytes"),
        (["--inject=all:delay=1s"] * 17 + ["true"], 125, "more than 16 rules"),
        (["--trace=/no/such/log", "true"], 125, '"/no/such/log": No such file'),
        (["/etc/passwd"], 126, "Permission denied"),
        (["no-such-program"], 127, "No such file"),
        (["--trace", "calls.log", "true"], 127, "--trace=FILE"),
        (["--device=/dev/ttyNONE", "true"], 0, 'no device "/dev/ttyNONE"'),
        (["--flush-quiet=3s", "--inject=", "--inject=", "true"], 0, "stop at its cap"),
        (["--drain-retry", "on", "true"], 127, "--drain-retry=SWITCH"),
        (["--device=ttyNONE*", "true"], 0, 'no device "ttyNONE*"'),
        (["--device=/dev/null /dev/ttyNONE", "true"], 0, 'no device "/dev/ttyNONE"'),
        (["--drain-retry", "true", "false"], 0, "runs the program `true`"),
        (["--flush-when=1", "--flush-when=3", "true"], 0, 'only the last counts: "3"'),
        (["--no-hang=1s", "--no-hang=2s", "true"], 0, 'only the last counts: "2s"'),
        (["--device=/dev", "true"], 0, "/dev is no device"),
        (["--device=/dev/null,/etc/passwd", "true"], 0, "/etc/passwd is no device"),
        (["--flush-keep=input", "--flush-quiet=5ms", "true"], 0, "--flush-quiet does nothing"),
        (["--device", "/dev/null", "/dev/zero", "true"], 126, "quote a glob"),
        (["/dev/null"], 126, "is a port, not a program"),
        (["--inject=tcdrain,error=EIO", "true"], 125, "a colon goes before each option"),
        (["--device=/dev/tty{S,USB}0", "true"], 125, "braces"),
        (["--flush-when=1", "true"], 0, "nothing without --flush-keep"),
        (["--inject=ioctl:error=EIO", "true"], 0, "without --all-calls"),
        (["--drain-discard", "true"], 0, "nothing without --drain-timeout"),
    ],
)
def test_exit_status_and_message(words, status, said):
    assert said in run(LAUNCHER, *words, status=status).stderr


@pytest.mark.parametrize("words", [["pyhton3"], ["pyhton3", "client.py"]])
def test_a_mistyped_program_after_trace_is_only_not_found(words):
    (line,) = run(LAUNCHER, "--trace", *words, status=127).stderr.splitlines()
    assert line.startswith('termios-rs: cannot run "pyhton3": No such file')


@pytest.mark.parametrize(
    "words",
    [
        ["--drain-retry", "true"],
        ["--drain-guard=1s", "--drain-guard=1000ms", "true"],
        ["/lib64/ld-linux-x86-64.so.2", "/bin/true"],
    ],
)
def test_what_is_no_slip_gets_no_line(words):
    assert run(LAUNCHER, *words).stderr == ""


@pytest.mark.parametrize("words", [["-o", "log"], ["-olog"], ["--trace=other", "-o", "log"]])
def test_o_names_the_trace_as_in_strace(tmp_path, words):
    run(LAUNCHER, *words, *python("tcdrain(slave)"), cwd=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["log"]
    assert "tcdrain(" in (tmp_path / "log").read_text()


def test_warns_where_preloading_cannot_work(tmp_path):
    assert run(LAUNCHER, "true").stderr == ""
    static = build(tmp_path, "calls", SUPPORT, "-static")
    assert "statically linked" in run(LAUNCHER, static, "tcdrain", 1).stderr
    script = tmp_path / "script"
    script.write_text(f"#! {static} tcdrain\n")
    script.chmod(0o755)
    assert "statically linked" in run(LAUNCHER, script).stderr
    os.chmod(shutil.copy("/bin/true", tmp_path / "special"), 0o4755)
    assert "setuid" in run(LAUNCHER, "special", env=environment(PATH=tmp_path)).stderr
    (tmp_path / "main.go").write_text("package main\nfunc main() {}\n")
    env = environment(GOCACHE=tmp_path / "cache", GOPATH=tmp_path)
    run("go", "build", "-ldflags=-s", "main.go", cwd=tmp_path, env=env, timeout=300)
    assert "Go program" in run(LAUNCHER, tmp_path / "main").stderr
    with_c = 'package main\n// #include <termios.h>\nimport "C"\nfunc main() { C.tcdrain(0) }\n'
    (tmp_path / "main.go").write_text(with_c)
    run("go", "build", "main.go", cwd=tmp_path, env=env | {"CGO_ENABLED": "1"}, timeout=300)
    said = " ".join(run(LAUNCHER, "--explain", tmp_path / "main").stderr.split())
    assert "ENOTTY" in said and "only its C code" in said and "could not be preloaded" not in said


def test_finds_the_library_beside_it_through_a_link_and_a_space(tmp_path):
    home = tmp_path / "my tools"
    home.mkdir()
    (tmp_path / "link").symlink_to(shutil.copy(LAUNCHER, home))
    shutil.copy(ALL_CALLS, home)
    code = "tcdrain(slave); print(open('/proc/self/maps').read())"
    result = run(tmp_path / "link", "--trace", *python(code))
    assert "tcdrain(" in result.stderr and str(home / ALL_CALLS.name) in result.stdout


def unpacked(launcher, **variables):
    """Where a launcher that is alone takes its library from."""
    env = {"PATH": os.environ["PATH"]} | {name: str(it) for name, it in variables.items()}
    return Path(run(launcher, "printenv", "LD_PRELOAD", env=env).stdout.strip())


def test_a_launcher_that_is_alone_unpacks_its_library_and_mends_it(tmp_path):
    launcher = shutil.copy(LAUNCHER, tmp_path)
    library = unpacked(launcher, HOME=tmp_path)
    assert library.is_relative_to(tmp_path / ".cache/termios-rs")
    assert not any(part.stat().st_mode & 0o022 for part in [library, *library.parents[:3]])
    library.write_bytes(b"spoilt")
    assert unpacked(launcher, HOME=tmp_path).read_bytes() == ALL_CALLS.read_bytes()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can be another user")
def test_a_library_that_another_user_has_put_beside_it_is_passed_over(tmp_path):
    shared = tmp_path / "shared"
    shared.mkdir()
    shared.chmod(0o1777)
    launcher, planted = shutil.copy(LAUNCHER, shared), Path(shutil.copy(ALL_CALLS, shared))
    assert unpacked(launcher, HOME=tmp_path) == planted
    os.chown(planted, 1234, 1234)
    assert unpacked(launcher, HOME=tmp_path).is_relative_to(tmp_path / ".cache")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can be another user")
@pytest.mark.parametrize("files", [[LAUNCHER], [LAUNCHER, ALL_CALLS]])
def test_a_child_that_drops_root_can_load_the_library(tmp_path, files):
    home = tmp_path / "home"
    home.mkdir(mode=0o700)
    launcher, *_ = [shutil.copy(it, home) for it in files]
    child = ["setpriv", "--reuid=1234", "grep", "-c", "libtermios_rs_all", "/proc/self/maps"]
    result = run(launcher, *child, env=environment(HOME=home, TMPDIR=tmp_path), umask=0o077)
    assert int(result.stdout) and not result.stderr


def test_it_unpacks_nothing_where_others_can_write(tmp_path):
    launcher, home = shutil.copy(LAUNCHER, tmp_path), tmp_path / "home"
    home.mkdir()
    home.chmod(0o777)
    assert unpacked(launcher, HOME=home, TMPDIR=tmp_path).parents[2] == tmp_path
    assert not list(home.iterdir())


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can mount")
@pytest.mark.parametrize("option", ["ro", "noexec"])
def test_a_home_that_will_not_do_gets_a_way_round_or_a_message(tmp_path, option):
    shutil.copy(LAUNCHER, tmp_path)
    (tmp_path / "home").mkdir()
    script = f"""
        mount -t tmpfs -o {option},mode=755 none home
        HOME=$PWD/home TMPDIR=$PWD ./termios-rs printenv LD_PRELOAD
        exec 3<termios-rs
        for place in /var/tmp /dev/shm /tmp; do mount -t tmpfs -o {option} none $place; done
        HOME=/tmp /dev/fd/3 true
    """
    env = {"PATH": os.environ["PATH"]}
    result = run("unshare", "-m", "sh", "-ec", script, cwd=tmp_path, env=env, status=125)
    assert result.stdout.startswith(f"{tmp_path}/termios-rs-0/")
    assert "XDG_CACHE_HOME" in result.stderr
    assert {"ro": "Read-only", "noexec": "noexec"}[option] in result.stderr


def test_manual_has_the_flags_of_help():
    text = run(LAUNCHER, "--help").stdout
    flags = set(re.findall(r"^ +(?:-\w, )?--([a-z-]+)", text, re.M))
    manual = (ROOT / "docs/termios-rs.1").read_text()
    assert set(re.findall(r"^\.It .*Fl -([a-z-]+)", manual, re.M)) == flags
    assert len(flags) == 29 and "Examples:" in text


def test_completions_load():
    directory = ROOT / "completions"
    script = """
        source ./termios-rs; COMP_WORDS=(termios-rs --flush-k); COMP_CWORD=1
        $(complete -p termios-rs | grep -o '_[^ ]*') termios-rs --flush-k termios-rs
        echo "${COMPREPLY[@]}"
    """
    assert run("bash", "-c", script, cwd=directory).stdout == "--flush-keep\n"
    script = "source termios-rs.fish; complete -C 'termios-rs --flush-k'"
    assert run("fish", "-N", "-c", script, cwd=directory).stdout.startswith("--flush-keep")
    run("zsh", "-n", directory / "_termios-rs")
