#!/bin/sh
# Builds one variant of the C harness and runs it. Usage: run.sh VARIANT [FILTER...]
# A variant is one of build.sh's. One that is linked with none of our libraries runs twice,
# with each of the two shared ones preloaded, or traced if its name ends in -traced.
set -eu
variant=${1%-traced} traced=${1##*-}
shift
tests-c/build.sh "$variant"
# shellcheck source=tests-c/boards.sh
. tests-c/boards.sh
out=$PWD/target/out emulator=''
case $variant in
glibc* | musl* | dietlibc*) ;;
*)
	board "${variant%%-*}"
	out=$PWD/target/$target/out
	export QEMU_LD_PREFIX="/usr/$cross"
	[ "$variant" = "${variant%-musl}" ] || QEMU_LD_PREFIX=$musl
	;;
esac

# harness BUILD [FILTER...]
harness() {
	build=$1
	shift
	$emulator "target/check/$variant" "$build" ${emulator:+"--emulator=$emulator"} "$@"
}

# preloading LIBRARY BUILD [FILTER...]
preloading() (
	# The emulator itself must not get the library, and libc's cache is not the board's.
	if [ -n "$emulator" ]; then
		export QEMU_SET_ENV="LD_PRELOAD=$out/$1,LD_LIBRARY_PATH=$QEMU_LD_PREFIX/lib"
	else
		export LD_PRELOAD="$out/$1"
	fi
	shift
	harness "$@"
)

trace=target/check/$variant.jsonl
if [ "$traced" = traced ]; then
	rm -f "$trace"
	export TERMIOS_RS_TRACE="$trace" TERMIOS_RS_TRACE_FORMAT=json
fi
case $variant in
*-tiny) harness tiny "$@" ;;
*-minimal | *-patched | dietlibc) harness minimal "$@" ;;
*-dynamic | *-archive | *-static) harness full "$@" ;;
*)
	preloading libtermios_rs.so full "$@"
	preloading libtermios_rs_all.so all "$@"
	;;
esac
[ "$traced" != traced ] || [ -s "$trace" ] || { echo "$0: nothing was traced" >&2; exit 1; }
