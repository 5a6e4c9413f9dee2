#!/bin/sh
# Unpacks the oldest rustc-web that Debian offers, with the standard library for
# aarch64 and armv7, into one sysroot. It is both our cross compiler and our
# check of the lowest Rust version. Usage: fetch-rust.sh DIRECTORY
set -eu
into=$1
[ -x "$into/rustc" ] && exit 0

rm -rf "$into"
mkdir -p "$into/lists/partial"
cd "$into"

# Private package lists, so that the machine gains no foreign architecture.
apt() {
	tool=$1
	shift
	"apt-$tool" -qq -o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD/lists" \
		-o APT::Sandbox::User="$(id -un)" -o APT::Architectures=amd64,arm64,armhf "$@"
}
apt get update
version=$(apt cache madison rustc-web | awk '{ print $3 }' | sort -V | head -n 1)
runtime=libstd-rust-web-$(echo "$version" | cut -d. -f1,2)
llvm=$(apt cache show "$runtime=$version" | grep '^Depends' | grep -o 'libllvm[0-9]*' || true)
# shellcheck disable=SC2086 # no word at all where LLVM is linked in
apt get download "rustc-web=$version" "$runtime=$version" $llvm "libstd-rust-web-dev=$version" \
	"libstd-rust-web-dev:arm64=$version" "libstd-rust-web-dev:armhf=$version"
for deb in *.deb; do dpkg -x "$deb" .; done
rm -rf lists ./*.deb

cat >rustc <<SCRIPT
#!/bin/sh
LD_LIBRARY_PATH='$PWD/usr/lib/x86_64-linux-gnu' exec '$PWD/usr/bin/rustc' --sysroot '$PWD/usr' "\$@"
SCRIPT
chmod +x rustc
