#!/bin/sh
# Builds musl from its source, with the object of an archive of ours in place of its tcdrain and tcflush.
# Its libc.so hides what it takes from an archive, so the object must go in as one of musl's own.
# Run by make. Usage: build-musl.sh OURS.a SOURCE FOLDER [ARGUMENTS OF CONFIGURE...]
set -eu
ours=$1 source=$2 folder=$3
shift 3
# shellcheck source=scripts/tools.sh
. scripts/tools.sh
[ -f "$source/src/termios/tcdrain.c" ] || { echo "make musl: MUSL must name the folder of musl's source" >&2; exit 1; }
source=$(realpath "$source")
mkdir -p "$folder"
"${tools}ar" p "$ours" >"$folder/termios_rs.o"
cat >"$folder/termios_rs.mak" <<'RULES'
obj/src/termios/tcdrain.o obj/src/termios/tcdrain.lo: termios_rs.o
	cp termios_rs.o $@
obj/src/termios/tcflush.o obj/src/termios/tcflush.lo:
	$(CC) -xc -c /dev/null -o $@
RULES
(
	cd "$folder"
	# What our make has exported must not steer musl's.
	unset MAKEFLAGS
	CC=$cc "$source/configure" ${tools:+"CROSS_COMPILE=$tools"} AR="${tools}ar" RANLIB="${tools}ranlib" "$@" >configure.log
	grep -q termios_rs.mak config.mak || printf 'all:\ninclude termios_rs.mak\n' >>config.mak
	make -s -j"$(nproc)"
)
for library in libc:libc.a shared-libc:libc.so; do
	file=$folder/lib/${library#*:}
	[ -e "$file" ] || continue
	scripts/check-binding.sh "${library%:*}" "$file" "$file" "$folder/lib/$([ "${library%:*}" = libc ] || echo S)crt1.o" ||
		{ rm -f "$file"; exit 1; }
	object=${ours##*_}
	echo "make musl: $file has the ${object%.a} object"
done
