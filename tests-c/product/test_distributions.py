"""Builds as packagers and libc builders make them. It is long, so `make soak` runs it."""

import os
import shlex
import shutil

import pytest
from support import ROOT, environment, run

HARDENED = "-fstack-protector-strong -fstack-clash-protection -fcf-protection"
FLAGS = {
    "ubuntu": dict(
        CFLAGS=f"-g -O2 -fno-omit-frame-pointer -flto=auto -ffat-lto-objects {HARDENED}",
        CPPFLAGS="-Wdate-time -D_FORTIFY_SOURCE=3",
    ),
    "fedora": dict(
        CFLAGS="-O2 -flto=auto -ffat-lto-objects -fexceptions -g -pipe -Wall -fPIE "
        f"-Werror=format-security -Wp,-D_FORTIFY_SOURCE=3 -mtls-dialect=gnu2 {HARDENED}",
        RUSTFLAGS="-Copt-level=3 -Cdebuginfo=2 -Ccodegen-units=1 -Cstrip=none",
    ),
    "opensuse": dict(CFLAGS="-O2 -flto=auto -funwind-tables -fstack-protector-all -g"),
}
VARIANTS = "glibc glibc-dynamic glibc-static glibc-minimal musl musl-patched musl-tiny".split()
MUSL_TARGET = "x86_64-unknown-linux-musl"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    copy = tmp_path_factory.mktemp("built") / "source"
    shutil.copytree(ROOT, copy, symlinks=True, ignore=shutil.ignore_patterns("target", ".git"))
    (copy / "target").mkdir()
    (copy / "target/deps").symlink_to(ROOT / "target/deps")
    return copy


def make(source, *words, status=0, **variables):
    env = environment(**variables)
    return run("make", "-s", *words, cwd=source, env=env, timeout=1800, status=status)


def harness(source, variant):
    return run("tests-c/run.sh", variant, cwd=source, timeout=600).stdout


@pytest.mark.parametrize("distribution", FLAGS)
def test_the_harness_passes_on_a_build_with_the_flags_of(source, distribution):
    shutil.rmtree(source / "target/out", ignore_errors=True)
    make(source, "LAUNCHER=", **FLAGS[distribution])
    for variant in VARIANTS:
        assert " passed, 0 failed" in harness(source, variant)


def test_a_file_that_cannot_give_our_functions_is_not_left_behind(source):
    shutil.rmtree(source / "target/out", ignore_errors=True)
    said = make(source, "LAUNCHER=", status=2, CFLAGS="-fsanitize=undefined").stderr
    assert "libtermios_rs_minimal.a was not kept" in said and "CFLAGS" in said
    assert not list((source / "target/out").iterdir())


IGNORES_DEFSYM = """#!/bin/sh
for word; do shift && set -- "$@" "${word%%,--defsym=*}"; done
exec cc "$@"
"""


def test_a_library_whose_dprintf_would_print_nothing_is_not_left_behind(source, tmp_path):
    linker = tmp_path / "cc"
    linker.write_text(IGNORES_DEFSYM)
    linker.chmod(0o755)
    shutil.rmtree(source / "target/out", ignore_errors=True)
    said = make(source, "LAUNCHER=", status=2, RUSTFLAGS=f"-Clinker={linker}").stderr
    assert "libtermios_rs_all.so was not kept" in said
    assert not (source / "target/out/libtermios_rs_all.so").exists()


def test_a_musl_target_has_the_libraries_and_the_launcher(source, tmp_path):
    make(source, f"TARGET={MUSL_TARGET}")
    out = source / f"target/{MUSL_TARGET}/out"
    shutil.rmtree(source / "target/out", ignore_errors=True)
    (source / "target/out").symlink_to(out)
    for variant in ("musl", "musl-dynamic", "musl-static"):
        assert " passed, 0 failed" in harness(source, variant)
    (source / "target/out").unlink()
    words = [out / "termios-rs", "--all-calls", source / "target/check/musl", "all", "queues.c"]
    assert " passed, 0 failed" in run(*words).stdout
    assert "libc.so.6" not in run("readelf", "-d", *out.glob("libtermios_rs*l.so")).stdout


def musl_source(work):
    """Debian's source package, through package lists of its own."""
    query = ["--format", "$(REPO_URI) $(RELEASE)", "Origin: Debian", "Label: Debian"]
    place = run("apt-get", "indextargets", *query).stdout.splitlines()[0]
    (work / "lists/partial").mkdir(parents=True)
    (work / "sources.list").write_text(f"deb-src {place} main\n")
    options = [f"-oDir::Etc::SourceList={work}/sources.list", "-oDir::Etc::SourceParts=/dev/null"]
    options += [f"-oDir::State::Lists={work}/lists", f"-oDir::Cache={work}/lists"]
    options += [f"-oAPT::Sandbox::User={os.getuid() and os.getlogin() or 'root'}"]
    for words in (["update"], ["source", "musl"]):
        run("apt-get", "-qq", *options, *words, cwd=work, timeout=600)
    return next(path for path in work.glob("musl-*") if path.is_dir())


def test_musl_is_built_from_source_with_our_functions_in_its_shared_libc(source, tmp_path):
    page = (ROOT / "docs/porting.md").read_text()
    command = next(line for line in page.splitlines() if line.startswith("make musl "))
    words = shlex.split(command.replace("../musl-1.2.5", str(musl_source(tmp_path))), comments=True)
    assert "libc.so has the minimal object" in make(source, *words[1:]).stdout
    run("tests-c/build.sh", "musl-loaded", cwd=source, timeout=600)
    loader = source / "target/out/musl/lib/libc.so"
    said = run(loader, source / "target/check/musl-loaded", "minimal", timeout=600).stdout
    assert " passed, 0 failed" in said and "gives_ENOTTY_where_the_driver_says_EINVAL" in said
