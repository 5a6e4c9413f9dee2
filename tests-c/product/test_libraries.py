"""Other people's programs and shared libraries, built with the flags of our .pc files."""

import os
import re

import pytest
from support import ROOT, build_for_guest, environment, in_guest, run, symbols

# The library knows nothing of us. It sends a request as libmodbus does, with RTS on meanwhile.
LIBRARY = """
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>
int request(int fd)
{
	int rts = TIOCM_RTS;
	ioctl(fd, TIOCMBIS, &rts);
	return tcflush(fd, TCIFLUSH) | (write(fd, "12345678", 8) != 8) | tcdrain(fd) |
		ioctl(fd, TIOCMBIC, &rts);
}
"""
# Nor does the program, which is linked with that library or loads it.
PROGRAM = """
#include <dlfcn.h>
#include <fcntl.h>
int request(int);
int main(int count, char **words)
{
	int fd = count > 1 ? open(words[1], O_RDWR | O_NOCTTY) : -1;
#ifdef PLUG_IN
	int (*request)(int) = (int (*)(int))dlsym(dlopen(PLUG_IN, RTLD_NOW), "request");
#endif
	return !request(fd) != (fd >= 0);
}
"""
CMAKE = """
cmake_minimum_required(VERSION 3.13)
project(user C)
find_package(PkgConfig REQUIRED)
pkg_check_modules(TERMIOS_RS REQUIRED IMPORTED_TARGET termios_rs)
add_library(port SHARED port.c)
add_library(port_static STATIC port.c)
add_library(cmake SHARED port.c)
target_link_libraries(cmake PRIVATE PkgConfig::TERMIOS_RS)
add_executable(by_cmake main.c)
target_link_libraries(by_cmake cmake)

add_executable(cmake_shared main.c)
target_link_options(cmake_shared PRIVATE -Wl,--as-needed)
target_link_libraries(cmake_shared PkgConfig::TERMIOS_RS port)
add_executable(cmake_static main.c)
target_link_libraries(cmake_static port_static {})
"""
MESON = """
project('user', 'c')
ours = dependency('termios_rs')
archive = dependency('termios_rs', static: true)
executable('by_meson', 'main.c', link_with: shared_library('meson', 'port.c', dependencies: ours))
executable('meson_shared', 'main.c', link_with: shared_library('port', 'port.c'),
           dependencies: ours)
executable('meson_static', 'main.c', link_with: static_library('port', 'port.c'),
           dependencies: archive)
"""
BUILD = """
flags() { pkg-config --libs "$@"; }
cmake -B cmake && cmake --build cmake && meson setup meson && ninja -C meson
mkdir out && find cmake meson -maxdepth 1 -type f -executable -exec cp {} out ';'
cd out
gcc -fPIC -c ../port.c
gcc -shared port.o -o libstock.so && gcc ../main.c -L. -lstock -o by_stock
gcc -Wl,--as-needed ../main.c $(flags termios_rs) -L. -lstock -o shared
gcc ../main.c -L. -lstock -Wl,-Bstatic $(flags termios_rs) -Wl,-Bdynamic -o archive
gcc -static ../main.c $(flags --static termios_rs) port.o -o static
gcc -static ../main.c $(flags --static termios_rs_minimal) port.o -o minimal
gcc -static-pie ../main.c $(flags termios_rs_static) port.o -o static_pie
gcc ../main.c $(flags termios_rs_tiny) port.o -o tiny
gcc -shared port.o -Wl,-Bstatic $(flags termios_rs) -Wl,-Bdynamic -o libbundled.so
gcc ../main.c -DPLUG_IN='"libbundled.so"' -o loads_bundled
# A distribution puts the archives into a package of their own.
rm ../prefix/lib/*.a
gcc -fcf-protection -fPIC -shared -nostartfiles ../port.c -o marked.so \\
    $(flags termios_rs) $(flags termios_rs)
for cc in gcc musl-gcc; do
    $cc -fPIC -shared -Wl,--as-needed ../port.c $(flags termios_rs) -o lib$cc.so
    $cc ../main.c -L. -lc -l$cc -o by_$cc
    $cc ../main.c -DPLUG_IN="\\"lib$cc.so\\"" -o loads_$cc
done
"""
# In these programs only the library was built with our flags.
IN_A_LIBRARY = [f"{how}_{cc}" for how in ("by", "loads") for cc in ("gcc", "musl-gcc")]
IN_A_LIBRARY += ["by_cmake", "by_meson", "loads_bundled"]
# In these it was the program, and whether that has our shared library.
IN_THE_PROGRAM = {"shared": True, "cmake_shared": True, "meson_shared": True, "archive": False}
IN_THE_PROGRAM |= dict.fromkeys(
    ["static", "static_pie", "minimal", "tiny", "cmake_static", "meson_static"], False
)
REQUEST = """
export LD_LIBRARY_PATH=/work; cp libtermios_rs.so libtermios_rs.so.1
request() {
    client knob /dev/ch341 reset 1; stty -F /dev/ch341 raw 9600
    "$@" /dev/ch341 2>&1; client readings /dev/ch341 overtaken
}
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    work = tmp_path_factory.mktemp("built")
    run("make", "-s", "install", f"PREFIX={work}/prefix", cwd=ROOT)
    # The manual's line for a static link is the one that is tested.
    page = (ROOT / "docs/termios_rs.3").read_text()
    static = re.search(r"target_link_libraries\(program (.*)\)", page)[1]
    sources = {"port.c": LIBRARY, "main.c": PROGRAM, "meson.build": MESON}
    for name, text in (sources | {"CMakeLists.txt": CMAKE.format(static)}).items():
        (work / name).write_text(text)
    env = environment(PKG_CONFIG_PATH=work / "prefix/lib/pkgconfig")
    run("sh", "-ec", BUILD, cwd=work, env=env, timeout=300)
    return work / "out"


@pytest.fixture(scope="module")
def said(out):
    jobs = {"set-up": REQUEST} | {it: f"request {it}" for it in [*IN_A_LIBRARY, "by_stock"]}
    jobs |= {
        (it, "traced"): f"request termios-rs --trace --drain-guard 1ms {it}" for it in IN_A_LIBRARY
    }
    files = [
        os.path.relpath(it, ROOT) for it in out.iterdir() if re.match("by_|loads_|lib", it.name)
    ]
    return in_guest(jobs, build_for_guest(out, "client"), *files, "/lib/ld-musl-x86_64.so.1")


@pytest.mark.parametrize("program", IN_THE_PROGRAM)
def test_we_are_bound_from_a_private_prefix_when_only_another_library_calls(out, program):
    # libc's own makes no check of job control.
    env = environment(LD_LIBRARY_PATH=out)
    assert run("strace", out / program, env=env).stderr.count("TIOCGPGRP") == 2
    dynamic = run("readelf", "-d", out / program).stdout
    assert "termios-rs" in run("readelf", "-p", ".termios_rs", out / program).stdout
    assert ("libtermios_rs" in dynamic) == IN_THE_PROGRAM[program]
    assert ("no dynamic section" in dynamic) == (program in ("static", "minimal", "cmake_static"))


def test_a_library_without_our_flags_drops_RTS_early(said):
    assert int(said["by_stock"]) > 0


@pytest.mark.parametrize("program", IN_A_LIBRARY)
def test_a_library_gets_our_drain_whatever_its_program_links(said, program):
    assert said[program] == "0\n"


@pytest.mark.parametrize("program", IN_A_LIBRARY)
def test_a_library_is_traced_and_cured_once_under_the_launcher(said, program):
    returns = re.findall(r"\] (\w+)\(.*\) = 0 (.*)", said[program, "traced"])
    assert [(call, "drain-guard" in rest) for call, rest in returns] == [
        ("tcflush", False),
        ("tcdrain", True),
    ]


def test_a_caller_that_links_us_dynamically_keeps_its_cet_marks(out):
    assert "IBT, SHSTK" in run("readelf", "-n", out / "marked.so").stdout


def test_a_library_exports_nothing_of_ours(out):
    for name in ("gcc", "musl-gcc", "cmake", "meson"):
        assert not {"tcdrain", "tcflush"} & set(symbols("-D", out / f"lib{name}.so"))
