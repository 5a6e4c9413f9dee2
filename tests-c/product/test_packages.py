"""Installing outside the checkout, and using what was installed."""

import shlex
import shutil

import pytest
from support import ROOT, STRICT, environment, python, run

PROGRAM = """
#include <stdio.h>
#include <termios_rs.h>
int main(void) { return tcdrain(-1) != -1 || puts(termios_rs_version()) < 0; }
"""


def make(directory, *words, **variables):
    env = environment(**variables)
    return run("make", "-s", *words, cwd=directory, env=env, timeout=1800).stdout


def files(root):
    return {str(path.relative_to(root)) for path in root.rglob("*") if not path.is_dir()}


def use(work, prefix, libdir, sysroot=""):
    """Traces a program with the launcher, and builds one with pkg-config, both ways."""
    launcher = prefix / "bin/termios-rs"
    code = "tcdrain(slave); print(open('/proc/self/maps').read())"
    result = run(launcher, "--trace", *python(code), cwd=work)
    assert "tcdrain(" in result.stderr and f"{libdir}/libtermios_rs.so." in result.stdout

    env = environment(PKG_CONFIG_PATH=libdir / "pkgconfig", PKG_CONFIG_SYSROOT_DIR=sysroot)
    version = run("pkg-config", "--modversion", "termios_rs", env=env).stdout
    assert run(launcher, "--version").stdout == f"termios-rs {version}"
    (work / "main.c").write_text(PROGRAM)
    for query, link, path in ([], [], libdir), (["--static"], ["-static"], ""):
        flags = run("pkg-config", *query, "--cflags", "--libs", "termios_rs", env=env).stdout
        run("gcc", *STRICT, *link, "main.c", *shlex.split(flags), cwd=work)
        result = run(work / "a.out", env=environment(LD_LIBRARY_PATH=path, TERMIOS_RS_TRACE=1))
        assert result.stdout == version and "tcdrain(-1) = -1 EBADF" in result.stderr


def install_from(source, work, **variables):
    make(source, "install", f"PREFIX={work}/prefix", **variables)
    shutil.rmtree(source)
    use(work, work / "prefix", work / "prefix/lib")


def unpack(work):
    run("tar", "-x", "-f", ROOT / make(ROOT, "dist").strip(), cwd=work)
    return next(work.glob("termios-rs-*"))


def test_from_the_tarball_with_the_oldest_rust(tmp_path):
    oldest = ROOT / "target/deps/rust/rustc"
    if not oldest.exists():
        pytest.skip("make deps fetches the oldest Rust")
    install_from(unpack(tmp_path), tmp_path, RUSTC=oldest)


def test_from_a_git_url(tmp_path):
    origin = unpack(tmp_path)
    identity = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "All"]):
        run("git", *words, cwd=origin)
    run("git", "clone", origin.as_uri(), tmp_path / "clone")
    install_from(tmp_path / "clone", tmp_path)


def test_from_the_debian_package(tmp_path):
    package, root = ROOT / make(ROOT, "deb").strip(), tmp_path / "root"
    (root / "var/lib/dpkg").mkdir(parents=True)
    dpkg = ["dpkg", f"--root={root}", "--log=/dev/null", "--force-depends,not-root,bad-path"]
    run(*dpkg, "--install", package)
    use(tmp_path, root / "usr", root / "usr/lib/x86_64-linux-gnu", sysroot=root)
    run(*dpkg, "--remove", "termios-rs")
    assert not (root / "usr").exists()


@pytest.mark.parametrize("prefix, libdir", [("/opt/x", "/opt/x/lib"), ("/my tools", "/libs/64")])
def test_install_honours_its_variables_and_uninstall_undoes_it(tmp_path, prefix, libdir):
    stage = tmp_path / "stage"
    places = [f"DESTDIR={stage}", f"PREFIX={prefix}", f"LIBDIR={libdir}"]
    make(ROOT, "install", *places)
    make(ROOT, "install", *places)
    libraries = ["libtermios_rs.so", "libtermios_rs.so.1", "libtermios_rs.a"]
    libraries += ["libtermios_rs_minimal.a", "pkgconfig/termios_rs.pc"]
    assert files(stage) >= {f"{libdir[1:]}/{name}" for name in libraries}
    use(tmp_path, stage / prefix[1:], stage / libdir[1:], sysroot=stage)
    make(ROOT, "uninstall", *places)
    assert files(stage) == set()
