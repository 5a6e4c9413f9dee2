#!/bin/sh
# Runs the C harness in a guest: on both kernels for the larger shared library, and on one of
# them for each other way of linking that waits differently. Usage: suite.sh 6.1|6.12
set -eu
if [ "$1" = 6.1 ]; then
	variants='glibc glibc-static dietlibc musl-tiny' more='
	./glibc-static full threads.c signals.c api.c
	# Not the UARTs on which the kernel is early.
	./musl-tiny tiny uart.c queues.c signals.c threads.c
	./dietlibc minimal uart signals.c
	./glibc stock harmless_cures.c echoes.c other_threads.c rivals.c thread_state.c cures.c other_calls.c closes.c one_flag.c no_hang_loses_nothing no_hang_drops_nothing_from'
else
	# The two libraries share the code of the limits, so the smaller one runs those long cases in `make soak`.
	files=$(printf '%s\n' tests-c/cases/*.c | grep -v -e /stalls.c -e /writers.c -e /flow_control.c -e cures.c | xargs)
	variants='glibc musl-patched' more='
	LD_PRELOAD=./libtermios_rs.so ./glibc full '$files'
	./musl-patched minimal uart adapters.c interruptions.c changes.c threads.c signals.c
	export LD_PRELOAD=./libtermios_rs_all.so
	TERMIOS_RS_TRACE=/tmp/trace ./glibc all cures.c api.c threads.c
	grep "ETIMEDOUT .*discarded_out=100 .*override=drain-timeout,drain-discard" /tmp/trace
	grep "= 0 .*override=drain-retry" /tmp/trace
	grep "TCSADRAIN) = -1 ETIMEDOUT .*override=drain-stall" /tmp/trace
	grep "close(.*ttyUSB.*) = 0 .*queued_out=1000 discarded_out=968 .*override=close-timeout" /tmp/trace
	grep "exit(.*) = 0 .*override=close-timeout" /tmp/trace
	# A drain that hangs leaves its reason as its last line.
	export LD_PRELOAD=./libtermios_rs.so
	TERMIOS_RS_TRACE=/tmp/hung ./glibc full cancelled_while_it_waits_on_paced
	tail -n 1 /tmp/hung | grep "ttyPACED0>) waits for output: .*queued_out=100 cts=on"
	TERMIOS_RS_TRACE=/tmp/held ./glibc full when_cancelled_in_the_FIFO
	tail -n 1 /tmp/held | grep "waits for output: .*queued_out=0 cts=off"'
fi
programs=''
for variant in $variants; do
	tests-c/build.sh "$variant"
	programs="$programs target/check/$variant"
done
# shellcheck disable=SC2086 # a list of words
exec tests-c/guest/run.sh "$1" "
	LD_PRELOAD=./libtermios_rs_all.so ./glibc all
	$more" $programs target/out/libtermios_rs.so target/out/libtermios_rs_all.so
