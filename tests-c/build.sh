#!/bin/sh
# Builds the C harness for one libc and one way of linking, as target/check/VARIANT.
# Usage: build.sh VARIANT
set -eu
variant=$1
mkdir -p target/check
program=target/check/$variant full=target/out/libtermios_rs.a minimal=target/out/libtermios_rs_minimal.a
shared="-Ltarget/out -ltermios_rs -Wl,-rpath,$PWD/target/out"
static='-static -DSTATIC_LIBC'
sources=$(echo tests-c/harness/*.c tests-c/cases/*.c) threads='-fexceptions -pthread'

# Patches a copy of the libc $1, which the link then finds first.
patched() {
	make -s libc LIBC="$1" LIBC_OUT="$program.lib/libc.a" >/dev/null
}

case $variant in
glibc) cc=gcc link= ;;
glibc-dynamic) cc=gcc link=$shared ;;
glibc-archive) cc=gcc link="-DLINKED_IN $full" ;;
glibc-static) cc=gcc link="$static -DLINKED_IN $full" ;;
glibc-minimal) cc=gcc link="$static -DLINKED_IN $minimal" ;;
musl) cc=musl-gcc link= ;;
musl-dynamic) cc=musl-gcc link=$shared ;;
musl-static) cc=musl-gcc link="$static -DLINKED_IN $full" ;;
musl-stock) cc=musl-gcc link=-static ;;
musl-patched)
	patched /usr/lib/x86_64-linux-musl/libc.a
	cc=musl-gcc link="$static -DLINKED_IN -L$program.lib"
	;;
dietlibc)
	sources=$(echo "$sources" | tr ' ' '\n' | grep -v -e cancel.c -e threads.c -e api.c)
	cc='diet gcc' threads='' link="-isystem /usr/include/diet -DLINKED_IN $minimal -Wl,--no-warnings"
	;;
aarch64* | armv7*)
	target=aarch64-unknown-linux-gnu cc=aarch64-linux-gnu-gcc
	# With 64-bit time_t, where the library's own libc bindings have 32.
	case $variant in armv7*)
		target=armv7-unknown-linux-gnueabihf
		cc='arm-linux-gnueabihf-gcc -D_TIME_BITS=64 -D_FILE_OFFSET_BITS=64'
		;;
	esac
	make -s TARGET=$target >&2
	case $variant in
	*-minimal) link="$static -DLINKED_IN target/$target/out/libtermios_rs_minimal.a" ;;
	*) link="-Ltarget/$target/out -ltermios_rs -Wl,-rpath,$PWD/target/$target/out" ;;
	esac
	;;
*) echo "$0: no variant $variant" >&2; exit 2 ;;
esac

# shellcheck disable=SC2086 # lists of words
$cc -O2 -Wall -Wextra -Werror $threads $sources $link -Wl,-Map,"$program.map" -o "$program"
case $link in *LINKED_IN*)
	for name in tcdrain tcflush; do
		grep -A 1 "\.text\.$name\b" "$program.map" | grep -q '(termios_rs.o)' ||
			{ echo "$0: the $name in $program is not ours" >&2; exit 1; }
	done
	;;
esac
