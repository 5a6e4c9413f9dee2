#!/bin/sh
# Runs the suites, or those named, and sums up. Logs go to target/check/SUITE.log.
# A suite whose tools are missing is named as skipped, which in CI is a failure.
set -u
wanted=" $* " passed=0 failed=0 skipped='' known=''
mkdir -p target/check
export PYTHONDONTWRITEBYTECODE=1

has() {
	case $1 in
	python:*) /usr/bin/python3 -c "import ${1#python:}" 2>/dev/null ;;
	*/*) [ -e "$1" ] ;;
	*) command -v "$1" >/dev/null ;;
	esac
}

# Adds up the numbers that stand before the word $1 in the closing lines of log $2.
total() {
	grep -E '^(test result: .*|[0-9]+ (passed|failed).*)' "$2" | grep -o -E "[0-9]+ $1" |
		awk '{ sum += $1 } END { print sum + 0 }'
}

# suite NAME NEEDS COMMAND...
suite() {
	name=$1 needs=$2 log=target/check/$1.log missing='' known="$known $1"
	shift 2
	case $wanted in '  ' | *" $name "*) ;; *) return ;; esac
	for need in $needs; do has "$need" || missing="$missing $need"; done
	if [ -n "$missing" ]; then
		printf '%-16s SKIPPED: needs%s\n' "$name" "$missing"
		skipped="$skipped $name"
		return
	fi
	"$@" >"$log" 2>&1 </dev/null
	status=$? good=$(total passed "$log") bad=$(total failed "$log")
	[ $status = 0 ] || [ "$bad" -gt 0 ] || bad=1
	[ "$(total skipped "$log")" = 0 ] || skipped="$skipped $name(in part)"
	[ "$bad" = 0 ] || grep -v '^ok ' "$log" | tail -n 80
	printf '%-16s %s passed, %s failed\n' "$name" "$good" "$bad"
	passed=$((passed + good)) failed=$((failed + bad))
}

harness() {
	suite "$1" "$2" tests-c/run.sh "$1"
}

product() {
	suite "$1" "python:pytest $2" /usr/bin/python3 -m pytest -q -rs -p no:cacheprovider \
		"tests-c/product/test_$1.py"
}

deps=target/deps
guest="qemu-system-x86_64 /bin/busybox cpio musl-gcc diet"
suite lint "cargo-clippy cargo-fmt shellcheck mandoc $deps/python/bin/ruff" .ci/lint.sh
suite unit cargo cargo test --locked --target-dir target
for variant in glibc glibc-traced glibc-dynamic glibc-archive glibc-static glibc-minimal; do
	harness $variant gcc
done
for variant in musl musl-dynamic musl-static musl-patched; do harness $variant musl-gcc; done
harness dietlibc diet
for variant in '' -minimal; do
	harness aarch64$variant "aarch64-linux-gnu-gcc qemu-aarch64 $deps/rust/rustc"
	harness armv7$variant "arm-linux-gnueabihf-gcc qemu-arm $deps/rust/rustc"
done
product artifacts "strace clang g++ musl-gcc"
product trace ''
product hosts ''
product settings ''
product launcher "go zsh fish"
product clients "python:serial picocom"
product packages "git pkg-config dpkg-deb"
suite guest-6.1 "$guest $deps/linux-6.1/vmlinuz" tests-c/guest/suite.sh 6.1
suite guest-6.12 "$guest $deps/linux-6.12/vmlinuz" tests-c/guest/suite.sh 6.12
suite conformance "$guest $deps/linux-6.1/vmlinuz /usr/bin/python3" /usr/bin/python3 tests-c/conformance.py

for name in $wanted; do
	case "$known " in *" $name "*) ;; *) echo "No suite $name. There are:$known" && failed=$((failed + 1)) ;; esac
done
if [ -n "$skipped" ]; then
	echo "Skipped:$skipped. 'make deps' installs what they need."
	[ -z "${CI:-}" ] || failed=$((failed + 1))
fi
echo "$passed passed, $failed failed"
[ $failed = 0 ]
