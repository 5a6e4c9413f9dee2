# shellcheck shell=sh disable=SC2034 # the variables are for whoever reads this file in
# Finds the target's C compiler, as $cc, and the prefix of its binutils, as $tools. Where a libc is all
# that differs from this machine, as with musl, the machine's own binutils serve.
tools=${CROSS:-} cc=${TARGET_CC:-${CC:-cc}}
[ -z "$tools" ] || cc=${TARGET_CC:-${tools}gcc}
if [ -n "$tools" ] && [ "${TARGET%%-*}" = "$(uname -m)" ]; then
	command -v "${tools}readelf" >/dev/null || tools=
	if ! command -v "${cc%% *}" >/dev/null; then
		cc=${CC:-cc}
		case $TARGET in *-musl*) ! command -v musl-gcc >/dev/null || cc=musl-gcc ;; esac
	fi
fi

# mark OBJECT KIND: adds the section by which `readelf -p .termios_rs` finds us in a finished program.
mark() {
	printf 'termios-rs %s %s\0' "$VERSION" "$2" >"$1.mark"
	"${tools}objcopy" --add-section ".termios_rs=$1.mark" "$1"
	rm "$1.mark"
}
