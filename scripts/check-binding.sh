#!/bin/sh
# Fails unless a program that is linked with FILE gets our tcdrain and tcflush. The linker must name
# FILE for both, and where this machine can run the program, that must behave as ours do.
# Usage: check-binding.sh archive|shared|libc|shared-libc FILE NAME [MORE...]
# NAME is what the error calls the file. MORE is the rest of the link, or the libc's crt1.o.
set -eu
kind=$1 file=$(realpath "$2") name=$3
shift 3
# shellcheck source=scripts/tools.sh
. scripts/tools.sh
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
fail() {
	sed 's/^/  /' "$work/log" | head -n 20 >&2
	echo "make: $name was not kept, since $1" >&2
	exit 1
}
flags='Suspect a flag in CFLAGS or RUSTFLAGS, such as -flto, -fsanitize or -pg.'

# shellcheck disable=SC2086 # a compiler may come with its flags
link() { $cc -fPIE -fno-stack-protector -fno-lto -Wl,-y,tcdrain -Wl,-y,tcflush -o "$work/probe" "$@" >"$work/log" 2>&1; }
can_run=yes
case $kind in
archive | shared)
	# A program with no part of ours shows whether the target runs here at all.
	link scripts/probe.c || fail "$cc cannot link any program. Is the target's libc installed?"
	"$work/probe" >/dev/null 2>&1 || can_run=
	[ "$kind" = archive ] || set -- -DSHARED "$@"
	link scripts/probe.c "$file" "$@"
	;;
*)
	[ "${TARGET%%-*}" = "$(uname -m)" ] || [ -z "$TARGET" ] && [ -e "${1:-}" ] || can_run=
	[ "$kind" = libc ] && way=-static || way=-Wl,--dynamic-linker,$file
	if [ -n "$can_run" ]; then
		set -- "$1" "${1%/*}/crti.o" "${1%/*}/crtn.o"
	elif [ "$kind" = libc ]; then
		# A partial link takes the same members, and needs no start-up files.
		set -- -r
	else
		set -- -Wl,-e,main -Wl,--unresolved-symbols=ignore-all
	fi
	link -nostdlib "$way" scripts/probe.c "$@" -Wl,--start-group "$file" -lgcc -lgcc_eh -Wl,--end-group
	;;
esac || fail "no program can be linked with it. $flags"

for function in tcdrain tcflush; do
	definition=$(grep -E "definition of $function\$" "$work/log" | head -n 1)
	case $definition in *"$file"*) ;; *) fail "a program that is linked with it gets libc's $function. $flags" ;; esac
done
# Any libc defines the two, so ours must also bring our mark.
case $kind in libc) marked=$work/probe ;; shared-libc) marked=$file ;; *) marked= ;; esac
[ -z "$marked" ] || "${tools}readelf" -p .termios_rs "$marked" 2>/dev/null | grep -q termios-rs ||
	fail "a program that is linked with it gets the libc's own functions."
[ -n "$can_run" ] || exit 0
# The shared library is found under its soname, and each of its symbols must resolve at load.
for soname in "libtermios_rs.so.${VERSION%%.*}" libtermios_rs_all.so; do
	for library in "$file" "$@"; do case $library in *.so) ln -sf "$(realpath "$library")" "$work/$soname" ;; esac; done
done
env -i LD_BIND_NOW=1 LD_LIBRARY_PATH="$work" "$work/probe" /dev/urandom >"$work/log" 2>&1 ||
	fail "a program that is linked with it does not run, or gets libc's functions. $flags"
