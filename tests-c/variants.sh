#!/bin/sh
# Fails if a libc has a variant of one of our names that we do not stand in front of. Its headers send
# a program to such a variant for _FORTIFY_SOURCE, large files, a 64-bit time_t or IEEE's long double.
# Usage: variants.sh NM LIBRARY LIBC
set -eu
names() {
	"$1" -D --defined-only "$2" | awk '$3 !~ /GLIBC_PRIVATE/ { sub(/@.*/, "", $3); print $3 }'
}

# A name with two underscores and no suffix is an alias that no header uses.
ours=$(names "$1" "$2" | xargs)
names "$1" "$3" | awk -v ours="$ours" -v libc="$3" '
	function stem(name) {
		sub(/^__/, "", name)
		while (sub(/(_chk|_2|_time64|64|ieee128)$/, "", name)) {}
		sub(/^epoll_pwait2$/, "epoll_pwait", name)
		sub(/^openat2$/, "openat", name)
		return name
	}
	BEGIN { for (at = split(ours, list); at; at--) { exported[list[at]]; stems[stem(list[at])] } }
	$0 in exported { found++; next }
	stem($0) in stems && $0 !~ "^__" stem($0) "$" && $0 != "__open64" {
		print libc " has " $0 ", which we do not stand in front of"
		missed++
	}
	END { exit missed || found < 30 }
' >&2
