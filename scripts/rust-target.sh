# shellcheck shell=sh disable=SC2034,SC2154 # build.sh reads this in, and shares its variables
# Adds to Cargo's arguments, in "$@", and to its environment what the target needs.

# RUSTFLAGS replaces the flags of .cargo/config.toml, so those that we cannot do without are repeated.
if [ -n "${RUSTFLAGS+set}" ]; then
	export RUSTFLAGS="$RUSTFLAGS -Cforce-unwind-tables=yes -Ctarget-feature=-crt-static"
	case $TARGET in mips*) RUSTFLAGS="$RUSTFLAGS -Cllvm-args=--min-jump-table-entries=100000" ;; esac
fi
[ -n "$TARGET" ] || return 0

set -- "$@" --target "$TARGET"
# A build system for boards may have named a linker that knows its sysroot.
printenv "CARGO_TARGET_$(echo "$TARGET" | tr a-z- A-Z_)_LINKER" >/dev/null ||
	set -- "$@" --config "target.$TARGET.linker='${cc%% *}'"
export TARGET_CC="$cc"
# Where a page may be 64 KiB, GNU ld pads a library to whole pages, and Rust's lld does not.
lld=$(dirname "$(rustc --print target-libdir)")/bin/gcc-ld
case $TARGET in aarch64* | powerpc64*) [ ! -x "$lld/ld.lld" ] || export LLD_DIRECTORY="$lld" ;; esac

has_crate() { ls "$("${RUSTC:-rustc}" --print target-libdir --target "$TARGET")/lib$1"*.rlib >/dev/null 2>&1; }
has_source() { [ -d "$("${RUSTC:-rustc}" --print sysroot)/lib/rustlib/src/rust/library/std" ]; }
# Where rustup has not added the target, `make deps` may have.
if ! has_crate core && [ -x target/deps/rust/rustc ]; then export RUSTC="$PWD/target/deps/rust/rustc"; fi
if has_crate core; then
	# The libraries need only core, and the launcher needs std.
	has_crate std || launcher=
elif has_source; then
	export RUSTC_BOOTSTRAP=1
	set -- "$@" -Zbuild-std=std,panic_abort -Zbuild-std-features=
else
	echo "make: Rust has no library for $TARGET. Run 'rustup target add $TARGET', or add Rust's source." >&2
	exit 1
fi

# Debian's musl-gcc has only glibc's libgcc_s. The launcher aborts on a panic and so needs no unwinder.
libgcc=$($cc -print-file-name=libgcc_s.so.1)
if [ "${TARGET#*-musl}" != "$TARGET" ] && "${tools}readelf" -d "$libgcc" 2>/dev/null | grep -q 'libc\.so\.6'; then
	export NO_UNWINDER=yes
fi
