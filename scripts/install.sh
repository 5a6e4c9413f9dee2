#!/bin/sh
# Installs or uninstalls, from one list of files. Run by make.
# Usage: install.sh install|uninstall
set -eu
action=$1
PREFIX=${PREFIX%/}
case $PREFIX/ in /*) ;; *) echo "PREFIX must be an absolute path: $PREFIX" >&2; exit 1 ;; esac
absolute() { case $1 in /*) echo "$1" ;; *) echo "$PREFIX/$1" ;; esac | sed 's|//*|/|g'; }
BINDIR=$(absolute "${BINDIR:-bin}") LIBDIR=$(absolute "$LIBDIR") MANDIR=$(absolute "${MANDIR:-share/man}")
INCLUDEDIR=$(absolute "${INCLUDEDIR:-include}") share=$(absolute "${DATADIR:-share}")
library=libtermios_rs.so all_calls=libtermios_rs_all.so

# put MODE SOURCE PATH
put() {
	case $action in
	install) install -v -D -m "$1" "$2" "$DESTDIR$3" ;;
	*) rm -v -f "$DESTDIR$3" ;;
	esac
}

# link TARGET PATH
link() {
	rm -f "$DESTDIR$2"
	[ "$action" = install ] || return 0
	install -d "$(dirname "$DESTDIR$2")"
	ln -v -s "$1" "$DESTDIR$2"
}

# A path as a .pc file spells it, ready for the right side of sed's s|||.
quote() {
	printf '%s\n' "$1" | sed 's/[ #]/\\&/g; s/[\\&|]/\\&/g'
}

pc=$(mktemp)
trap 'rm -f "$pc"' EXIT
in_pc() { case $1 in "$PREFIX"/*) quote "\${prefix}${1#"$PREFIX"}" ;; *) quote "$1" ;; esac; }
# Outside the loader's own directories, a program must be told where the library is.
case $LIBDIR in /lib | /lib/* | /lib64 | /usr/lib*) rpath= ;; *) rpath=" -Wl,-rpath,\${libdir}" ;; esac

# put_pc TEMPLATE NAME
put_pc() {
	sed "s|@PREFIX@|$(quote "$PREFIX")|; s|@LIBDIR@|$(in_pc "$LIBDIR")|; s|@INCLUDEDIR@|$(in_pc "$INCLUDEDIR")|
		s|@RPATH@|$rpath|; s|@VERSION@|$VERSION|; s|@ARCHIVE@|${2#termios_rs_}|" "pkgconfig/$1.pc.in" >"$pc"
	put 644 "$pc" "$LIBDIR/pkgconfig/$2.pc"
}

# A target for which Rust has only core gets no launcher.
if [ "$action" != install ] || [ -e "$OUT/termios-rs" ]; then
	put 755 "$OUT/termios-rs" "$BINDIR/termios-rs"
fi
put 644 "$OUT/$all_calls" "$LIBDIR/$all_calls"
put 644 "$OUT/$library" "$LIBDIR/$library.$VERSION"
link "$library.$VERSION" "$LIBDIR/$library.${VERSION%%.*}"
link "$library.${VERSION%%.*}" "$LIBDIR/$library"
for name in termios_rs termios_rs_keep termios_rs_minimal termios_rs_tiny; do
	put 644 "$OUT/lib$name.a" "$LIBDIR/lib$name.a"
done
put 644 "$OUT/libtermios_rs_keep.so" "$LIBDIR/libtermios_rs_keep.so"
put 644 "$OUT/termios_rs_forward.o" "$LIBDIR/termios_rs_forward.o"
put_pc termios_rs termios_rs
put_pc static termios_rs_static
put_pc archive termios_rs_minimal
put_pc archive termios_rs_tiny
put 644 include/termios_rs.h "$INCLUDEDIR/termios_rs.h"
put 644 docs/termios-rs.1 "$MANDIR/man1/termios-rs.1"
put 644 docs/termios-rs-trace.5 "$MANDIR/man5/termios-rs-trace.5"
put 644 docs/termios_rs.3 "$MANDIR/man3/termios_rs.3"
sed -n 's/^\.Nm \(termios_rs_[a-z_]*\).*/\1/p' docs/termios_rs.3 | while read -r name; do
	link termios_rs.3 "$MANDIR/man3/$name.3"
done
put 644 completions/termios-rs "$share/bash-completion/completions/termios-rs"
put 644 completions/_termios-rs "$share/zsh/site-functions/_termios-rs"
put 644 completions/termios-rs.fish "$share/fish/vendor_completions.d/termios-rs.fish"

# The launcher looks in ../lib. This tells it of any other LIBDIR.
if [ "$LIBDIR" != "${BINDIR%/*}/lib" ]; then
	private=${BINDIR%/*}/libexec/termios-rs
	for name in $library $all_calls; do
		link "$(realpath -m --relative-to="$DESTDIR$private" "$DESTDIR$LIBDIR")/$name" "$private/$name"
	done
	[ "$action" = install ] || [ ! -d "$DESTDIR$private" ] || rmdir "$DESTDIR$private"
fi

# Programs that link with a library in a system directory find it through the cache.
if [ -z "$DESTDIR" ] && [ -z "$TARGET" ] && [ "$(id -u)" = 0 ]; then
	case $LIBDIR in /usr/lib* | /usr/local/lib*) ldconfig || true ;; esac
fi
