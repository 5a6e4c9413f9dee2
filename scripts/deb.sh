#!/bin/sh
# Makes one Debian package with all that `make install` installs, and the docs. Run by make.
set -eu
umask 022
# shellcheck source=scripts/tools.sh
. scripts/tools.sh
triplet=$($cc -dumpmachine)
architecture=$(dpkg-architecture -t "$triplet" -q DEB_HOST_ARCH 2>/dev/null)
package=target/termios-rs_${VERSION}_$architecture.deb
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"

DESTDIR=$root PREFIX=/usr LIBDIR=lib/$triplet BINDIR='' INCLUDEDIR='' DATADIR='' MANDIR='' \
	scripts/install.sh install >/dev/null
for page in "$root"/usr/share/man/man?/*; do
	if [ -L "$page" ]; then ln -s "$(readlink "$page").gz" "$page.gz" && rm "$page"; else gzip -9n "$page"; fi
done
mv "$root/usr/share/zsh/site-functions" "$root/usr/share/zsh/vendor-completions"
install -D -m 644 LICENSE "$root/usr/share/doc/termios-rs/copyright"
# The links between the pages hold, since these keep their places beside the README.
cp -R --parents README.md CHANGELOG.md docs/*.md docs/*.svg docs/recipes examples "$root/usr/share/doc/termios-rs"
chmod -R u+w,go=rX "$root/usr/share/doc"
glibc=$("${tools}readelf" -V "$root"/usr/bin/* 2>/dev/null |
	sed -n 's/.*Name: GLIBC_\([0-9.]*\) *Flags: none.*/\1/p' | sort -V | tail -n 1)

mkdir "$root/DEBIAN"
echo 'activate-noawait ldconfig' >"$root/DEBIAN/triggers"
echo "libtermios_rs ${VERSION%%.*} termios-rs (>= $VERSION)" >"$root/DEBIAN/shlibs"
cat >"$root/DEBIAN/control" <<CONTROL
Package: termios-rs
Version: $VERSION
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-The termios-rs project}${DEBEMAIL:+ <$DEBEMAIL>}
Installed-Size: $(du -s -k "$root/usr" | cut -f 1)
Depends: libc6 (>= ${glibc:-2.17}), libgcc-s1
Section: libs
Priority: optional
Description: exact, prompt tcdrain and tcflush for Linux
 A drop-in C library, with a launcher that traces the two calls of an
 unmodified program, injects faults and cures common serial-port problems.
CONTROL
dpkg-deb --root-owner-group --build "$root" "$package" >/dev/null
echo "$package"
