#!/bin/sh
# Runs the suites that `make check` leaves out, the simulator on 100,000 seeds, the guest's sweeps at length, 2,600 seeded
# programs on libc and under the launcher, Debian sid, and then the preloaded harness 50 times while a loop keeps each core busy.
set -eu
differential() {
	SEEDS=$1 THREAD_SEEDS=$2 /usr/bin/python3 -B -m pytest -q -p no:cacheprovider tests-c/product/test_differential.py
}
# sweep LIBRARY BUILD
sweep() {
	GUEST_LIMIT=3600 tests-c/guest/run.sh 6.12 "ROUNDS=100 LD_PRELOAD=./$1 ./glibc $2 --limit=900 nor_much_later" \
		target/check/glibc "target/out/$1"
}

tests-c/check.sh long
SEEDS=100000 cargo test -q --locked --package termios-rs-core --test simulator
tests-c/build.sh glibc
# `make check` leaves out the long cases of the limits on the smaller library.
tests-c/guest/run.sh 6.12 'LD_PRELOAD=./libtermios_rs.so ./glibc full' target/check/glibc target/out/libtermios_rs.so
{ sweep libtermios_rs.so full && differential 1-300 1-1000; } &
sweep libtermios_rs_all.so all
differential 301-600 1001-2000
wait $!

tests-c/sid.sh

loops=
trap 'kill $loops' EXIT
trap exit INT TERM
for _ in $(seq "$(nproc)"); do
	while :; do :; done &
	loops="$loops $!"
done
for round in $(seq 50); do
	LD_PRELOAD=$PWD/target/out/libtermios_rs.so target/check/glibc full >target/check/soak.log 2>&1 ||
		{ grep -v '^ok ' target/check/soak.log; exit 1; }
	echo "run $round: $(tail -n 1 target/check/soak.log)"
done
