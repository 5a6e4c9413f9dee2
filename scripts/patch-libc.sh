#!/bin/sh
# Copies a static libc, with the object of an archive of ours in place of the members that
# define tcdrain and tcflush. Run by make. Usage: patch-libc.sh OURS.a LIBC.a COPY.a
set -eu
ours=$1 original=$2 copy=$3
fail() { echo "make libc: $*" >&2; exit 1; }

[ -n "$original" ] || fail "name the archive, as in LIBC=/usr/lib/x86_64-linux-musl/libc.a"
[ -f "$original" ] || fail "there is no file $original"
[ "$(head -c 7 "$original")" = '!<arch>' ] || fail "$original is not a static library"
[ "$(stat -L -c %d:%i "$original")" != "$(stat -L -c %d:%i "$copy" 2>/dev/null)" ] ||
	fail "LIBC_OUT is the original, which is never changed"
[ ! -d "$copy" ] || fail "LIBC_OUT must name a file, and $copy is a directory"
machine() { "${CROSS}readelf" -h "$1" 2>/dev/null | sed -n 's/^ *Machine: *//p' | sort -u; }
[ "$(machine "$original")" = "$(machine "$ours")" ] ||
	fail "$original is for $(machine "$original"): set TARGET to match"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cat "$original" >"$work/libc.a"
"${CROSS}ar" p "$ours" >"$work/termios_rs.o"

# One line for each global name: the member, the kind and the name.
"${CROSS}nm" -g "$original" 2>/dev/null |
	awk '/:$/ { member = substr($0, 1, length - 1) } NF > 1 { print member, $(NF - 1), $NF }' >"$work/names"
members=$(awk '$2 !~ /[Uw]/ && $3 ~ /^tc(drain|flush)$/ { print $1 }' "$work/names" | sort -u)
[ -n "$members" ] || fail "$original defines neither tcdrain nor tcflush"

# A libc may call the two by other names, such as __libc_tcdrain. Those go with us.
aliases=
for member in $members; do
	names=$(awk -v member="$member" '$1 == member && $2 ~ /[TWDBR]/ { print $3 }' "$work/names")
	for name in $names; do
		case $name in
		tcdrain | tcflush) ;;
		_*tcdrain) aliases="$aliases --defsym=$name=tcdrain" ;;
		_*tcflush) aliases="$aliases --defsym=$name=tcflush" ;;
		*) fail "$member also defines $name, so it cannot be replaced" ;;
		esac
	done
	"${CROSS}ar" d "$work/libc.a" "$member"
done
if [ -n "$aliases" ]; then
	# shellcheck disable=SC2086 # one word for each alias
	"${CROSS}ld" -r $aliases "$work/termios_rs.o" -o "$work/aliased.o"
	mv "$work/aliased.o" "$work/termios_rs.o"
fi
"${CROSS}ar" rsD "$work/libc.a" "$work/termios_rs.o"
mkdir -p "$(dirname "$copy")"
mv -f "$work/libc.a" "$copy"
echo "$copy"
