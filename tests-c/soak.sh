#!/bin/sh
# Runs 2,000 seeded programs on libc and under the launcher, and then the preloaded harness
# 50 times while a loop keeps each core busy.
set -eu
differential() {
	SEEDS=$1 /usr/bin/python3 -B -m pytest -q -p no:cacheprovider tests-c/product/test_differential.py
}
differential 1-1000 &
differential 1001-2000
wait $!

tests-c/build.sh glibc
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
