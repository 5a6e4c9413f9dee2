#!/bin/sh
# Builds everything that is installed, into $OUT. Run by make.
set -eu
set -- --locked --package termios-rs --target-dir target
launcher=yes
if [ -n "$TARGET" ]; then
	set -- "$@" --target "$TARGET" --config "target.$TARGET.linker='${CROSS}gcc'"
	export TARGET_CC="${TARGET_CC:-${CROSS}gcc}"
	# Where a page may be 64 KiB, GNU ld pads a library to whole pages, and Rust's lld does not.
	lld=$(dirname "$(rustc --print target-libdir)")/bin/gcc-ld
	case $TARGET in aarch64* | powerpc64*) [ ! -x "$lld/ld.lld" ] || export LLD_DIRECTORY="$lld" ;; esac
	libraries() { "${RUSTC:-rustc}" --print target-libdir --target "$TARGET"; }
	# Where rustup has not added the target, `make deps` may have.
	if [ ! -d "$(libraries)" ] && [ -x target/deps/rust/rustc ]; then
		export RUSTC="$PWD/target/deps/rust/rustc"
	fi
	# The libraries need only core, and the launcher needs std.
	ls "$(libraries)"/libstd-* >/dev/null 2>&1 || launcher=
fi
built=target/$TARGET major=${VERSION%%.*}

for features in full all-calls; do
	"${CARGO:-cargo}" build "$@" --profile $features --no-default-features --features $features
done
"${CARGO:-cargo}" build "$@" --profile minimal --no-default-features
mkdir -p "$OUT"
pkgconfig/prune-archive.sh "$built/full/libtermios_rs.a" "$OUT/libtermios_rs.a"
pkgconfig/prune-archive.sh "$built/minimal/libtermios_rs.a" "$OUT/libtermios_rs_minimal.a"
"${CROSS}strip" -o "$OUT/libtermios_rs_all.so" "$built/all-calls/libtermios_rs.so"
"${CROSS}strip" -o "$OUT/libtermios_rs.so" "$built/full/libtermios_rs.so"
ln -sf libtermios_rs.so "$OUT/libtermios_rs.so.$major"
if [ -n "$launcher" ]; then
	CARRIED_LIBRARIES=$PWD/$OUT "${CARGO:-cargo}" build "$@" --release --no-default-features \
		--features launcher --bin termios-rs
	"${CROSS}strip" -o "$OUT/termios-rs" "$built/release/termios-rs"
fi
touch "$OUT/.built"
