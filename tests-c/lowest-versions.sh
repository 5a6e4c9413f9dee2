#!/bin/sh
# Builds with the lowest version of each dependency that the manifests allow.
set -eu
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -R Cargo.toml build.rs include src .cargo "$work"
target=$PWD/target/lowest
cd "$work"
RUSTC_BOOTSTRAP=1 cargo generate-lockfile -q -Z direct-minimal-versions
cargo check -q --locked --target-dir "$target" --package termios-rs-core --all-features --all-targets
cargo check -q --locked --target-dir "$target" --package termios-rs
cargo check -q --locked --target-dir "$target" --package termios-rs --no-default-features --features all-calls
echo '1 passed, 0 failed'
