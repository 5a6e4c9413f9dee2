#!/bin/sh
# Checks each name that libtermios_rs_all.so exports for the version of a board's glibc that it
# reaches, and for variants that we miss. Usage: versions.sh BOARD
set -eu
# shellcheck source=tests-c/boards.sh
. tests-c/boards.sh
board "$1"
library=$PWD/target/$target/out/libtermios_rs_all.so root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

"$root/tests-c/variants.sh" "$cross-nm" "$library" "/usr/$cross/lib/libc.so.6"

# The names that have two addresses in libc must be those of src/abi/interpose/versions.rs.
"$cross-nm" -D --defined-only "$library" | awk '{ print $3 }' >ours
"$cross-nm" -D --defined-only "/usr/$cross/lib/libc.so.6" | awk '{ sub(/@.*/, "", $3); print $3, $1 }' |
	sort -u | cut -d ' ' -f 1 | uniq -d | grep -x -F -f ours >twice || true
while read -r name; do
	if [ -z "$narrow" ] && [ "${name#posix_spawn}" = "$name" ] || ! grep -q "b\"$name\"" "$root/src/abi/interpose/versions.rs"; then
		echo "$0: $name has two versions on $1" >&2
		exit 1
	fi
done <twice

[ -n "$narrow" ] || exit 0
"$cross-gcc" -O1 -Wall -Wextra -Werror -rdynamic "$root/tests-c/programs/versions.c" "$root/tests-c/harness/support.c" -o program
QEMU_LD_PREFIX=/usr/$cross $emulator -E "LD_PRELOAD=$library" -E "LD_LIBRARY_PATH=/usr/$cross/lib" ./program
