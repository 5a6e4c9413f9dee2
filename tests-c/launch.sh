#!/bin/sh
# Runs a board's launcher under its emulator, copied alone as to a board. Usage: launch.sh BOARD
# run.sh must have built that board's harness.
set -eu
# shellcheck source=tests-c/boards.sh
. tests-c/boards.sh
board "$1"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 711 "$work"
cp "target/$target/out/termios-rs" "$work"
export QEMU_LD_PREFIX="/usr/$cross" XDG_CACHE_HOME="$work/cache"

# The emulator cannot exec the board's programs, so a shell of ours passes the library on to a
# second one. The harness refuses to run unless that library is bound.
# shellcheck disable=SC2016 # the inner shell expands them
$emulator "$work/termios-rs" --all-calls sh -c \
	'export QEMU_SET_ENV="LD_PRELOAD=$LD_PRELOAD,LD_LIBRARY_PATH=$QEMU_LD_PREFIX/lib" LD_PRELOAD=; exec "$@"' \
	sh "$emulator" "target/check/$1" all "--emulator=$emulator" queues.c
cmp "$work"/cache/termios-rs/*/libtermios_rs_all.so "target/$target/out/libtermios_rs_all.so"

trace=tests-c/releases/1.1.0.trace.jsonl
target/out/termios-rs --explain-trace $trace 2>"$work/ours"
$emulator "$work/termios-rs" --explain-trace $trace 2>"$work/theirs"
diff "$work/ours" "$work/theirs"
