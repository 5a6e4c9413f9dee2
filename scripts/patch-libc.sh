#!/bin/sh
# Copies a static libc, with the object of an archive of ours in place of the members that
# define tcdrain and tcflush. Run by make. Usage: patch-libc.sh OURS.a LIBC.a COPY.a
set -eu
ours=$1 original=$2 copy=$3
# shellcheck source=scripts/tools.sh
. scripts/tools.sh
fail() { echo "make libc: $*" >&2; exit 1; }

[ -n "$original" ] || fail "name the archive, as in LIBC=/usr/lib/x86_64-linux-musl/libc.a"
[ -f "$original" ] || fail "there is no file $original"
[ "$(head -c 7 "$original")" = '!<arch>' ] || fail "$original is not a static library"
[ "$(stat -L -c %d:%i "$original")" != "$(stat -L -c %d:%i "$copy" 2>/dev/null)" ] ||
	fail "LIBC_OUT is the original, which is never changed"
[ ! -d "$copy" ] || fail "LIBC_OUT must name a file, and $copy is a directory"
machine() { "${tools}readelf" -h "$1" 2>/dev/null | sed -n 's/^ *Machine: *//p' | sort -u; }
[ "$(machine "$original")" = "$(machine "$ours")" ] ||
	fail "$original is for $(machine "$original"): set TARGET to match"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cat "$original" >"$work/libc.a"
"${tools}ar" p "$ours" >"$work/termios_rs.o"

# One line for each global name: the member, the kind and the name.
"${tools}nm" -g "$original" 2>/dev/null |
	awk '/:$/ { member = substr($0, 1, length - 1) } NF > 1 { print member, $(NF - 1), $NF }' >"$work/names"
members=$(awk '$2 !~ /[Uw]/ && $3 ~ /^tc(drain|flush)$/ { print $1 }' "$work/names" | sort -u)
[ -n "$members" ] || fail "$original defines neither tcdrain nor tcflush"
defines() { awk -v name="$1" '$2 !~ /[Uw]/ && $3 == name { found = 1 } END { exit !found }' "$work/names"; }
! defines __you_tried_to_link_a_dietlibc_object_against_glibc ||
	fail "dietlibc cannot be patched: diet links its own libc.a whatever -L says, and its libpthread.a
  defines tcdrain too. Name our archive in the program's link instead: diet gcc program.c $ours"

# Our object asks for thread cancellation weakly, which takes nothing out of an archive. musl brings
# its own way with pthread_cancel, and in any other libc the object must ask in earnest.
arguments=
if defines pthread_cancel && ! defines __syscall_cp_c; then
	defines pthread_setcanceltype || fail "$original has pthread_cancel but no pthread_setcanceltype, so tcdrain would be no cancellation point"
	arguments=--undefined=pthread_setcanceltype
fi

# A libc may call the two by other names, such as __libc_tcdrain. Those go with us.
for member in $members; do
	names=$(awk -v member="$member" '$1 == member && $2 ~ /[TWDBR]/ { print $3 }' "$work/names")
	for name in $names; do
		case $name in
		tcdrain | tcflush) ;;
		_*tcdrain) arguments="$arguments --defsym=$name=tcdrain" ;;
		_*tcflush) arguments="$arguments --defsym=$name=tcflush" ;;
		*) fail "$member also defines $name, so it cannot be replaced" ;;
		esac
	done
	"${tools}ar" d "$work/libc.a" "$member"
done
if [ -n "$arguments" ]; then
	# shellcheck disable=SC2086 # a list of words
	"${tools}ld" -r $arguments "$work/termios_rs.o" -o "$work/aliased.o"
	mv "$work/aliased.o" "$work/termios_rs.o"
fi
"${tools}ar" rsD "$work/libc.a" "$work/termios_rs.o"
scripts/check-binding.sh libc "$work/libc.a" "$copy" "$(dirname "$original")/crt1.o" || { rm -f "$copy"; exit 1; }
mkdir -p "$(dirname "$copy")"
mv -f "$work/libc.a" "$copy"
object=${ours##*_}
echo "make libc: the ${object%.a} object stands in for $(echo "$members" | xargs), in this copy:"
echo "$copy"
