#!/bin/sh
# Builds one variant of the C harness and runs it. Usage: run.sh VARIANT [FILTER...]
# A variant is one of build.sh's; glibc and musl get the library by LD_PRELOAD.
set -eu
variant=$1
shift
tests-c/build.sh "${variant%-traced}"
program=target/check/${variant%-traced} build=full emulator=
case $variant in *-minimal | musl-patched | dietlibc) build=minimal ;; esac
case $variant in
glibc | musl | glibc-traced) export LD_PRELOAD="$PWD/target/out/libtermios_rs.so" ;;
aarch64*) emulator=qemu-aarch64 && export QEMU_LD_PREFIX=/usr/aarch64-linux-gnu ;;
armv7*) emulator=qemu-arm && export QEMU_LD_PREFIX=/usr/arm-linux-gnueabihf ;;
esac
[ "$variant" = glibc-traced ] || exec $emulator "$program" $build ${emulator:+"--emulator=$emulator"} "$@"

trace=target/check/trace.jsonl
rm -f $trace
TERMIOS_RS_TRACE=$trace TERMIOS_RS_TRACE_FORMAT=json "$program" $build "$@"
[ -s $trace ] || { echo "$0: nothing was traced" >&2; exit 1; }
