#!/bin/sh
# Runs the preloaded harness 50 times while a loop keeps each core busy.
set -eu
tests-c/build.sh glibc
loops=
trap 'kill $loops' EXIT
trap exit INT TERM
for _ in $(seq "$(nproc)"); do
	while :; do :; done &
	loops="$loops $!"
done
for round in $(seq 50); do
	LD_PRELOAD=$PWD/target/out/libtermios_rs.so target/check/glibc full >target/check/soak.log ||
		{ grep -v '^ok ' target/check/soak.log; exit 1; }
	echo "run $round: $(tail -n 1 target/check/soak.log)"
done
