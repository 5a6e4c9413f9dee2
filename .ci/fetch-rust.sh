#!/bin/sh
# Unpacks the oldest rustc-web that Debian offers into one sysroot, with the standard
# library for four more targets, and core, built from source, for two. It is both our cross
# compiler and our check of the lowest Rust version. Usage: fetch-rust.sh DIRECTORY
set -eu
# shellcheck source=.ci/foreign.sh
. "$(dirname "$0")/foreign.sh"
enter "$1" amd64,arm64,armhf,i386,ppc64el

version=$(apt cache madison rustc-web | awk '{ print $3 }' | sort -V | head -n 1)
runtime=libstd-rust-web-$(echo "$version" | cut -d. -f1,2)
llvm=$(apt cache show "$runtime=$version" | grep '^Depends' | grep -o 'libllvm[0-9]*' | sort -u)
# shellcheck disable=SC2086 # no word at all where LLVM is linked in
unpack . "rustc-web=$version" "$runtime=$version" $llvm "rust-web-src=$version"
for architecture in amd64 arm64 armhf i386 ppc64el; do
	unpack . "libstd-rust-web-dev:$architecture=$version"
done

cat >rustc <<SCRIPT
#!/bin/sh
LD_LIBRARY_PATH='$PWD/usr/lib/x86_64-linux-gnu' exec '$PWD/usr/bin/rustc' --sysroot '$PWD/usr' "\$@"
SCRIPT
chmod +x rustc

# Building core takes unstable features, though using it takes none. The compiler's helper
# routines come from libgcc, so the crate that would hold them is empty.
echo '#![feature(compiler_builtins)] #![compiler_builtins] #![no_std]' >builtins.rs
for target in riscv64gc-unknown-linux-gnu mipsel-unknown-linux-gnu; do
	compile() {
		RUSTC_BOOTSTRAP=1 ./rustc --target $target --crate-type rlib --edition 2021 -O --cap-lints allow \
			-Cpanic=abort -Cembed-bitcode -Cforce-unwind-tables -Zforce-unstable-if-unmarked \
			--out-dir usr/lib/rustlib/$target/lib --crate-name "$@"
	}
	compile core usr/src/rustc-*/library/core/src/lib.rs
	compile compiler_builtins builtins.rs
done
# -Zbuild-std looks for the source here, and makes std from it for a musl target.
mkdir -p usr/lib/rustlib/src
rm -f usr/lib/rustlib/src/rust
ln -s "$PWD"/usr/src/rustc-* usr/lib/rustlib/src/rust
leave
