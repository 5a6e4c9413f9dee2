#!/bin/sh
# Fuzzes the parsers and the escaping. Usage: run.sh [LIBFUZZER OPTION...]
# The package is made here, since a second program in the tree would stop `cargo install --git`.
set -eu
mkdir -p target/fuzz
cat >target/fuzz/Cargo.toml <<'MANIFEST'
[package]
name = "termios-rs-fuzz"
edition = "2024"
metadata.cargo-fuzz = true

[[bin]]
name = "text"
path = "../../tests-c/fuzz/text.rs"

[dependencies]
termios-rs-core = { path = "../../src/core", features = ["full"] }
libfuzzer-sys = "0.4"
serde_json = "1"

[workspace]
MANIFEST
exec cargo fuzz run -s none --fuzz-dir target/fuzz text -- "$@"
