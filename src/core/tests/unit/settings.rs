use proptest::prelude::*;
use termios_rs_core::settings::table::ALL;
use termios_rs_core::settings::trace_place::advice;
use termios_rs_core::settings::value::duration;
use termios_rs_core::settings::{Length, Profile, Queues, Quiet, Settings, Trace};

const MS: u64 = 1_000_000;

fn parse<'a>(name: &str, value: &'a str) -> Result<Settings<'a>, &'static str> {
    let mut settings = Settings::default();
    let setting = ALL.iter().find(|setting| setting.name == name).unwrap();
    setting.apply(&mut settings, value.as_bytes()).map(|()| settings)
}

#[test]
fn durations_as_people_type_them() {
    for text in ["250us", "250µs", "250μs", " 250 US\r\n", "0.25ms", ".00025s", "250\u{a0}usec"] {
        assert_eq!(
            parse("DRAIN_TIMEOUT", text).unwrap().cures.drain.timeout,
            Some(250_000),
            "{text}"
        );
    }
    for (text, time) in
        [("0", Some(0)), ("0.0", Some(0)), ("1.5min", Some(90_000 * MS)), ("Off", None)]
    {
        assert_eq!(parse("DRAIN_TIMEOUT", text).unwrap().cures.drain.timeout, time, "{text}");
    }
}

#[test]
fn refusals_name_their_cause() {
    for (name, text, cause) in [
        ("DRAIN_TIMEOUT", "200", "ambiguous"),
        ("DRAIN_TIMEOUT", "0.5", "ambiguous"),
        ("DRAIN_TIMEOUT", "0,5s", "point"),
        ("DRAIN_TIMEOUT", "5 weeks", "unknown unit"),
        ("DRAIN_TIMEOUT", "1m30", "ambiguous"),
        ("DRAIN_TIMEOUT", "30s1m", "largest"),
        ("DRAIN_TIMEOUT", "1.2.3s", "not a duration"),
        ("DRAIN_TIMEOUT", "ms", "not a duration"),
        ("DRAIN_TIMEOUT", "99999999999999999s", "too large"),
        ("DRAIN_GUARD", "infinity", "endless"),
        ("DRAIN_BEFORE", "dtr", "unknown word"),
        ("INJECT", "tcdrain,error=EIO", "a colon goes"),
        ("INJECT", "tcdrain:error=EIO,when=3", "a colon goes"),
        ("FLUSH_BEFORE", "read", "unknown word"),
        ("FLUSH_QUIET", "3,5chars", "ambiguous"),
        ("FLUSH_WHEN", "0", "from 1"),
        ("FLUSH_KEEP", "input, sideways", "unknown word"),
        ("FLUSH_QUIET", "0,2s", "ambiguous"),
        ("FLUSH_QUIET", "1,5s", "ambiguous"),
        ("FLUSH_QUIET", "5ms,", "not a duration"),
        ("DRAIN_RETRY", "maybe", "unknown word"),
        ("DEVICE", " , ", "no device"),
        ("DEVICE", "/dev/tty{S,USB}0", "braces"),
    ] {
        assert!(parse(name, text).unwrap_err().contains(cause), "{text}");
    }
}

#[test]
fn words_in_any_case() {
    for (on, off) in [("1", "0"), ("ON", "off"), ("True", "FALSE"), (" yes ", "No")] {
        assert!(parse("DRAIN_RETRY", on).unwrap().cures.drain.retry);
        assert_eq!(parse("TRACE", on).unwrap().trace, Some(Trace::Descriptor(2)));
        assert_eq!(parse("DRAIN_RETRY", off), Ok(Settings::default()));
        assert_eq!(parse("TRACE", off), Ok(Settings::default()));
    }
    assert_eq!(parse("PROFILE", "z/OS").unwrap().profile, Profile::Zos);
    assert_eq!(parse("TRACE", "./On").unwrap().trace, Some(Trace::File(b"./On")));
    assert_eq!(
        parse("DRAIN_GUARD", "32 Chars").unwrap().cures.drain.guard,
        Some(Length::Chars(32_000))
    );
    for (text, cap) in [("50ms", 2000 * MS), ("50 ms , 1s", 1000 * MS)] {
        assert_eq!(
            parse("FLUSH_QUIET", text).unwrap().cures.flush.quiet,
            Some(Quiet { time: Length::Time(50 * MS), cap })
        );
    }
}

