#!/bin/sh
# Builds the C harness for one libc and one way of linking, as target/check/VARIANT.
# Usage: build.sh VARIANT
set -eu
variant=$1
# shellcheck source=tests-c/boards.sh
. tests-c/boards.sh
mkdir -p target/check
program=target/check/$variant full=target/out/libtermios_rs.a
# A variant with a small archive takes the tiny one if its name ends in -tiny.
object=minimal
[ "$variant" = "${variant%-tiny}" ] || object=tiny
minimal=target/out/libtermios_rs_$object.a
shared="-Ltarget/out -ltermios_rs -Wl,-rpath,$PWD/target/out"
static='-static -DSTATIC_LIBC'
sources=$(echo tests-c/harness/*.c tests-c/cases/*.c) threads='-fexceptions -pthread'

case $variant in
glibc) cc=gcc link= ;;
glibc-dynamic) cc=gcc link=$shared ;;
glibc-archive) cc=gcc link="-DLINKED_IN $full" ;;
glibc-static) cc=gcc link="$static -DLINKED_IN $full" ;;
glibc-minimal | glibc-tiny) cc=gcc link="$static -DLINKED_IN $minimal" ;;
glibc-patched)
	make -s libc LIBC="$(gcc -print-file-name=libc.a)" LIBC_OUT="$program.lib/libc.a" >/dev/null
	cc=gcc link="$static -DLINKED_IN -L$program.lib"
	;;
musl) cc=musl-gcc link= ;;
musl-dynamic) cc=musl-gcc link=$shared ;;
musl-static) cc=musl-gcc link="$static -DLINKED_IN $full" ;;
# For a libc.so that has our functions in it, which the cases themselves then show.
musl-loaded) cc=musl-gcc link=-DIN_LIBC ;;
musl-stock) cc=musl-gcc link=-static ;;
musl-patched | musl-tiny)
	# The link finds this patched copy of libc first.
	make -s libc OBJECT=$object LIBC=/usr/lib/x86_64-linux-musl/libc.a LIBC_OUT="$program.lib/libc.a" >/dev/null
	cc=musl-gcc link="$static -DLINKED_IN -L$program.lib"
	;;
dietlibc | dietlibc-tiny)
	sources=$(echo "$sources" | tr ' ' '\n' | grep -v -e cancel.c -e threads.c -e api.c -e adapters.c -e closes.c -e one_flag.c -e surprises.c -e interruptions.c -e writers.c -e unseen.c -e linked.c -e flow_control.c -e changes.c -e bystander.c -e harmless_cures.c -e echoes.c -e sending.c -e drained_ptys.c -e bridges.c -e rivals.c -e thread_state.c -e children.c)
	cc='diet gcc' threads='' link="-isystem /usr/include/diet -DLINKED_IN $minimal -lcompat"
	;;
*)
	board "${variant%%-*}"
	make -s TARGET="$target" LAUNCHER="$has_launcher" >&2
	cc=$cross-gcc link=
	case $variant in
	*-minimal | *-tiny) link="$static -DLINKED_IN target/$target/out/libtermios_rs_$object.a" ;;
	*-time64) cc="$cc -D_TIME_BITS=64 -D_FILE_OFFSET_BITS=64" ;;
	*-musl)
		libc=$(echo "$musl"/usr/lib/*-musl*) threads=''
		cc="$cc -nostdinc -isystem $(echo "$musl"/usr/include/*-musl*) -fno-stack-protector -nostdlib"
		link="$libc/Scrt1.o $libc/crti.o $(echo "$musl"/lib/*-musl*/libc.so) -lgcc $libc/crtn.o -fPIE -pie
			-Wl,--dynamic-linker,/lib/$(basename "$musl"/lib/ld-musl-*)"
		;;
	esac
	;;
esac

# Variants that differ only in their link share one object. Suites run side by side, so each file
# appears only when it is whole.
defines=$(echo "$link" | tr ' \t' '\n' | grep -E '^-(D|f)|^-isystem|^/usr/include' | xargs)
# shellcheck disable=SC2086 # lists of words
cases=target/check/cases-$({ echo $cc $threads $defines && cat $sources tests-c/harness/*.h tests-c/guest/chip/state.h include/*.h; } | cksum | tr -d ' ').o
if [ ! -e "$cases" ]; then
	objects=$(mktemp -d)
	for source in $sources; do
		# shellcheck disable=SC2086
		$cc -O1 -Wall -Wextra -Werror $threads $defines -c "$source" -o "$objects/$(echo "$source" | tr / -).o"
	done
	"${cross:+$cross-}ld" -r "$objects"/*.o -o "$cases.$$"
	rm -r "$objects"
	mv "$cases.$$" "$cases"
fi
# shellcheck disable=SC2086
$cc $threads "$cases" $link -Wl,-Map,"$program.map.$$" -o "$program.$$"
case $link in *LINKED_IN*)
	for name in tcdrain tcflush; do
		grep -A 1 "\.text\.$name\b" "$program.map.$$" | grep -q '(termios_rs.o)' ||
			{ echo "$0: the $name in $program is not ours" >&2; exit 1; }
	done
	;;
esac
mv -f "$program.map.$$" "$program.map"
mv -f "$program.$$" "$program"
