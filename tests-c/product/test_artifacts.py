"""The built files: symbols, sizes, the header, linking, and system calls."""

import hashlib
import os
import re
from pathlib import Path

import pytest
from support import (
    ALL_CALLS,
    FULL,
    LIBRARY,
    MINIMAL,
    OUT,
    ROOT,
    STRICT,
    SUPPORT,
    build,
    environment,
    readable,
    run,
    symbols,
    system_calls,
)

API = {"tcdrain", "tcflush"}
OURS = "drain flush write send drain_poll drain_stall drain_timeout flush_quiet port_info version"
EXTRA = {f"termios_rs_{name}" for name in OURS.split()}
TINY = OUT / "libtermios_rs_tiny.a"
MUSL = Path("/usr/lib/x86_64-linux-musl/libc.a")
INCLUDE = f"-I{ROOT}/include"


def test_shared_library_exports_only_the_api_and_needs_only_libc():
    assert set(symbols("-D", "--defined-only", LIBRARY)) == API | EXTRA
    dynamic = run("readelf", "-d", LIBRARY).stdout
    assert re.findall(r"NEEDED.*\[(.*)\]", dynamic) == ["libc.so.6"]
    assert "[libtermios_rs.so.1]" in dynamic


def test_library_cannot_panic_allocate_or_lock():
    needed = {name for name, kind in symbols("-D", "-u", LIBRARY).items() if kind == "U"}
    memory = {"bcmp", "memcmp", "memcpy", "memmove", "memset", "strlen"}
    system = {
        "__errno_location",
        "clock_gettime",
        "environ",
        "getauxval",
        "getpgrp",
        "mmap",
        "tcgetpgrp",
        "write",
    }
    assert needed - memory == system


@pytest.mark.parametrize("library", [LIBRARY, ALL_CALLS])
def test_library_needs_nothing_that_glibc_2_17_lacks(library):
    assert "GLIBC" not in run("readelf", "-V", library).stdout
    listing = run("nm", "-D", "--defined-only", "/lib/x86_64-linux-gnu/libc.so.6").stdout
    versions = re.findall(r" (\w+)@+GLIBC_2\.(\d+)", listing)
    old = {name for name, minor in versions if int(minor) <= 17}
    assert {name for name, kind in symbols("-D", "-u", library).items() if kind == "U"} <= old


@pytest.mark.parametrize("archive, names", [(FULL, API | EXTRA), (MINIMAL, API), (TINY, API)])
def test_archive_is_one_object_with_only_the_api(archive, names):
    assert run("ar", "t", archive).stdout.split() == ["termios_rs.o"]
    assert set(symbols("-g", "--defined-only", archive)) == names


def test_minimal_archive_has_no_constructor_and_no_large_table():
    _, data, zeroed = map(int, run("size", MINIMAL).stdout.splitlines()[1].split()[:3])
    assert data + zeroed <= 6144
    assert ".init_array" not in run("readelf", "-S", MINIMAL).stdout


def test_tiny_archive_is_at_most_1800_bytes_and_has_no_state():
    code, data, zeroed = map(int, run("size", TINY).stdout.splitlines()[1].split()[:3])
    assert code <= 1800 and data == zeroed == 0


def test_porting_contract_is_the_undefined_symbols():
    page = (ROOT / "docs/porting.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \| (required|optional) ", page, re.M)
    listed = {name: "U" if need == "required" else "w" for name, need in rows}
    assert listed == symbols("-u", MINIMAL) and symbols("-u", TINY).items() <= listed.items()


def test_program_without_a_libc_flushes(tmp_path, port):
    flags = ["-nostdlib", "-nostdinc", "-static", "-fno-stack-protector", INCLUDE]
    program = build(tmp_path, "bare", *flags, MINIMAL)
    os.write(port.master, b"stale")
    assert readable(port.slave, 30)
    run(program, stdin=port.slave)
    assert not readable(port.slave)


@pytest.mark.parametrize("archive", [FULL, MINIMAL])
def test_archive_links_beside_another_rust_library_and_libm(tmp_path, archive):
    (tmp_path / "other.rs").write_text(
        '#[no_mangle] pub extern "C" fn other(n: i32) -> i32 { format!("{n}").len() as i32 }'
    )
    (tmp_path / "main.c").write_text(
        "#include <math.h>\n#include <termios_rs.h>\nint other(int);\n"
        "int main(int n, char **v) { return !v || tcdrain(-1) + other(100) != fmod(n + 6, 5); }"
    )
    run("rustc", "--crate-type=staticlib", "other.rs", cwd=tmp_path)
    whole = ["-Wl,--whole-archive", archive, "-Wl,--no-whole-archive"]
    for order in (whole + ["libother.a"], ["libother.a"] + whole):
        run("gcc", *STRICT, INCLUDE, "main.c", *order, "-lm", cwd=tmp_path)
        run(tmp_path / "a.out")


def test_getpass_in_a_patched_musl_reaches_our_tcdrain(tmp_path):
    before = hashlib.sha256(MUSL.read_bytes()).digest()
    said = run("make", "libc", f"LIBC={MUSL}", f"LIBC_OUT={tmp_path}/libc.a", cwd=ROOT).stdout
    assert "the minimal object" in said
    assert hashlib.sha256(MUSL.read_bytes()).digest() == before
    members = [set(run("ar", "t", path).stdout.split()) for path in (MUSL, tmp_path / "libc.a")]
    assert members[0] ^ members[1] == {"tcdrain.lo", "tcflush.lo", "termios_rs.o"}
    for flags, ours in ([], False), ([f"-L{tmp_path}"], True):
        program = build(tmp_path, "getpass", SUPPORT, "-static", *flags, cc="musl-gcc")
        calls = run("strace", "-e", "trace=ioctl", program).stderr
        assert "TCSBRK, 1" in calls
        run("strip", program)
        assert ("termios-rs" in run("readelf", "-p", ".termios_rs", program).stdout) == ours
        assert bool(re.search(r"TIOCGPGRP.*\n(.*TIOCG.*\n)*.*TCSBRK", calls)) == ours


