#!/bin/sh
# Every linter. C is linted where it is built, with -Wall -Wextra -Werror.
set -u
passed=0 failed=0
# Clippy links nothing. With the test profile's settings, it shares build scripts and macros with the
# unit tests, and checks each dependency once rather than twice.
export CARGO_PROFILE_DEV_LTO=false
lint() {
	if "$@"; then passed=$((passed + 1)); else failed=$((failed + 1)); fi
}

lint cargo fmt --all --check
lint rustfmt --check --edition 2024 tests-c/fuzz/text.rs tests-c/programs/*.rs docs/recipes/*.rs
lint env CARGO_PROFILE_DEV_PANIC=unwind cargo clippy -q --locked --workspace --all-targets \
	--features termios-rs-core/tokio-serial,termios-rs-core/serialport -- -D warnings
lint env RUSTDOCFLAGS=-Dwarnings cargo doc -q --locked --no-deps --package termios-rs-core --all-features
lint cargo clippy -q --locked --no-default-features -- -D warnings
lint cargo clippy -q --locked --no-default-features --features tiny -- -D warnings
lint cargo clippy -q --locked --no-default-features --features full -- -D warnings
lint cargo clippy -q --locked --no-default-features --features all-calls -- -D warnings
lint gcc -fsyntax-only -Wall -Wextra -Werror -Iinclude -DVISIBILITY=\"hidden\" src/core/sys/*.c pkgconfig/*.c scripts/*.c examples/*.c tests-c/bench/*.c
lint shellcheck -x .ci/run .ci/*.sh scripts/*.sh tests-c/*.sh tests-c/*/*.sh tests-c/guest/init
lint target/deps/python/bin/ruff check --no-cache --config tests-c/ruff.toml tests-c docs
lint target/deps/python/bin/ruff format --no-cache --config tests-c/ruff.toml --check tests-c docs
lint mandoc -Tlint docs/*.[135]
echo "$passed passed, $failed failed"
[ $failed = 0 ]
