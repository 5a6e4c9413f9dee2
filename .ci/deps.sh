#!/bin/sh
# Installs the packages that `make check` and `make bench` need, and unpacks the guest kernels, a cross
# compiler, musl for other architectures and ruff under target/deps. All of that is to be had on Debian 12
# for x86-64, as root. Elsewhere it gets what it can and names the rest, which only in CI is a failure.
set -u
cd "$(dirname "$0")/.." || exit
deps=$PWD/target/deps missing=''
packages='build-essential clang git pkgconf strace mandoc shellcheck zsh fish time
	musl-tools dietlibc-dev golang-go picocom ppp mbpoll libmodbus-dev less jq cmake meson libfaketime
	valgrind python3-serial python3-pymodbus python3-serial-asyncio python3-pytest python3-venv
	qemu-system-x86 busybox-static cpio kmod xz-utils libelf1 debootstrap
	libpython3.11-testsuite python3-matplotlib python3-seccomp buildah systemd vim-tiny tmux
	qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
	gcc-arm-linux-gnueabihf libc6-dev-armhf-cross gcc-i686-linux-gnu libc6-dev-i386-cross
	gcc-powerpc64le-linux-gnu libc6-dev-ppc64el-cross gcc-riscv64-linux-gnu libc6-dev-riscv64-cross
	gcc-mipsel-linux-gnu libc6-dev-mipsel-cross'

# get WHAT COMMAND...
get() {
	what=$1
	shift
	"$@" || missing="$missing
  $what"
}

absent() {
	for package in $packages; do
		dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || echo "$package"
	done
}

# sudo may ask for a password only at a terminal.
as_root() {
	if [ "$(id -u)" = 0 ]; then "$@"; elif [ -t 0 ]; then sudo "$@"; else sudo -n "$@"; fi
}

if command -v apt-get >/dev/null && as_root true 2>/dev/null && as_root apt-get -qq update; then
	offered=$(for package in $(absent); do apt-cache policy "$package" | grep -q 'Candidate: [0-9]' && echo "$package"; done)
	# shellcheck disable=SC2086 # a list of words
	as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends $offered >/dev/null
fi
get "these packages, by their names in Debian 12: $(absent | xargs)" test -z "$(absent)"

is_debian_12() {
	grep -q '^VERSION_CODENAME=bookworm' /etc/os-release 2>/dev/null && [ "$(uname -m)" = x86_64 ]
}
if is_debian_12; then
	get 'the guest with Linux 6.1' .ci/fetch-kernel.sh 6.1 "$deps/linux-6.1"
	get 'the guest with Linux 6.12' .ci/fetch-kernel.sh 6.12 "$deps/linux-6.12"
	get 'the oldest Rust, and Rust for other boards' .ci/fetch-rust.sh "$deps/rust"
	get 'musl for other boards' .ci/fetch-musl.sh "$deps/musl"
else
	get 'the guests, the oldest Rust and the other boards, which come from Debian 12 for x86-64' false
fi
ruff() {
	[ -x "$deps/python/bin/ruff" ] ||
		{ /usr/bin/python3 -m venv "$deps/python" && "$deps/python/bin/pip" -q install ruff==0.12.0; } >/dev/null 2>&1
}
component() {
	cargo "$1" --version >/dev/null 2>&1 || rustup component add "$2" 2>/dev/null
}
get ruff ruff
get clippy component clippy clippy
get rustfmt component fmt rustfmt

[ -n "$missing" ] || exit 0
echo "make deps could not install:$missing"
echo "make check skips the suites that need those, and names them."
[ -z "${CI:-}" ]
