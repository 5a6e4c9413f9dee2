#!/bin/sh
# Builds with the lowest version of each dependency that the manifests allow. Not all of those can be had
# together, so each build pins a few, and Cargo chooses the rest.
set -eu
work=$(mktemp -d) builds=0
trap 'rm -rf "$work"' EXIT
cp -R build.rs include src .cargo "$work"
mkdir "$work/user"
: >"$work/user/lib.rs"
export CARGO_TARGET_DIR="$PWD/target/lowest"

# check DIRECTORY DEPENDENCY...
check() {
	directory=$work/$1
	shift
	pin="s/^(($(echo "$@" | tr ' ' '|')) = (\{ version = )?\")/\1=/"
	for manifest in Cargo.toml src/core/Cargo.toml; do
		sed -E -e "$pin" -e '/^\[dev-dependencies\]/,/^$/d' "$manifest" >"$work/$manifest"
	done
	[ "$(cat "$work/Cargo.toml" "$work/src/core/Cargo.toml" | grep -v '^termios-rs-core' | grep -c '"=')" = $# ]
	rm -f "$directory/Cargo.lock"
	(cd "$directory" && cargo check -q)
	builds=$((builds + 1))
}

# as_user FEATURE DEPENDENCY...: builds a crate that depends on termios-rs-core.
as_user() {
	cat >"$work/user/Cargo.toml" <<END
package = { name = "user", edition = "2024" }
lib.path = "lib.rs"
workspace = {}
dependencies.termios-rs-core = { path = "../src/core", default-features = false, features = ["$1"] }
END
	shift
	check user "$@"
}

as_user full cc errno libc
as_user std cc errno libc
for optional in tokio serialport tokio-serial; do as_user $optional $optional; done
check . cbindgen clap ctor elf nix serde serde_json textwrap
echo "$builds passed, 0 failed"
