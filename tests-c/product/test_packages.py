"""Installing outside the checkout, and using what was installed."""

import re
import shlex
import shutil

import pytest
from support import ROOT, STRICT, environment, python, repository, run

HEADER = (ROOT / "include/termios_rs.h").read_text()
PROGRAM = """
#include <stdio.h>
#include <termios_rs.h>
int main(void) { return tcdrain(-1) != -1 || puts(termios_rs_version()) < 0; }
"""
# These leave the launcher unoptimised, and the libraries as they are. The oldest Rust takes a
# minute to optimise the launcher, and the boards' suites already test that.
QUICK_LAUNCHER = dict(
    CARGO_PROFILE_RELEASE_OPT_LEVEL=0,
    CARGO_PROFILE_RELEASE_LTO="off",
    CARGO_PROFILE_FULL_OPT_LEVEL=2,
    CARGO_PROFILE_FULL_LTO="true",
    CARGO_PROFILE_MINIMAL_LTO="true",
)


def make(directory, *words, **variables):
    env = environment(**variables)
    return run("make", "-s", *words, cwd=directory, env=env, timeout=1800).stdout


def files(root):
    return {str(path.relative_to(root)) for path in root.rglob("*") if not path.is_dir()}


def use(work, prefix, libdir, sysroot=""):
    """Traces a program with the launcher, and builds one with pkg-config, both ways."""
    launcher = prefix / "bin/termios-rs"
    code = "tcdrain(slave); print(open('/proc/self/maps').read())"
    for flags, name in ([], "libtermios_rs_all.so"), (["--all-calls=off"], "libtermios_rs.so."):
        result = run(launcher, "--trace", *flags, *python(code), cwd=work)
        assert "tcdrain(" in result.stderr and f"{libdir}/{name}" in result.stdout

    code = "termios.tcsetattr(slave, termios.TCSADRAIN, termios.tcgetattr(slave))"
    assert "TCSADRAIN) = 0" in run(launcher, "--all-calls", "--trace", *python(code)).stderr

    env = environment(PKG_CONFIG_PATH=libdir / "pkgconfig", PKG_CONFIG_SYSROOT_DIR=sysroot)
    version = run("pkg-config", "--modversion", "termios_rs", env=env).stdout
    assert run(launcher, "--version").stdout == f"termios-rs {version}"
    (work / "main.c").write_text(PROGRAM)
    for query, link, path in ([], [], libdir if sysroot else ""), (["--static"], ["-static"], ""):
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


def test_from_the_tarball_with_the_oldest_rust_and_no_network(tmp_path):
    oldest = ROOT / "target/deps/rust/rustc"
    if not oldest.exists():
        pytest.skip("make deps fetches the oldest Rust")
    source = unpack(tmp_path)
    variables = dict(RUSTC=oldest, CARGO_HOME=tmp_path / "empty", CARGO_NET_OFFLINE="true")
    # A libc maintainer builds one archive, and a board's builder names only the C tools.
    libc = "LIBC=/usr/aarch64-linux-gnu/lib/libc.a"
    make(source, "libc", "OBJECT=tiny", libc, CROSS_COMPILE="aarch64-linux-gnu-", **variables)
    out = source / "target/aarch64-unknown-linux-gnu/out"
    assert files(out) == {"libtermios_rs_tiny.a", "patched/libc.a"}
    install_from(source, tmp_path, **variables, **QUICK_LAUNCHER)


@pytest.fixture(scope="module")
def cargo_target(tmp_path_factory):
    """Two tests build the same dependencies."""
    return tmp_path_factory.mktemp("target")


def cargo(*words, target, cwd):
    """Without the flags of our .cargo/config.toml, which a user of either crate does not get."""
    env = environment(RUSTFLAGS="")
    run("cargo", *words, "--locked", "--target-dir", target, cwd=cwd, env=env, timeout=1800)


