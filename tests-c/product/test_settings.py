"""The variables: when they are read, bad values, and --device."""

import os

import pytest
from support import FULL, LAUNCHER, build, environment, preloading, python, records, run, traced


@pytest.mark.parametrize(
    "name, value, cause, accepts",
    [
        ("profile", "bsd", "unknown word", "posix, zos or linux"),
        ("drain_timeout", "200", "ambiguous without a unit", "200ms"),
        ("inject", "tcdrain:error=EOOPS", "unknown error name", "tcdrain:error=EIO"),
        ("inject", "tcdrain:error=EIO;" * 17, "more than 16 rules", "16 rules"),
        ("device", "/dev/a," * 17, "more than 16 devices", "16 paths"),
        ("device", "x" * 100_000, "longer than 4096 bytes", "paths"),
        ("drain_timeot", "1s", "unknown variable", "DRAIN_TIMEOUT"),
        ("trace", "/no/such/directory/log", "cannot write to it: ENOENT", "a file name"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_value_gets_one_line_and_the_default(name, value, cause, accepts):
    (line,) = run(*python("tcdrain(slave)"), env=preloading(**{name: value})).stderr.splitlines()
    assert line.startswith(f"termios-rs: ignoring TERMIOS_RS_{name.upper()}={value[:100]}")
    assert cause in line and accepts in line.partition("(accepts")[2]


def test_a_bad_value_stays_text_and_spoils_no_other_setting():
    env = preloading(profile="\x1b[2J\n", inject=" TCDRAIN : Error = eio ", flush_keep="  ")
    (line,) = run(*python("assert libc.tcdrain(slave) == -1"), env=env).stderr.splitlines()
    assert r"PROFILE=\x1b[2J\n: unknown word" in line


def test_variables_are_read_at_load():
    code = "os.environ['TERMIOS_RS_INJECT'] = 'tcdrain:error=EIO'; tcdrain(slave)"
    assert run(*python(code), env=preloading()).stderr == ""


@pytest.mark.parametrize("link", [[], ["-static"]])
def test_a_call_before_our_constructor_obeys_the_settings(tmp_path, link):
    env = environment(TERMIOS_RS_INJECT="tcdrain:error=EDOM")
    said = run(build(tmp_path, "early", FULL, *link), env=env).stderr
    assert said == "early: Numerical argument out of domain\n"


@pytest.mark.parametrize("device", ["by-id/usb-A", "by-*/usb-[A-C]", "/dev/none, ./by-id/usb-?"])
def test_a_device_is_a_links_target_even_if_plugged_in_later(tmp_path, device):
    home = tmp_path / "odd [dir], *"
    home.mkdir()
    code = """
        other = pty.openpty()[1]
        tcdrain(slave)
        os.mkdir("by-id")
        os.symlink(os.ttyname(slave), "by-id/usb-A")
        os.chdir("/")
        tcdrain(other)
        assert libc.tcdrain(slave) == -1
        control()
        tcflush(os.open("/dev/tty", os.O_RDWR), TCIFLUSH)
        print(os.ttyname(slave))
    """
    settings = dict(trace="1", trace_format="json", inject="tcdrain:error=EIO:when=1")
    result = run(*python(code), env=preloading(device=device, **settings), cwd=home)
    assert [record["path"] for record in records(result.stderr)] == [
        result.stdout.strip(),
        "/dev/tty",
    ]


def test_a_relative_device_means_the_same_after_chdir_and_exec(tmp_path, port):
    os.symlink(port.path, tmp_path / "port")
    words = ["sh", "-c", 'cd / && exec "$@"', "sh", *python("tcdrain(0); tcdrain(slave)")]
    env = preloading(device="port", trace="1", trace_format="json")
    trace = records(run(*words, env=env, cwd=tmp_path, stdin=port.slave).stderr)
    assert [record["fd"] for record in trace] == [0]


def test_an_unplugged_device_is_still_traced():
    (record,) = traced("os.close(master); libc.tcdrain(slave)", device="/dev/pts/[0-9]*")
    assert record["errno"] == "EIO"


@pytest.mark.parametrize("name", ["termios_rs_trace", "TERMIOS_RS_Trace", "TERMIOS-RS-TRACE"])
def test_a_misspelled_name_gets_the_right_one(name):
    (line,) = run(*python("tcdrain(slave)"), env=preloading() | {name: "1"}).stderr.splitlines()
    assert line == f"termios-rs: ignoring {name}=1: the name is TERMIOS_RS_TRACE"


@pytest.mark.parametrize(
    "name, said",
    [
        ("TERMIOS_RS_ALL_CALLS", "libtermios_rs_all.so"),
        ("TERMIOS_RS_DRAIN_DISCARD", "--drain-stall"),
    ],
)
def test_a_variable_that_would_do_nothing_says_so(name, said):
    assert said in run(*python("pass"), env=preloading() | {name: "on"}).stderr


@pytest.mark.parametrize(
    "form",
    [
        "pts/{n}",
        "/dev/none /dev/pts/{n}",
        "none;pts/{n}",
        "'/dev/pts/{n}' # x",
        "~/a port",
        "a port",
    ],
)
def test_a_device_as_people_type_it(tmp_path, port, form):
    os.symlink(port.path, tmp_path / "a port")
    device = form.format(n=port.path.split("/")[-1])
    words = ["env", "-C", "/", *python("tcdrain(0); tcdrain(slave)")]
    env = preloading(device=device, trace="y", trace_format='"json"') | {"HOME": str(tmp_path)}
    trace = records(run(*words, env=env, cwd=tmp_path, stdin=port.slave).stderr)
    assert [record["fd"] for record in trace] == [0]


@pytest.mark.parametrize(
    "value, place",
    [
        ("stdout", "stdout"),
        ("stderr # note", "stderr"),
        ("n", None),
        ("./json", "json"),
        ("run #1.log", "run #1.log"),
        ("~/x.log", "x.log"),
        ('"my log"', "my log"),
    ],
)
@pytest.mark.parametrize("as_flag", [False, True])
def test_a_trace_goes_where_it_was_meant_to(tmp_path, installed, value, place, as_flag):
    prefix, env = [], preloading(trace=value)
    if as_flag:
        prefix = [installed / LAUNCHER.name, "--all-calls=off", f"--trace={value}"]
        env = environment()
    result = run(
        *prefix, *python("tcdrain(slave)"), env=env | {"HOME": str(tmp_path)}, cwd=tmp_path
    )
    places = {path.name: path.read_text() for path in tmp_path.iterdir()}
    places |= {name: text for name in ("stdout", "stderr") if (text := getattr(result, name))}
    assert {name: "tcdrain(" in text for name, text in places.items()} == (
        {place: True} if place else {}
    )


@pytest.mark.parametrize("name", ["json", "text"])
@pytest.mark.parametrize("as_flag", [False, True])
def test_the_name_of_a_format_names_a_file_and_gets_one_line(tmp_path, name, as_flag):
    prefix, env = [], preloading(trace=name)
    if as_flag:
        prefix, env = [LAUNCHER, "--all-calls=off", f"--trace={name}"], environment()
    said = run(*prefix, "env", *python("tcdrain(slave)"), env=env, cwd=tmp_path).stderr
    (line,) = said.splitlines()
    assert "goes to a file named" in line and "tcdrain(" in (tmp_path / name).read_text()


@pytest.mark.parametrize("value", ["/dev/pts/{0,1}", "/dev/a," * 17, "~/port"])
def test_a_bad_list_of_devices_selects_none(value):
    env = preloading(device=value, inject="tcdrain:error=EIO") | {"HOME": ""}
    assert "no device is selected" in run(*python("tcdrain(slave)"), env=env).stderr


def test_verbose_explains_an_empty_trace(port):
    env = preloading(trace="1", device=f"/dev/ttyNONE,{port.path}")
    assert run(*python("tcdrain(slave)"), env=env).stderr == ""
    said = run(*python("tcdrain(slave)"), env=env | {"TERMIOS_RS_VERBOSE": "on"}).stderr
    loaded, missing, present, call = said.splitlines()
    assert "is loaded in pid" in loaded and "--all-calls would" in loaded
    assert missing.endswith("/dev/ttyNONE matches nothing yet")
    assert present.endswith(f"{port.path} is present")
    assert "tcdrain(" in call and call.endswith("is left out by --device")
