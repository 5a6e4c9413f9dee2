#!/bin/sh
# Runs the suites that `make check` leaves out, the simulator on 100,000 seeds, the guest's sweeps at length, 2,600 seeded
# programs on libc and under the launcher, Debian sid, and then the preloaded harness 50 times while a loop keeps each core busy.
# A stage that fails does not stop the others. Each has a log in target/soak.
set -u
rm -rf target/soak
mkdir -p target/soak

# stage NAME COMMAND...
stage() (
	log=target/soak/$1.log start=$(date +%s) result=passed
	shift
	"$@" >"$log" 2>&1 </dev/null || { result=FAILED && touch target/soak/failed; }
	echo "$log: $result, in $(($(date +%s) - start)) s"
)

differential() {
	SEEDS=$1 THREAD_SEEDS=$2 /usr/bin/python3 -B -m pytest -q -rxfE -p no:cacheprovider tests-c/product/test_differential.py
}

# in_guest LIBRARY ROUNDS BUILD [FILTER...]
in_guest() {
	library=$1 rounds=$2
	shift 2
	GUEST_LIMIT=3600 tests-c/guest/run.sh 6.12 "$rounds LD_PRELOAD=./$library ./glibc $*" target/check/glibc "target/out/$library"
}

# One process runs only one scenario at a time, so each property gets its own.
simulator() {
	set -- test -q --locked --package termios-rs-core --test simulator --
	cargo "$@" --list | sed -n 's/: test$//p' | SEEDS=100000 xargs -n 1 -P "$(nproc)" cargo "$@" --exact
}

on_busy_cores() (
	loops=
	trap 'kill $loops' EXIT
	trap exit INT TERM
	for _ in $(seq "$(nproc)"); do
		while :; do :; done &
		loops="$loops $!"
	done
	for _ in $(seq 50); do LD_PRELOAD=$PWD/target/out/libtermios_rs.so target/check/glibc full || exit; done
)

stage long tests-c/check.sh long
stage build tests-c/build.sh glibc
{
	stage sweep-full in_guest libtermios_rs.so ROUNDS=100 full --limit=900 nor_much_later
	stage programs-1 differential 1-300 1-1000
	# `make check` leaves out the long cases of the limits on the smaller library.
	stage guest-full in_guest libtermios_rs.so '' full
} &
stage sweep-all in_guest libtermios_rs_all.so ROUNDS=100 all --limit=900 nor_much_later
stage programs-2 differential 301-600 1001-2000
wait
stage simulator simulator
stage sid tests-c/sid.sh
stage busy-cores on_busy_cores
[ ! -e target/soak/failed ]
