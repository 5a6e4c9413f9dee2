use crate::devices::make_absolute;
use crate::settings::glob::{matches, patterns};
use crate::text::Text;
use proptest::prelude::*;
use std::ffi::CString;

#[test]
fn a_list_splits_at_commas_outside_brackets() {
    let found: Vec<_> = patterns(b" /dev/a ,, b[,]c,d[,").collect();
    assert_eq!(found, [&b"/dev/a"[..], b"b[,]c", b"d["]);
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
        let mut buffer = [0; 64];
        let mut text = Text::new(&mut buffer);
        prop_assert!(make_absolute(b"tty*", Some(directory.as_bytes()), &mut text));
        let found: Vec<_> = patterns(text.as_bytes()).collect();
        prop_assert_eq!(found.len(), 1);
        prop_assert!(matches(found[0], (directory + "/ttyS0").as_bytes()));
    }
}
