#!/bin/sh
# Builds everything that is installed, or one small archive, into $OUT. Run by make.
# Each library is made in a scratch folder, and goes to $OUT only once check-binding.sh has passed it.
# Usage: build.sh [minimal|tiny]
set -eu
only=${1:-}
case $only in '' | minimal | tiny) ;; *) echo "make: OBJECT must be minimal or tiny, not $only" >&2; exit 1 ;; esac
# shellcheck source=scripts/tools.sh
. scripts/tools.sh
mkdir -p "$OUT"
new=$(mktemp -d)
trap 'rm -rf "$new"' EXIT
[ -n "$only" ] || rm -f "$OUT/.built"
launcher=${LAUNCHER-yes} built=target/$TARGET
set -- --locked --package termios-rs --target-dir target --no-default-features
# shellcheck source=scripts/rust-target.sh
. scripts/rust-target.sh

# keep archive|shared NAME [MORE...]
keep() {
	kind=$1 name=$2
	shift 2
	scripts/check-binding.sh "$kind" "$new/$name" "$OUT/$name" "$@" || { rm -f "$OUT/$name"; exit 1; }
	cp "$new/$name" "$OUT/$name.$$"
	mv -f "$OUT/$name.$$" "$OUT/$name"
}

# Each build replaces the files of the one before it in that profile's directory.
for small in ${only:-minimal tiny}; do
	"${CARGO:-cargo}" build "$@" --profile minimal --features "${small#minimal}"
	scripts/prune-archive.sh "$built/minimal/libtermios_rs.a" "$new/libtermios_rs_$small.a" "$small"
	keep archive "libtermios_rs_$small.a"
done
[ -z "$only" ] || exit 0

for library in all-calls:libtermios_rs_all.so full:libtermios_rs.so; do
	"${CARGO:-cargo}" build "$@" --profile full --features "${library%:*}"
	"${tools}strip" -o "$new/${library#*:}" "$built/full/libtermios_rs.so"
	keep shared "${library#*:}"
done
ln -sf libtermios_rs.so "$OUT/libtermios_rs.so.${VERSION%%.*}"
scripts/prune-archive.sh "$built/full/libtermios_rs.a" "$new/libtermios_rs.a" full
keep archive libtermios_rs.a

# One object without the marks of CET or BTI would take them from each caller that is linked with it.
case $($cc -dumpmachine) in x86_64*) marks=-fcf-protection ;; aarch64*) marks=-mbranch-protection=standard ;; *) marks= ;; esac
# compile VISIBILITY OBJECT. A cancellation unwinds through it.
compile() {
	# shellcheck disable=SC2086 # lists of words
	$cc -O2 $marks ${CPPFLAGS:-} ${CFLAGS:-} -fno-lto -fPIC -fexceptions -DVISIBILITY="\"$1\"" -c pkgconfig/keep.c -o "$new/$2"
}
compile protected keep.o
"${tools}ar" rcsD "$new/libtermios_rs_keep.a" "$new/keep.o"
keep archive libtermios_rs_keep.a "$new/libtermios_rs.so"
compile hidden termios_rs_forward.o
mark "$new/termios_rs_forward.o" shared
keep archive termios_rs_forward.o "$new/libtermios_rs.so"
cp pkgconfig/keep.ld "$OUT/libtermios_rs_keep.so"

if [ -n "$launcher" ]; then
	EMBEDDED_LIBRARIES=$PWD/$OUT "${CARGO:-cargo}" build "$@" --release --features launcher --bin termios-rs
	"${tools}strip" -o "$OUT/termios-rs" "$built/release/termios-rs"
fi
touch "$OUT/.built"
