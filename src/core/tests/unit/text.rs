use proptest::prelude::*;
use termios_rs_core::sys::Errno;
use termios_rs_core::sys::text::{Text, stat_fields};
use termios_rs_core::sys::time::Span;
use termios_rs_core::sys::tty::Modes;
use termios_rs_core::trace::event::{
    EventKind, Evidence, Job, LONGEST_PATH, LONGEST_RECORD, TraceEvent,
};

fn written(write: impl FnOnce(&mut Text)) -> String {
    let mut buffer = [0; LONGEST_RECORD];
    let mut text = Text::new(&mut buffer);
    write(&mut text);
    text.into_c_str().expect("it fits").to_str().expect("it is UTF-8").into()
}

#[test]
fn a_programs_name_cannot_pass_for_fields_of_its_stat_file() {
    let fields = Vec::from_iter(stat_fields(b"12 (a) R 1 (b) S 7 12\n"));
    assert_eq!(fields, ["S", "7", "12"].map(str::as_bytes));
    assert_eq!(stat_fields(b"").count(), 0);
}

#[test]
fn the_longest_record_fits() {
    let most = Some(u32::MAX);
    let longest = Span::nanos(u64::MAX);
    let (no, span) = (Some(false), Some(longest));
    let record = TraceEvent {
        time: longest,
        pid: i32::MAX,
        tid: i32::MAX,
        call: "termios_rs_drain_timeout",
        fd: i32::MIN,
        path: Some(&[1; LONGEST_PATH]),
        request: Some("TCSADRAIN"),
        selector: Some(i32::MIN),
        duration: longest,
        queued_in: most,
        queued_out: most,
        discarded_in: most,
        discarded_out: most,
        cts: Some(false),
        job_control: Some("not-controlling"),
        gave_up: no,
        job: Some(Job { program: [1; 16], group: i32::MIN, foreground_group: Some(i32::MIN) }),
        may_lose_line: true,
        evidence: Evidence {
            // SAFETY: it is all integers. With every bit set, it has every flag.
            #[allow(unsafe_code)]
            modes: Some(unsafe {
                std::mem::transmute::<[u8; size_of::<Modes>()], Modes>([0xFF; size_of::<Modes>()])
            }),
            counts: Some((u32::MAX, u32::MAX)),
            echoed: Some(false),
            status: Some(255),
            overdue: Some(Span::FOREVER),
            unfinished: Some(u32::MAX),
            canonical: Some(false),
            xoff: Some(false),
            hung_up: Some(false),
            console: no,
            timed_out: no,
            pause: span,
            unwritten: most,
            untouched: no,
            flushed: no,
            unsent: most,
            wire: span,
            due: span,
            late: Some(i64::MIN),
            copied: Some((u32::MAX, u32::MAX)),
            since_timeout: span,
        },
        settings: None,
        notes: u32::MAX,
    };
    let line = written(|text| record.write(EventKind::Return(Err(Errno(131))), true, text));
    let parsed: serde_json::Value = serde_json::from_str(&line).unwrap();
    assert_eq!(parsed["errno"], "ENOTRECOVERABLE");
    let settings = Some(&[b'x'; termios_rs_core::trace::event::LONGEST_SETTINGS][..]);
    let load =
        TraceEvent { settings, evidence: Evidence::default(), notes: 0, job: None, ..record };
    assert!(written(|text| load.write(EventKind::Return(Ok(())), true, text)).ends_with("x\"}\n"));
    const { assert!(LONGEST_RECORD <= libc::PIPE_BUF) };
}

#[test]
fn a_frame_shows_each_kind_of_parity() {
    use libc::{CMSPAR, CS7, CSTOPB, PARENB, PARODD};
    let parities = [CMSPAR, PARENB, PARENB | PARODD, PARENB | CMSPAR, PARENB | CMSPAR | PARODD];
    let shown =
        |it| written(|text| termios_rs_core::trace::format::add_frame(text, CS7 | CSTOPB | it));
    assert_eq!(parities.map(shown), ["7N2", "7E2", "7O2", "7S2", "7M2"]);
}

#[test]
fn what_does_not_fit_is_cut_and_is_no_c_string() {
    let mut buffer = [0; 4];
    let mut text = Text::new(&mut buffer);
    assert_eq!(text.add("abc").as_c_str(), Some(c"abc"));
    assert_eq!(text.add("de").as_c_str(), None);
    assert_eq!(text.as_bytes(), b"abcd");
}

proptest! {
    #![proptest_config(super::seeded())]

    #[test]
    fn numbers_read_as_rust_writes_them(number: i64) {
        prop_assert_eq!(written(|text| _ = text.number(number)), number.to_string());
    }

    #[test]
    fn any_string_survives_json(string in "(?s).{0,40}") {
        let json = written(|text| _ = text.add("\"").escaped(string.as_bytes(), true).add("\""));
        prop_assert_eq!(serde_json::from_str::<String>(&json).unwrap(), string);
    }

    #[test]
    fn any_bytes_become_harmless_text(bytes: Vec<u8>, json: bool) {
        let text = written(|text| _ = text.escaped(&bytes, json));
        prop_assert!(!text.contains(char::is_control) && text.len() <= 6 * bytes.len());
        prop_assert!(!json || serde_json::from_str::<String>(&["\"", &text, "\""].concat()).is_ok());
    }
}
