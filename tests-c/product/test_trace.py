"""What the trace says."""

import errno
import os
import re
import time

import pytest
from support import ROOT, preloading, python, records, run, traced


def test_text_line_reads_like_strace():
    code = """
        os.write(master, b"12345")
        tcflush(slave, TCIFLUSH)
        libc.tcdrain(-1)
        print(os.getpid(), slave, os.ttyname(slave))
    """
    result = run(*python(code), env=preloading(trace="stderr"))
    pid, fd, path = result.stdout.split()
    head = rf"\d+\.\d{{6}} \[pid {pid} tid {pid}\] "
    assert re.fullmatch(
        rf"{head}tcflush\({fd}<{path}>, TCIFLUSH\) = 0 <\d\.\d{{6}}> queued_in=5 queued_out=0 "
        rf"discarded_in=5 job_control=not-controlling\n"
        rf"{head}tcdrain\(-1\) = -1 EBADF <\d\.\d{{6}}> job_control=not-controlling\n",
        result.stderr,
    )


def test_json_keeps_every_key_and_value_of_format_1():
    code = """
        control()
        os.write(master, b"123")
        tcflush(slave, TCIOFLUSH)
        libc.tcflush(slave, 7)
        job(lambda: tcdrain(slave))
        libc.tcdrain(slave)
    """
    stored = records((ROOT / "tests-c/product/format-1.jsonl").read_text())
    fresh = traced(code, flush_keep="output", drain_timeout="9s")
    assert len(fresh) == len(stored)
    for old, new in zip(stored, fresh, strict=True):
        assert abs(new["time"] - time.time()) < 600
        for key, value in old.items():
            assert type(new[key]) is type(value), key
            if key not in ("time", "pid", "tid", "path", "duration_ns"):
                assert new[key] == value, key


@pytest.mark.parametrize("profile", ["posix", "linux", "zos"])
def test_a_stopped_job_leaves_the_reason_as_the_last_line(profile):
    last = traced("control(); assert job(lambda: tcdrain(slave))", profile=profile)[-1]
    assert (last["event"], last["waits_for"]) == ("wait", "SIGTTOU")
    assert last["job_control"] == "background"


def test_every_job_control_verdict_is_named():
    code = """
        tcdrain(slave)
        control()
        tcdrain(slave)
        job(lambda: tcdrain(master))
        job(lambda: (signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTOU]), tcdrain(slave)))
        job(lambda: (signal.signal(signal.SIGTTOU, signal.SIG_IGN), tcdrain(slave)))
        other = subprocess.Popen(["sleep", "60"], process_group=0)
        os.tcsetpgrp(slave, other.pid)
        libc.tcdrain(slave)
        other.kill()
    """
    verdicts = [record["job_control"] for record in traced(code) if record["event"] == "return"]
    assert verdicts == ["not-controlling", "foreground", "master", "blocked", "ignored", "orphaned"]


@pytest.mark.parametrize(
    "settings, code, override",
    [
        (dict(flush_keep="input"), "tcflush(slave, TCIOFLUSH)", "flush-keep"),
        (dict(flush_keep="input"), "tcflush(slave, TCOFLUSH)", None),
        (dict(flush_quiet="1ms"), "tcflush(slave, TCIFLUSH)", "flush-quiet"),
        (
            dict(drain_guard="1ms", drain_timeout="9s"),
            "tcdrain(slave)",
            "drain-timeout,drain-guard",
        ),
        (dict(background="skip"), "control(); job(lambda: tcdrain(slave))", "background-skip"),
        (dict(flush_quiet="1s,1s"), "tcflush(slave, TCIFLUSH)", "flush-quiet"),
        (dict(drain_stall="1s"), "tcdrain(slave)", "drain-stall"),
        (dict(profile="zos"), "tcdrain(slave)", "zos"),
        (dict(profile="linux", flush_keep="both"), "tcflush(slave, TCIFLUSH)", "flush-keep"),
        (dict(inject="tcdrain:delay_exit=1ms"), "tcdrain(slave)", "inject-delay"),
        (dict(inject="all:retval=0"), "tcdrain(99)", "inject-result"),
        (dict(), "libc.termios_rs_drain_timeout(slave, 5)", "drain-timeout"),
        (dict(flush_keep="both"), "libc.termios_rs_flush_quiet(slave, 1, 9000)", "flush-quiet"),
    ],
)
def test_overrides_show(settings, code, override):
    last = traced(code, **settings)[-1]
    assert (last["event"], last["result"], last["override"]) == ("return", 0, override)


