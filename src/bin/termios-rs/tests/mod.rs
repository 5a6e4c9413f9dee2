//! The generated files that are committed must be current. With `GENERATE` set, these tests rewrite them.

use clap_complete::Shell;
use std::{env, fs};

fn expect_current(path: &str, text: &[u8]) {
    if env::var_os("GENERATE").is_some() {
        fs::write(path, text).unwrap();
    }
    assert!(fs::read(path).unwrap() == text, "{path} is stale: run make generate");
}

#[test]
fn committed_header_is_what_cbindgen_generates() {
    let generated = include_bytes!(concat!(env!("OUT_DIR"), "/termios_rs.h"));
    expect_current("include/termios_rs.h", generated);
}

#[test]
fn committed_completions_match_the_flags() {
    let files = [
        (Shell::Bash, "termios-rs"),
        (Shell::Zsh, "_termios-rs"),
        (Shell::Fish, "termios-rs.fish"),
    ];
    for (shell, name) in files {
        let (path, mut text) = (format!("completions/{name}"), Vec::new());
        clap_complete::generate(shell, &mut crate::cli::command(), "termios-rs", &mut text);
        expect_current(&path, &text);
    }
}
