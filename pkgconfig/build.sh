#!/bin/sh
# Builds everything that is installed, into $OUT. Run by make.
set -eu
set -- --locked --target-dir target
if [ -n "$TARGET" ]; then
	set -- "$@" --target "$TARGET" --config "target.$TARGET.linker='${CROSS}gcc'"
	export TARGET_CC="${TARGET_CC:-${CROSS}gcc}"
	# Where rustup has not added the target, `make deps` may have.
	if [ ! -d "$("${RUSTC:-rustc}" --print target-libdir --target "$TARGET")" ] &&
		[ -x target/deps/rust/rustc ]; then
		export RUSTC="$PWD/target/deps/rust/rustc"
	fi
fi
built=target/$TARGET

"${CARGO:-cargo}" build "$@" --release
# Thumb code is a quarter smaller. rustc warns that the switch is unstable.
case $TARGET in armv7*) thumb=-Ctarget-feature=+thumb-mode ;; *) thumb= ;; esac
"${CARGO:-cargo}" rustc "$@" --profile minimal --no-default-features --lib -- $thumb
mkdir -p "$OUT"
pkgconfig/prune-archive.sh "$built/release/libtermios_rs.a" "$OUT/libtermios_rs.a"
pkgconfig/prune-archive.sh "$built/minimal/libtermios_rs.a" "$OUT/libtermios_rs_minimal.a"
"${CROSS}strip" -o "$OUT/libtermios_rs.so" "$built/release/libtermios_rs.so"
ln -sf libtermios_rs.so "$OUT/libtermios_rs.so.${VERSION%%.*}"
"${CROSS}strip" -o "$OUT/termios-rs" "$built/release/termios-rs"