def test_a_limit_that_was_not_reached_is_told_from_one_that_was():
    assert traced("tcdrain(slave)")[-1]["gave_up"] is None
    assert traced("tcdrain(slave)", drain_stall="1s")[-1]["gave_up"] is False
    assert traced("libc.tcdrain(slave)", drain_timeout="1ms", drain_guard="1s")[-1]["gave_up"]
    said = run(*python("tcdrain(slave)"), env=preloading(trace="1", drain_stall="1s")).stderr
    assert said.endswith(" gave_up=no override=drain-stall\n")


def test_a_flush_that_keeps_a_ptys_drained_output_says_so():
    flush = traced("os.write(slave, b'x'); tcdrain(slave); tcflush(slave, TCIOFLUSH)")[-1]
    assert (flush["selector"], flush["override"]) == ("TCIOFLUSH", "keep-drained")


def test_the_manual_has_every_key():
    page = (ROOT / "docs/termios-rs-trace.5").read_text()
    listed = " ".join(re.findall(r"^\.It Sy (.*)", page, re.M)).replace(",", " ").split()
    assert sorted(listed) == sorted(traced("tcdrain(slave)")[0])


def test_flush_quiet_marks_its_cap():
    code = """
        device = subprocess.Popen(["yes"], stdout=master)
        select.select([slave], [], [])
        tcflush(slave, TCIFLUSH)
        device.kill()
    """
    last = traced(code, flush_quiet="400ms,400ms")[-1]
    assert (last["result"], last["override"]) == (0, "flush-quiet,flush-quiet-cap")


def test_zos_says_when_the_master_is_elsewhere(port):
    code = f"tcdrain(os.open({port.path!r}, os.O_RDWR | os.O_NOCTTY))"
    assert traced(code, profile="zos")[0]["override"] == "zos-master-elsewhere"


def test_an_injected_delay_is_announced_and_timed():
    wait, done = traced("tcflush(slave, TCIFLUSH)", inject="tcflush:delay=30ms")
    assert wait["waits_for"] == "delay"
    assert done["duration_ns"] >= 30_000_000


def test_errno_names_are_the_systems():
    # A rule can give a newer error, such as EFTYPE, only by its number.
    numbers = sorted(it for it in errno.errorcode if it <= 133)
    for start in range(0, len(numbers), 16):
        batch = numbers[start : start + 16]
        rules = [f"tcdrain:error={errno.errorcode[n]}:when={i + 1}" for i, n in enumerate(batch)]
        code = f"for n in {batch}: assert (libc.tcdrain(slave), ctypes.get_errno()) == (-1, n)"
        names = [record["errno"] for record in traced(code, inject=";".join(rules))]
        assert [getattr(errno, name) for name in names] == batch


def test_awkward_paths_stay_text(tmp_path):
    name = b'a"b\\c\nd\x1b[2Je\xff\xc3f\xc2\x9b\xc3\xa9>'
    code = f"libc.tcdrain(os.open({os.fsencode(tmp_path) + b'/' + name!r}, os.O_CREAT))"
    assert traced(code)[0]["path"] == f'{tmp_path}/a"b\\c\nd\x1b[2Je\\xff\\xc3f\x9bé>'
    line = run(*python(code), env=preloading(trace="1")).stderr
    assert r"/a\"b\\c\nd\x1b[2Je\xff\xc3f\u009bé\x3e>) = -1 ENOTTY" in line


def test_the_longest_path_still_gives_one_whole_record(tmp_path):
    name = f"{tmp_path}/" + "\x01" * 255
    (record,) = traced(f"libc.tcflush(os.open({name!r}, os.O_CREAT), -2**31)")
    assert (record["path"], record["selector"]) == (name[:256], "-2147483648")
