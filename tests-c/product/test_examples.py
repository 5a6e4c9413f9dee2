"""The programs of examples/, built as a user would build them, on the guest's ports."""

import os
import re
import shutil

import pytest
from support import (
    FULL,
    ROOT,
    STRICT,
    build_for_guest,
    environment,
    in_guest,
    repository,
    run,
    symbols,
)

MANIFEST = """
[package]
name = "examples"
edition = "2024"

[dependencies]
termios-rs-core = {{ git = "{}", features = ["tokio-serial", "serialport"] }}
serialport = {{ version = "4", default-features = false }}
serial2 = "0.2"
serial2-tokio = "0.1"
libc = "0.2"
tokio-serial = "5"
tokio = {{ version = "1", features = ["macros", "net", "rt", "time"] }}
"""
CRATES = ["with_serial2", "with_serial2_tokio", "with_serialport", "with_tokio_serial"]
ADAPTERS = ["ftdi_sio", "cp210x", "ch341", "pl2303"]
# The chip answers 1 ms after the last bit. Before that, it sends 100 ms of junk.
REQUEST = """
request() {
    client knob $2 reset 1; stty -F $2 raw -echo clocal 115200
    client knob $2 reply 4; client knob $2 chatter_us 5000
    { sleep 0.1; client knob $2 chatter_us 0; } &
    TERMIOS_RS_TRACE=1 $1 $2 0123456789012345678901234567890123456789 2>/tmp/said; echo; wait
    client readings $2 overtaken last_bit_ns rts_fell_ns; wc -l </tmp/said
}
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    work = tmp_path_factory.mktemp("built")
    for name in ("rs485", "epoll"):
        run(
            "gcc",
            *STRICT,
            f"-I{ROOT}/include",
            ROOT / f"examples/{name}.c",
            FULL,
            "-o",
            work / name,
        )
    (work / "Cargo.toml").write_text(MANIFEST.format(repository(work)))
    shutil.copytree(ROOT / "src/core/examples", work / "src/bin")
    # It starts from the versions that we have tested.
    shutil.copy(ROOT / "Cargo.lock", work)
    run("cargo", "build", cwd=work, env=environment(), timeout=900)
    for name in ("rs485_tokio", *CRATES):
        run("strip", "--strip-debug", "-o", work / name, work / "target/debug" / name)
    return work


@pytest.fixture(scope="module")
def said(built):
    jobs = {"set-up": REQUEST}
    jobs |= {
        (it, port): f"request {it} /dev/{port}"
        for it in ("rs485", "rs485_tokio")
        for port in ADAPTERS
    }
    jobs |= {
        (it, "no clone"): f"request 'client no-clone {it}' /dev/cp210x"
        for it in ("rs485", "rs485_tokio")
    }
    jobs["epoll", "no clone"] = (
        f"client no-clone epoll {'x' * 300} /dev/ftdi_sio /dev/cp210x /dev/f81232"
    )
    for it in CRATES:
        jobs[it] = (
            f"client knob /dev/ch341 reset 1; {it} /dev/ch341 {'x' * 20}\n"
            "client readings /dev/ch341 accepted lost"
        )
    speeds = {"ttyPACED0": 1200, "ftdi_sio": 2400, "ch341": 4800, "cp210x": 9600}
    jobs["epoll"] = "".join(f"stty -F /dev/{port} raw {speed}\n" for port, speed in speeds.items())
    jobs["epoll"] += "epoll 0123456789 " + " ".join(f"/dev/{port}" for port in speeds)
    programs = [
        os.path.relpath(built / it, ROOT) for it in ("rs485", "epoll", "rs485_tokio", *CRATES)
    ]
    return in_guest(
        jobs, build_for_guest(built, "client"), *programs, "/lib/x86_64-linux-gnu/libm.so.6"
    )


@pytest.mark.parametrize("port", [*ADAPTERS, "no clone"])
@pytest.mark.parametrize("example", ["rs485", "rs485_tokio"])
def test_a_request_frees_the_bus_after_its_last_bit_and_gets_only_its_reply(said, example, port):
    reply, overtaken, last_bit, rts_fell, traced = said[example, port].split()
    assert (reply, overtaken) == ("RRRR", "0")
    assert 0 < int(rts_fell) - int(last_bit) < 2_000_000
    # No variable reaches the crate.
    assert (traced == "0") == (example == "rs485_tokio")


def test_one_loop_sees_each_port_finish_in_its_turn(said):
    assert re.findall(r"/dev/(\w+) has sent", said["epoll"]) == [
        "cp210x",
        "ch341",
        "ftdi_sio",
        "ttyPACED0",
    ]


def test_the_loop_ends_in_a_process_that_may_not_clone(said):
    assert said["epoll", "no clone"].count("has sent it") == 3


@pytest.mark.parametrize("example", CRATES)
def test_each_crates_port_is_drained_before_it_is_closed(said, example):
    assert said[example] == "20 bytes have left\n20\n0\n"
    assert "unsafe" not in (ROOT / f"src/core/examples/{example}.rs").read_text()


def test_the_crate_gives_its_program_no_C_symbol(built):
    defined = symbols("--defined-only", built / "rs485_tokio")
    ours = {name for name in defined if re.match("tc(drain|flush)|termios_rs_", name)}
    assert all(name.startswith("termios_rs_sys") and defined[name] == "t" for name in ours)
    assert "TERMIOS_RS_" not in run("strings", built / "rs485_tokio").stdout
