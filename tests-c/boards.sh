# shellcheck shell=sh disable=SC2034 # the variables are for whoever reads this file in
# The other architectures that are tested, under qemu-user.
BOARDS='aarch64 armv7 i686 powerpc64le riscv64 mipsel'

# Sets the Rust target, the prefix of the C tools, the emulator, the place of musl if Debian 12
# has it, the variants of the harness, and whether the launcher is built.
board() {
	target=$1-unknown-linux-gnu cross=$1-linux-gnu emulator=qemu-$1 debian='' narrow=''
	case $1 in
	aarch64) debian=arm64 ;;
	armv7) target=${target}eabihf cross=arm-linux-gnueabihf emulator=qemu-arm debian=armhf narrow=yes ;;
	i686) emulator=qemu-i386 debian=i386 narrow=yes ;;
	powerpc64le) emulator=qemu-ppc64le debian=ppc64el ;;
	riscv64) target=riscv64gc-unknown-linux-gnu ;;
	mipsel) debian=mipsel narrow=yes ;;
	*) echo "$0: no variant $1" >&2; exit 2 ;;
	esac
	# One board of each width stands for the rest.
	case $1 in aarch64 | armv7) has_launcher=yes ;; *) has_launcher='' ;; esac
	musl=$PWD/target/deps/musl/$debian
	variants="$1 $1-minimal $1-tiny ${narrow:+$1-time64} ${debian:+$1-musl}"
}
