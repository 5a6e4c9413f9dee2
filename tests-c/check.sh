#!/bin/sh
# Runs the usual suites, or those named, several at a time, and sums up. The name "long"
# stands for all but the usual ones. Logs go to target/check/SUITE.log. A suite whose tools are missing is named as skipped,
# which in CI is a failure.
set -u
wanted=" ${*:-usual} " known='usual long'
mkdir -p target/check
results=$(mktemp -d)
trap 'rm -rf "$results"' EXIT
# The second spares each Cargo command a build of the libraries that the launcher embeds.
export PYTHONDONTWRITEBYTECODE=1 EMBEDDED_LIBRARIES="$PWD/target/out"
# Most builds here are made once, and nobody debugs them.
export CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_DEBUG=false CARGO_PROFILE_TEST_DEBUG=false
# shellcheck source=tests-c/boards.sh
. tests-c/boards.sh

has() {
	case $1 in
	python:*) /usr/bin/python3 -c "import ${1#python:}" 2>/dev/null ;;
	glibc) getconf GNU_LIBC_VERSION >/dev/null 2>&1 ;;
	static-glibc) has glibc && [ -e "$(gcc -print-file-name=libc.a 2>/dev/null)" ] ;;
	# The suites that drive the built files name Debian's paths for x86-64.
	debian) [ -e /usr/lib/x86_64-linux-gnu/libc.a ] ;;
	*/*) [ -e "$1" ] ;;
	*) command -v "$1" >/dev/null ;;
	esac
}

# Adds up the numbers that stand before the word $1 in the closing lines of log $2.
total() {
	grep -E '^(test result: .*|[0-9]+ (passed|failed).*)' "$2" | grep -o -E "[0-9]+ $1" |
		awk '{ sum += $1 } END { print sum + 0 }'
}

# The lines of log $1 in which the harness, pytest or Cargo names a failed test, or else its last line.
failures() {
	{ grep -m 3 -E '^(not ok|Bail out!|FAILED|ERROR) |FAILED$' "$1" || tail -n 1 "$1"; } | cut -c 1-300
}

# suite NAME NEEDS COMMAND...: runs it, unless another worker has taken it.
suite() {
	name=$1 needs=$2 log=target/check/$1.log missing='' known="$known $1" start=$(date +%s)
	shift 2
	case $wanted in *" $group "* | *" $name "*) ;; *) return ;; esac
	mkdir "$results/$name" 2>/dev/null || return
	for need in $needs; do has "$need" || missing="$missing $need"; done
	if [ -n "$missing" ]; then
		printf '%-20s SKIPPED: needs%s\n' "$name" "$missing"
		echo "$name" >>"$results/.skipped"
		return
	fi
	"$@" >"$log" 2>&1 </dev/null
	status=$? good=$(total passed "$log") bad=$(total failed "$log")
	# A suite that has counted no failure must still have succeeded, and have run something.
	if [ "$bad" = 0 ] && { [ $status != 0 ] || [ "$good" = 0 ]; }; then bad=1; fi
	[ "$(total skipped "$log")" = 0 ] || echo "$name(in part)" >>"$results/.skipped"
	if [ "$bad" != 0 ]; then
		grep -v '^ok ' "$log" | tail -n 80
		failures "$log" | sed "s/^/$name: /" >>"$results/.failures"
	fi
	printf '%-20s %s passed, %s failed, in %s s\n' "$name" "$good" "$bad" $(($(date +%s) - start))
	printf '%s passed, %s failed\n' "$good" "$bad" >>"$results/.counts"
}

harness() {
	suite "$1" "$2" tests-c/run.sh "$1"
}

product() {
	suite "$1" "python:pytest debian $2" /usr/bin/python3 -m pytest -q -rsfE -p no:cacheprovider \
		--basetemp="$results/$1/tmp" "tests-c/product/test_$1.py"
}

run_board() {
	for variant in $variants; do tests-c/run.sh "$variant" || return; done
	tests-c/versions.sh "$1" || return
	[ -z "$has_launcher" ] || tests-c/launch.sh "$1"
}

boards() {
	for architecture; do
		board "$architecture"
		suite "$architecture" "$cross-gcc $emulator $deps/rust/rustc $deps/musl" run_board "$architecture"
	done
}

deps=target/deps
guest="qemu-system-x86_64 /bin/busybox cpio musl-gcc diet"
musl_tools='musl-gcc /usr/lib/x86_64-linux-musl/libc.a'

# In each group the longest come first, so that the workers finish together.
usual_suites() {
	group=usual
	suite guest-6.12 "$guest $deps/linux-6.12/vmlinuz" tests-c/guest/suite.sh 6.12
	suite lint "cargo-clippy cargo-fmt shellcheck mandoc $deps/python/bin/ruff" .ci/lint.sh
	suite unit cargo cargo test --locked --target-dir target
	boards aarch64 armv7
	product large_programs "python:test.test_pty dash bash"
	product releases readelf
	product artifacts "strace clang g++ musl-gcc"
	product recipes "python:seccomp buildah systemd-analyze pkg-config tmux"
	product launcher "go zsh fish"
	product all_calls "strace nm"
	product corpus "python:seccomp python:serial picocom mbpoll"
	product flush_before "python:pymodbus.client mbpoll strace"
	product flush_echo "python:pymodbus.client mbpoll /usr/include/modbus strace"
	product costs bash
	product job_control "bash vim.tiny"
	product stall python:serial
	product explain "python:serial picocom less valgrind strace /sbin/runuser"
	product explain_trace jq
	product bystanders "strace python:seccomp bash busybox"
	product clients "python:serial picocom"
	for name in trace hosts settings probe; do product $name ''; done
	for variant in glibc glibc-traced glibc-dynamic; do harness $variant 'gcc glibc'; done
	harness glibc-minimal 'gcc static-glibc'
	for variant in musl musl-tiny; do harness $variant "$musl_tools"; done
	harness dietlibc diet
}

long_suites() {
	group=long
	product distributions "musl-gcc pkg-config $deps/rust/rustc"
	suite guest-6.1 "$guest $deps/linux-6.1/vmlinuz" tests-c/guest/suite.sh 6.1
	product packages "git pkg-config dpkg-deb"
	# shellcheck disable=SC2086 # a list of words
	boards ${BOARDS#aarch64 armv7}
	suite conformance "$guest $deps/linux-6.1/vmlinuz /usr/bin/python3" /usr/bin/python3 tests-c/conformance.py
	product serial_clients "$guest $deps/linux-6.12/vmlinuz python:pymodbus.client mbpoll /usr/lib/x86_64-linux-gnu/faketime"
	product differential "$guest $deps/linux-6.12/vmlinuz"
	product explain_ports "$guest $deps/linux-6.12/vmlinuz python:serial picocom /usr/sbin/pppd"
	product examples "$guest $deps/linux-6.12/vmlinuz git"
	product libraries "$guest $deps/linux-6.12/vmlinuz pkg-config cmake meson strace"
	suite lowest-versions cargo tests-c/lowest-versions.sh
	harness glibc-archive 'gcc glibc'
	for variant in glibc-static glibc-tiny glibc-patched; do harness $variant 'gcc static-glibc'; done
	for variant in musl-dynamic musl-static musl-patched; do harness $variant "$musl_tools"; done
	harness dietlibc-tiny diet
}

suites() {
	usual_suites
	long_suites
}

# Many suites sleep for much of their time, so there is one more worker than there are cores.
for _ in $(seq "$(nproc)"); do suites & done
suites
wait

touch "$results/.counts" "$results/.failures"
cat "$results/.failures"
passed=$(total passed "$results/.counts") failed=$(total failed "$results/.counts")
for name in $wanted; do
	case " $known " in *" $name "*) ;; *) echo "No suite $name. There are:$known" && failed=$((failed + 1)) ;; esac
done
if [ -s "$results/.skipped" ]; then
	echo "Skipped: $(xargs <"$results/.skipped"). 'make deps' installs what they need."
	[ -z "${CI:-}" ] || failed=$((failed + 1))
fi
echo "$passed passed, $failed failed"
[ "$failed" = 0 ]
