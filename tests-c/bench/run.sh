#!/bin/sh
# Builds the benchmark's programs, times drains in both guests, and reports.
set -eu
bench=target/bench
mkdir -p $bench
for cc in gcc 'musl-gcc -static'; do
	build="$cc -O2 -Wall -Wextra -Werror tests-c/harness/support.c tests-c/harness/port.c"
	$build tests-c/bench/wire.c -o "$bench/wire-${cc%% *}"
	$build tests-c/programs/calls.c -o "$bench/calls-${cc%% *}"
done

# Sizes are reported for every target that has been built.
for out in target/*-linux-*/out; do
	[ ! -d "$out" ] || make -s TARGET="$(basename "$(dirname "$out")")"
done

for series in 6.1 6.12; do
	echo "Timing drains on Linux $series..." >&2
	tests-c/guest/run.sh $series '
		./wire-gcc glibc
		./wire-musl-gcc musl
		LD_PRELOAD=./libtermios_rs.so ./wire-gcc ours
	' $bench/wire-* target/out/libtermios_rs.so >$bench/linux-$series
done
exec /usr/bin/python3 tests-c/bench/report.py
