#!/bin/sh
# Runs one program three ways. Needs no hardware and no root.
set -eu
"${CC:-cc}" -O2 -Wall -Wextra -Werror tests-c/demo/demo.c tests-c/harness/support.c -o target/demo

echo "A background job calls tcflush, and is stopped before it may discard anything."
printf '\nWith the system libc:\n  '
target/demo
printf '\nWith LD_PRELOAD=target/out/libtermios_rs.so:\n  '
LD_PRELOAD=target/out/libtermios_rs.so target/demo
printf '\nWith target/out/termios-rs --trace:\n'
target/out/termios-rs --trace target/demo 2>&1 | sed 's/^/  /'