def test_both_crates_can_be_packaged_with_only_what_they_need(tmp_path, cargo_target):
    repository(tmp_path)
    cargo("package", "--workspace", target=cargo_target, cwd=tmp_path / "origin")
    tops = {}
    for crate in (cargo_target / "package").glob("*.crate"):
        names = {it.split("/", 1)[1] for it in run("tar", "-t", "-f", crate).stdout.split()}
        assert {"LICENSE", "README.md"} <= names
        folders = {re.match(r"(src/)?[^/]*", it)[0] for it in names if "/" in it}
        tops[crate.name.rpartition("-")[0]] = " ".join(sorted(folders))
    assert tops == {
        "termios-rs": "include src/abi src/bin",
        "termios-rs-core": "api call cures examples poll port posix settings sys trace",
    }


def test_cargo_install_from_a_git_url_leaves_a_launcher_that_works_alone(tmp_path, cargo_target):
    source = ["--git", repository(tmp_path), "--root", tmp_path, "--debug"]
    cargo("install", *source, target=cargo_target, cwd=tmp_path / "origin")
    shutil.rmtree(cargo_target)
    launcher, env = tmp_path / "bin/termios-rs", environment(XDG_CACHE_HOME=tmp_path / "cache")
    for flags, said in [
        (["--trace"], "tcdrain("),
        (["--trace", "--all-calls=off"], "tcdrain("),
        (["--trace", "--all-calls"], "TCSAFLUSH, TCIFLUSH) = 0"),
        (["--explain"], "Nothing was found"),
    ]:
        assert said in run(launcher, *flags, *python("tcdrain(slave)"), env=env).stderr
    for library in (tmp_path / "cache").rglob("*.so"):
        assert "GLIBC" not in run("readelf", "-V", library).stdout
    assert len(list((tmp_path / "cache").rglob("*.so"))) == 2


def test_install_takes_the_gnu_names(tmp_path):
    make(ROOT, "install", f"DESTDIR={tmp_path}/a", "prefix=/opt/x")
    assert files(tmp_path / "a") >= {"opt/x/bin/termios-rs", "opt/x/lib/libtermios_rs.so.1"}
    assert all(name.startswith("opt/x/") for name in files(tmp_path / "a"))
    places = [f"{name}={tmp_path}/{name}" for name in ("libdir", "includedir", "mandir", "datadir")]
    make(ROOT, "install", f"prefix={tmp_path}/none", f"exec_prefix={tmp_path}/run", *places)
    assert not (tmp_path / "none").exists() and (tmp_path / "datadir/zsh").exists()
    assert files(tmp_path / "mandir") == {
        "man1/termios-rs.1",
        "man3/termios_rs.3",
        "man5/termios-rs-trace.5",
        *(f"man3/{name}.3" for name in re.findall(r"(termios_rs_\w+)\(.*;", HEADER)),
    }
    use(tmp_path, tmp_path / "run", tmp_path / "libdir")


def test_from_the_debian_package(tmp_path):
    package, root = ROOT / make(ROOT, "deb").strip(), tmp_path / "root"
    (root / "var/lib/dpkg").mkdir(parents=True)
    dpkg = ["dpkg", f"--root={root}", "--log=/dev/null", "--force-depends,not-root,bad-path"]
    run(*dpkg, "--install", package)
    use(tmp_path, root / "usr", root / "usr/lib/x86_64-linux-gnu", sysroot=root)
    docs = {"README.md", "docs/cures.md", "docs/recipes/termios-rs.conf"}
    assert files(root / "usr/share/doc/termios-rs") >= docs
    run(*dpkg, "--remove", "termios-rs")
    assert not (root / "usr").exists()


@pytest.mark.parametrize("prefix, libdir", [("/opt/x", "/opt/x/lib"), ("/my tools", "/libs/64")])
def test_install_honours_its_variables_and_uninstall_undoes_it(tmp_path, prefix, libdir):
    stage = tmp_path / "stage"
    places = [f"DESTDIR={stage}", f"PREFIX={prefix}", f"LIBDIR={libdir}"]
    make(ROOT, "install", *places)
    make(ROOT, "install", *places)
    libraries = ["libtermios_rs.so", "libtermios_rs.so.1", "libtermios_rs.a"]
    libraries += ["libtermios_rs_minimal.a", "libtermios_rs_all.so", "pkgconfig/termios_rs.pc"]
    assert files(stage) >= {f"{libdir[1:]}/{name}" for name in libraries}
    use(tmp_path, stage / prefix[1:], stage / libdir[1:], sysroot=stage)
    make(ROOT, "uninstall", *places)
    assert files(stage) == set()
