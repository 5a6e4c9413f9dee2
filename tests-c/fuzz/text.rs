//! Feeds the same bytes to every setting, to the glob and to the escaping.

#![no_main]

use termios_rs_core::settings::{self, Settings, device_list, function::Function, glob};
use termios_rs_core::sys::text;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for setting in settings::table::ALL {
        let mut parsed = Settings::default();
        let refused = setting.apply(&mut parsed, bytes).is_err();
        assert!(!refused || parsed == Settings::default());
        parsed.inject.effect(Function::Tcdrain, bytes.len() as u64);
    }
    let _ = device_list::resolve(bytes, Default::default(), &mut |_| ());
    let (pattern, path) = bytes.split_at(bytes.len() / 2);
    assert!(glob::has_wildcard(pattern) || glob::matches(pattern, path) == (pattern == path));
    glob::matches(pattern, path);

    for json in [false, true] {
        let mut buffer = vec![0; 6 * bytes.len() + 3];
        let mut text = text::Text::new(&mut buffer);
        text.add("\"").escaped(bytes, json).add("\"");
        let text = text.into_c_str().unwrap().to_str().unwrap();
        assert!(!text.contains(char::is_control));
        if json {
            let back: String = serde_json::from_str(text).unwrap();
            assert!(std::str::from_utf8(bytes).is_err() || back.as_bytes() == bytes);
        }
    }
});
