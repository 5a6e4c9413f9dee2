use proptest::prelude::*;
use std::ffi::CString;
use termios_rs_core::settings::device_list::{Places, is_resolved, patterns, resolve};
use termios_rs_core::settings::glob::matches;

fn resolved(list: &str, current: &str) -> Vec<String> {
    let places = Places { current: Some(current.as_bytes()), home: Some(b"/home") };
    let mut text = Vec::new();
    resolve(list.as_bytes(), places, &mut |piece| text.extend(piece)).unwrap();
    assert!(is_resolved(&text));
    patterns(&text).map(|pattern| String::from_utf8(pattern.into()).unwrap()).collect()
}

#[test]
fn a_list_splits_at_commas_outside_brackets() {
    let found: Vec<_> = patterns(b" /dev/a ,, b[,]c,d[,").collect();
    assert_eq!(found, [&b"/dev/a"[..], b"b[,]c", b"d["]);
}

#[test]
fn a_name_is_looked_for_wherever_it_may_be() {
    for (list, wanted) in [
        ("ttyACM*", &["/dev/ttyACM*", "/here/ttyACM*"][..]),
        ("./port, ~/port", &["/here/./port", "/home/port"]),
        ("/a;/b", &["/a", "/b", "/a;/b"]),
        ("'/a', \"/b\"", &["/a", "/b"]),
        ("/my port", &["/my", "/dev/port", "/here/port", "/my port"]),
    ] {
        assert_eq!(resolved(list, "/here"), wanted);
    }
}

#[allow(unsafe_code)]
fn fnmatch(pattern: &str, path: &str) -> bool {
    let [pattern, path] = [pattern, path].map(|text| CString::new(text).unwrap());
    // SAFETY: both are C strings.
    unsafe { libc::fnmatch(pattern.as_ptr(), path.as_ptr(), libc::FNM_PATHNAME) == 0 }
}

proptest! {
    #![proptest_config(super::seeded())]

    #[test]
    fn matching_agrees_with_libc(
        pattern in r"([ab/*?]|\*|\[!?(a|bc|a-b|\]a)\]){0,5}",
        paths in prop::collection::vec(r"[abc/\]]{0,5}", 50),
    ) {
        for path in paths {
            prop_assert_eq!(matches(pattern.as_bytes(), path.as_bytes()), fnmatch(&pattern, &path), "{}", path);
        }
    }

    #[test]
    fn any_directory_can_go_before_a_relative_pattern(directory in r"/[a*?,!{}\[\] ]{0,8}") {
        let found = resolved("./tty*", &directory);
        prop_assert_eq!(found.len(), 1);
        prop_assert!(matches(found[0].as_bytes(), (directory + "/./ttyS0").as_bytes()));
    }
}
