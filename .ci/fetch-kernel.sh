#!/bin/sh
# Unpacks one of Debian's kernels, with its headers, for the test guest.
# Nothing is installed. Usage: fetch-kernel.sh 6.1|6.12 DIRECTORY
set -eu
series=$1 into=$2
modules='usb-common usbcore xhci-hcd xhci-pci usbip-core vhci-hcd usbserial ftdi_sio cp210x ch341
	pl2303 f81232 xr_serial cdc-acm crc-ccitt slhc ppp_generic ppp_async'
[ "$(cat "$into/order" 2>/dev/null)" = "$modules" ] && exit 0

# Prints what package $1 depends on, where the name matches $2.
depends() {
	apt-cache depends "$1" | sed -n "s/^ *Depends: \($2.*\)/\1/p" | head -n 1
}

# The newest that has both an image and headers. Debian's metapackages are no guide: while a new
# kernel waits to be signed, they name one whose headers have left the archive.
release=$(apt-cache search --names-only "^linux-(headers|image)-$series\." |
	sed -n -E 's/^linux-(headers-([^ ]*[0-9]-amd64)|image-([^ ]*[0-9]-amd64)-unsigned) .*/\2\3/p' |
	sort -V | uniq -d | tail -n 1)
[ -n "$release" ] || { echo "$0: apt offers no Linux $series (Debian 12 does)" >&2; exit 1; }
headers=linux-headers-$release

rm -rf "$into"
mkdir -p "$into/modules"
cd "$into"
apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$headers" "linux-image-$release-unsigned" \
	"$(depends "$headers" 'linux-headers-.*common')" "$(depends "$headers" linux-kbuild)"
for deb in *.deb; do
	case $deb in
	linux-image*) dpkg -x "$deb" image ;;
	*) dpkg -x "$deb" . ;;
	esac
done

# The headers name their common half by its installed path.
sed -i "s| /usr/src/| $PWD/usr/src/|" "usr/src/$headers/Makefile"
ln -s "usr/src/$headers" build
for module in $modules; do
	find image -name "$module.ko*" -exec cp {} modules \;
done
find modules -name '*.xz' -exec unxz {} +
mv image/boot/vmlinuz-* vmlinuz
rm -rf image ./*.deb
# The guest loads the modules in this order.
echo "$modules" >order
