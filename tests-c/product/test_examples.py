"""The programs of examples/, built as a user would build them, on the guest's ports."""

import itertools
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
tokio = {{ version = "1", features = ["io-util", "macros", "net", "rt", "time"] }}
tokio-modbus = {{ version = "0.16", default-features = false, features = ["rtu"] }}
tokio-util = {{ version = "0.7", features = ["codec"] }}
futures-util = {{ version = "0.3", default-features = false, features = ["sink"] }}
"""
CRATES = ["with_serial2", "with_serial2_tokio", "with_serialport", "with_tokio_serial"]
WAYS = ["blocking-bare", "blocking", "framed-bare", "framed", "dropped"]
WRAPPED_ON = ["ttyPACED0", "pl2303"]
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
    shutil.copy(ROOT / "tests-c/programs/wrapped.rs", work / "src/bin")
    # It starts from the versions that we have tested.
    shutil.copy(ROOT / "Cargo.lock", work)
    run(
        "cargo",
        "build",
        "--config=profile.dev.package.termios-rs-core.opt-level=1",
        cwd=work,
        env=environment(),
        timeout=900,
    )
    for name in ("rs485_tokio", "wrapped", *CRATES):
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
    for way, port in itertools.product(WAYS, WRAPPED_ON):
        jobs[way, port] = (
            f"wrapped {way} /dev/{port}; sleep 1; client readings /dev/{port} last_bit_ns"
        )
    jobs["modbus"] = (
        "for knob in 'reset 1' 'repeats 1' 'reply 8'; do client knob /dev/pl2303 $knob; done"
    )
    jobs["modbus"] += "\nwrapped modbus /dev/pl2303; client readings /dev/pl2303 last_bit_ns"
    jobs["long"] = "client knob /dev/ch341 reset 1; with_serial2 /dev/ch341 $(printf %05000d 0)"
    jobs["long"] += "\nclient readings /dev/ch341 accepted lost"
    speeds = {"ttyPACED0": 1200, "ftdi_sio": 2400, "ch341": 4800, "cp210x": 9600}
    jobs["epoll"] = "".join(f"stty -F /dev/{port} raw {speed}\n" for port, speed in speeds.items())
    jobs["epoll"] += "epoll 0123456789 " + " ".join(f"/dev/{port}" for port in speeds)
    programs = [
        os.path.relpath(built / it, ROOT)
        for it in ("rs485", "epoll", "rs485_tokio", "wrapped", *CRATES)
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


def test_a_long_message_is_sent_whole_on_a_port_that_does_not_block(said):
    assert said["long"] == "5000 bytes have left\n5000\n0\n"


def measured(text):
    """How late the flush was, and the longest time for which the runtime was held, in ms."""
    returned, held, last_bit = map(int, text.split())
    return (returned - last_bit) / 1e6, held / 1e6


@pytest.mark.parametrize("port", WRAPPED_ON)
def test_a_wrapped_port_flushes_on_time_and_leaves_the_runtime_free(said, port):
    results = {way: measured(said[way, port]) for way in WAYS}
    print(port, results)
    for way in ("blocking", "framed", "dropped"):
        assert 0 <= results[way][0] < 5 and results[way][1] < 2, way
    # libc's drain holds the runtime on a UART, and is early on a pl2303.
    late, held = results["framed-bare"]
    assert (late < -100 and results["blocking-bare"][0] < -100) if port == "pl2303" else held > 200


def test_tokio_modbus_takes_a_wrapped_port(said):
    late, held = measured(said["modbus"])
    print(late, held)
    assert 0 <= late < 10 and held < 2