#[test]
fn other_spellings_mean_what_the_plain_one_means() {
    for (name, plain, others) in [
        (
            "DRAIN_STALL",
            "90s",
            &["1m30s", "1 min 30 sec", "1.5m", "90000msecs", "'90s' # slow"][..],
        ),
        ("DRAIN_TIMEOUT", "off", &["infinity", "Never", "\"\"", "# none", "n"]),
        ("DRAIN_GUARD", "32chars", &["32bytes", "32.0 frames", "“32chars”"]),
        ("DRAIN_RETRY", "on", &["y", "\"Y\"", "enabled # why", "1\r"]),
        ("FLUSH_KEEP", "both", &["all", "input, output", "out in", "input and output"]),
        ("DRAIN_BEFORE", "both", &["speed,rts", "RTS and baud"]),
        ("DEVICE", "ttyUSB0", &["ttyUSB0 # gps", "'ttyUSB0' # gps"]),
        ("FLUSH_BEFORE", "write", &["WRITE", "writes", "'request' # modbus"]),
        ("FLUSH_QUIET", "3.5chars", &["3.5 chars,2s", "3.5bytes"]),
        ("FLUSH_WHEN", "1", &["first", "1..1"]),
        ("TRACE", "stderr", &["y", "stderr # note", "'stderr'", "/dev/stderr", "/dev/fd/2"]),
        ("TRACE", "stdout", &["STDOUT", "/dev/stdout", "/proc/self/fd/1"]),
        ("TRACE", "/a/log", &["/a/log # note", "\"/a/log\" #note"]),
        ("INJECT", "all:delay=1ms", &["'all:delay=1ms'", "all:delay=1ms # slow"]),
    ] {
        for other in others {
            assert_eq!(parse(name, other), Ok(parse(name, plain).unwrap()), "{other}");
        }
    }
    assert_eq!(
        parse("DRAIN_GUARD", "3.5chars").unwrap().cures.drain.guard,
        Some(Length::Chars(3500))
    );
    assert_eq!(
        parse("FLUSH_KEEP", "all").unwrap().cures.flush.keep,
        Queues { input: true, output: true }
    );
    assert_eq!(
        parse("FLUSH_QUIET", "1s,infinity").unwrap().cures.flush.quiet.unwrap().cap,
        u64::MAX
    );
}

#[test]
fn a_file_name_keeps_what_only_looks_like_a_comment_or_a_quote() {
    for name in [
        "./json",
        "/runs/run #2/log",
        "a#b",
        "#log",
        "it's",
        "'a'b'",
        "@log",
        "run #1.log",
        "json",
        "3",
    ] {
        assert_eq!(parse("TRACE", name).unwrap().trace, Some(Trace::File(name.as_bytes())));
    }
    assert_eq!(parse("TRACE", "'a # b'").unwrap().trace, Some(Trace::File(b"a # b")));
}

#[test]
fn a_file_name_that_is_a_format_gets_advice() {
    for name in ["json", "JSONL", "text"] {
        assert!(advice(name.as_bytes()).is_some(), "{name}");
    }
    for name in ["./json", "calls.log", "run #1.log", "~/log"] {
        assert_eq!(advice(name.as_bytes()), None, "{name}");
    }
}

#[test]
fn empty_means_unset_and_4_kib_is_the_limit() {
    for setting in ALL {
        assert_eq!(parse(setting.name, &" ".repeat(4096)), Ok(Settings::default()));
        assert!(parse(setting.name, &" ".repeat(4097)).is_err());
    }
}

proptest! {
    #![proptest_config(super::seeded())]

    #[test]
    fn a_duration_is_the_same_in_every_unit(ns in 0..u64::MAX / 2) {
        for (unit, digits) in [("us", 3), ("ms", 6), ("s", 9)] {
            let scale = 10u64.pow(digits as u32);
            let text = format!("{}.{:0digits$}{unit}", ns / scale, ns % scale);
            prop_assert_eq!(duration(text.as_bytes()), Ok(ns));
        }
    }

    #[test]
    fn a_refused_value_changes_nothing(
        text in "(tcdrain|:|error=|delay=|when=|EIO|[0-9]{1,21}|ms|chars|on|[-+.,; #'\"]|\\PC){0,9}",
    ) {
        for setting in ALL {
            let mut settings = Settings::default();
            let refused = setting.apply(&mut settings, text.as_bytes()).is_err();
            prop_assert!(!refused || settings == Settings::default());
        }
    }
}
