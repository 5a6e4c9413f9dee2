#!/bin/sh
# Makes the source tarball, with or without git. It holds every crate that the build needs, so
# that it builds with no network. Run by make.
set -eu
name=termios-rs-$VERSION
mkdir -p target
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/$name"
cp -R .cargo .ci .gitignore .rustfmt.toml ARCHITECTURE.md CHANGELOG.md CONTRIBUTING.md Cargo.lock Cargo.toml LICENSE Makefile README.md \
	build.rs completions docs examples include pkgconfig scripts src tests-c "$work/$name"
"${CARGO:-cargo}" vendor -q --locked --respect-source-config "$work/$name/vendor" >/dev/null
grep -q vendored .cargo/config.toml || cat >>"$work/$name/.cargo/config.toml" <<CONFIG

[source.crates-io]
replace-with = "vendored"

[source.vendored]
directory = "vendor"
CONFIG
tar -c -z -f "$work/tarball" --sort=name --owner=0 --group=0 --numeric-owner --exclude=__pycache__ -C "$work" "$name"
mv "$work/tarball" "target/$name.tar.gz"
echo "target/$name.tar.gz"
