#!/bin/sh
# Makes the source tarball, with or without git. Run by make.
set -eu
name=termios-rs-$VERSION
mkdir -p target
tar -c -z -f "target/$name.tar.gz" --sort=name --owner=0 --group=0 --numeric-owner \
	--exclude=__pycache__ \
	--transform "s|^|$name/|S" \
	.cargo .ci .gitignore .rustfmt.toml ARCHITECTURE.md Cargo.lock Cargo.toml LICENSE Makefile README.md \
	build.rs docs include pkgconfig src tests-c
echo "target/$name.tar.gz"
