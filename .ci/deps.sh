#!/bin/sh
# Installs the Debian packages that `make check` and `make bench` need, and unpacks the
# guest kernels, a cross compiler, musl for other architectures and ruff under target/deps.
set -eu
cd "$(dirname "$0")/.."
deps=$PWD/target/deps
sudo=
[ "$(id -u)" = 0 ] || sudo=sudo

$sudo apt-get -qq update
$sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends \
	build-essential clang git pkgconf strace mandoc shellcheck zsh fish time \
	musl-tools dietlibc-dev golang-go picocom ppp mbpoll less jq cmake meson libfaketime \
	valgrind python3-serial python3-pymodbus python3-serial-asyncio python3-pytest python3-venv \
	qemu-system-x86 busybox-static cpio kmod xz-utils libelf1 \
	libpython3.11-testsuite python3-matplotlib python3-seccomp buildah systemd \
	qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross \
	gcc-arm-linux-gnueabihf libc6-dev-armhf-cross gcc-i686-linux-gnu libc6-dev-i386-cross \
	gcc-powerpc64le-linux-gnu libc6-dev-ppc64el-cross gcc-riscv64-linux-gnu libc6-dev-riscv64-cross \
	gcc-mipsel-linux-gnu libc6-dev-mipsel-cross >/dev/null

.ci/fetch-kernel.sh 6.1 "$deps/linux-6.1"
.ci/fetch-kernel.sh 6.12 "$deps/linux-6.12"
.ci/fetch-rust.sh "$deps/rust"
.ci/fetch-musl.sh "$deps/musl"
if [ ! -x "$deps/python/bin/ruff" ]; then
	/usr/bin/python3 -m venv "$deps/python"
	"$deps/python/bin/pip" -q install ruff==0.12.0
fi
cargo clippy --version >/dev/null || rustup component add clippy
cargo fmt --version >/dev/null || rustup component add rustfmt
