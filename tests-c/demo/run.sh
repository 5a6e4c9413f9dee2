#!/bin/sh
# Shows two faults and their cures. Needs no hardware and no root.
set -eu
"${CC:-cc}" -O2 -Wall -Wextra -Werror tests-c/demo/demo.c tests-c/harness/support.c -o target/demo
PATH=$PWD/target/out:$PATH

show() {
	printf '\n$ %s\n' "$*"
	"$@" 2>&1
}

echo 'A device has sent READY. Then a client opens the port, flushes it, and reads.'
show python3 docs/recipes/greeting.py
show termios-rs --explain python3 docs/recipes/greeting.py
show termios-rs --keep-greeting python3 docs/recipes/greeting.py

printf '\nA background job calls tcflush, and is stopped before it may discard anything.\n'
show target/demo
show termios-rs target/demo
