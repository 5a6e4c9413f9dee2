#!/bin/sh
# Builds everything that is installed, or one small archive, into $OUT. Run by make.
# Usage: build.sh [minimal|tiny]
set -eu
only=${1:-}
case $only in '' | minimal | tiny) ;; *) echo "make: OBJECT must be minimal or tiny, not $only" >&2; exit 1 ;; esac
set -- --locked --package termios-rs --target-dir target
launcher=${LAUNCHER-yes}
if [ -n "$TARGET" ]; then
	set -- "$@" --target "$TARGET"
	# A build system for boards may have named a linker that knows its sysroot.
	printenv "CARGO_TARGET_$(echo "$TARGET" | tr a-z- A-Z_)_LINKER" >/dev/null ||
		set -- "$@" --config "target.$TARGET.linker='${CROSS}gcc'"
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

mkdir -p "$OUT"
# Each build replaces the files of the one before it in that profile's directory.
for small in ${only:-minimal tiny}; do
	"${CARGO:-cargo}" build "$@" --profile minimal --no-default-features --features "${small#minimal}"
	scripts/prune-archive.sh "$built/minimal/libtermios_rs.a" "$OUT/libtermios_rs_$small.a"
done
[ -z "$only" ] || exit 0

"${CARGO:-cargo}" build "$@" --profile full --no-default-features --features all-calls
"${CROSS}strip" -o "$OUT/libtermios_rs_all.so" "$built/full/libtermios_rs.so"
"${CARGO:-cargo}" build "$@" --profile full --no-default-features --features full
"${CROSS}strip" -o "$OUT/libtermios_rs.so" "$built/full/libtermios_rs.so"
ln -sf libtermios_rs.so "$OUT/libtermios_rs.so.$major"
scripts/prune-archive.sh "$built/full/libtermios_rs.a" "$OUT/libtermios_rs.a"
for archive in keep:protected forward:hidden; do
	# A cancellation unwinds through it.
	# shellcheck disable=SC2086 # a compiler may come with its flags
	${TARGET_CC:-${CC:-cc}} -O2 -fPIC -fexceptions -DVISIBILITY="\"${archive#*:}\"" -c pkgconfig/keep.c -o "$built/full/keep.o"
	"${CROSS}ar" rcsD "$OUT/libtermios_rs_${archive%:*}.a" "$built/full/keep.o"
done
cp pkgconfig/keep.ld "$OUT/libtermios_rs_keep.so"
if [ -n "$launcher" ]; then
	EMBEDDED_LIBRARIES=$PWD/$OUT "${CARGO:-cargo}" build "$@" --release --no-default-features \
		--features launcher --bin termios-rs
	"${CROSS}strip" -o "$OUT/termios-rs" "$built/release/termios-rs"
fi
touch "$OUT/.built"