@pytest.mark.parametrize(
    "libc, cc", [("/usr/lib/x86_64-linux-gnu/libc.a", "gcc"), (MUSL, "musl-gcc")]
)
def test_any_libc_can_be_patched_and_patched_again(tmp_path, libc, cc):
    run("make", "libc", f"LIBC={libc}", f"LIBC_OUT={tmp_path}/once.a", cwd=ROOT)
    run("make", "libc", f"LIBC={tmp_path}/once.a", f"LIBC_OUT={tmp_path}/libc.a", cwd=ROOT)
    program = build(tmp_path, "calls", SUPPORT, "-static", f"-L{tmp_path}", cc=cc)
    assert "TIOCGPGRP" in run("strace", program, "tcflush", 1).stderr


def test_patching_refuses_bad_input(tmp_path):
    copy = tmp_path / "libc.a"
    copy.write_bytes(MUSL.read_bytes())
    for words, cause in [
        (["OBJECT=small", f"LIBC={copy}"], "minimal or tiny"),
        ([], "name the archive"),
        (["LIBC=README.md"], "not a static library"),
        ([f"LIBC={copy}", f"LIBC_OUT={tmp_path}/./libc.a"], "never changed"),
        *(([f"LIBC={it}"], "dietlibc cannot") for it in Path("/usr/lib").glob("*/diet/*/libc.a")),
    ]:
        assert cause in run("make", "libc", *words, cwd=ROOT, status=2).stderr
    assert copy.read_bytes() == MUSL.read_bytes()


def test_the_check_of_a_built_file_refuses_one_that_gives_libcs_functions(tmp_path):
    (tmp_path / "other.c").write_text("int other;")
    run("sh", "-ec", "gcc -c other.c; ar rcs empty.a other.o", cwd=tmp_path)
    env = environment(TARGET="", VERSION="1")
    for kind, path, cause in [
        ("archive", tmp_path / "empty.a", "gets libc's tcdrain"),
        ("libc", MUSL, "the libc's own functions"),
    ]:
        words = ["scripts/check-binding.sh", kind, path, "the file"]
        said = run(*words, cwd=ROOT, env=env, status=1).stderr
        assert "the file was not kept" in said and cause in said


def test_an_abi_that_is_not_ported_does_not_build():
    said = run("gcc", "-mx32", "-fsyntax-only", "-xc", ROOT / "src/core/sys/arch.h", status=1)
    assert "not ported" in said.stderr


C = ["c89", "c99", "c11", "c17", "c2x"]
CXX = ["c++98", "c++11", "c++20"]
DIALECTS = [(cc, std) for cc in ("gcc", "clang") for std in C + CXX] + [("musl-gcc", "c89")]


@pytest.mark.parametrize("cc, standard", DIALECTS)
def test_header_compiles_alone_and_around_termios_h(cc, standard):
    ours, system = "#include <termios_rs.h>\n", "#include <termios.h>\n"
    use = "int main(void) { return tcdrain(0) + tcflush(0, TCIOFLUSH) + !termios_rs_version(); }\n"
    language = "c++" if standard in CXX else "c"
    flags = [
        *STRICT,
        "-pedantic",
        "-Wredundant-decls",
        "-Wshadow",
        f"-std={standard}",
        INCLUDE,
        "-fsyntax-only",
    ]
    for includes in (ours + ours, ours + system, system + ours):
        result = run(cc, *flags, "-x", language, "-", input=includes + use, stdin=None)
        assert result.stderr == ""


def test_other_operating_systems_get_a_clear_error(tmp_path):
    scripts = (ROOT / "target/release/build").glob("termios-rs-core-*/build-script-build")
    env = environment(TARGET="x86_64-unknown-freebsd", CARGO_CFG_TARGET_OS="freebsd")
    said = run(max(scripts, key=os.path.getmtime), env=env, cwd=tmp_path).stdout
    assert "cargo::error=termios-rs supports only Linux, not x86_64-unknown-freebsd" in said


@pytest.mark.parametrize(
    "call, side, profile, count",
    [
        ("tcdrain", "slave", "", 4),
        ("tcdrain", "controlling", "", 5),
        ("tcdrain", "master", "", 4),
        ("tcflush", "slave", "", 2),
        ("tcflush", "controlling", "", 3),
        ("tcflush", "master", "", 3),
        ("tcdrain", "controlling", "linux", 1),
        ("tcflush", "controlling", "linux", 1),
    ],
)
def test_system_calls_with_nothing_to_wait_for(tmp_path, call, side, profile, count):
    program = build(tmp_path, "calls", SUPPORT)
    variables = dict(LD_PRELOAD=LIBRARY, TERMIOS_RS_PROFILE=profile)
    none, ten = (system_calls(program, call, n, side, **variables) for n in (0, 10))
    assert len(ten) - len(none) == 10 * count


def test_loading_with_no_setting_makes_no_system_call(tmp_path):
    counts = [
        len(system_calls(build(tmp_path, "calls", SUPPORT, "-static", archive), "tcdrain", 1))
        for archive in (FULL, MINIMAL)
    ]
    assert counts[0] == counts[1]
