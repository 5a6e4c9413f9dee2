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
gcc -O2 -Wall -Wextra -Werror tests-c/harness/support.c tests-c/harness/port.c tests-c/bench/many.c -o $bench/many

# Sizes are reported for every target that has been built.
for out in target/*-linux-*/out; do
	[ ! -d "$out" ] || make -s TARGET="$(basename "$(dirname "$out")")"
done

# time_in SERIES NAME COMMANDS
time_in() {
	GUEST_LIMIT=3600 tests-c/guest/run.sh "$1" "$3" $bench/wire-gcc $bench/many target/out/termios-rs \
		target/out/libtermios_rs.so target/out/libtermios_rs_all.so >"$bench/linux-$1.$2"
}
# "ours" is the library alone, and "ours-launched" is the launcher with no flag.
ours='LD_PRELOAD=./libtermios_rs.so ./wire-gcc ours'
common="./wire-gcc plain 16550 stalled adapter late surprise dmx
	$ours 16550 stalled adapter late surprise
	./termios-rs ./wire-gcc ours-launched 16550 adapter late surprise
	./termios-rs --all-calls ./wire-gcc ours-all dmx
	$ours-linked 16550 adapter late
	$ours-polled 16550 adapter late
	./many plain
	LD_PRELOAD=./libtermios_rs.so ./many ours"
echo "Timing drains in the guests..." >&2
rm -f $bench/linux-*
{ time_in 6.12 ours "$ours uart" && time_in 6.1 common "$common"; } &
time_in 6.12 plain "./wire-gcc plain uart && $ours-polled uart"
time_in 6.12 common "$common"
wait $!
exec /usr/bin/python3 -B tests-c/bench/report.py
