#!/bin/sh
# Runs the C harness in a guest, for each way of linking that waits differently.
# Usage: suite.sh 6.1|6.12
set -eu
for variant in glibc glibc-static musl-patched dietlibc; do tests-c/build.sh $variant; done
exec tests-c/guest/run.sh "$1" '
	./glibc stock cures.c
	./glibc-static full
	./musl-patched minimal
	./dietlibc minimal
	export LD_PRELOAD=./libtermios_rs.so
	./glibc full
	TERMIOS_RS_TRACE=/tmp/trace ./glibc full
	# A drain that hangs leaves its reason as the last line.
	TERMIOS_RS_TRACE=/tmp/hung ./glibc full cancelled_while_it_waits_on_paced
	tail -n 1 /tmp/hung | grep "ttyPACED0>) waits for output: .*queued_out=100 cts=on"
	TERMIOS_RS_TRACE=/tmp/held ./glibc full when_cancelled_in_the_FIFO
	tail -n 1 /tmp/held | grep "waits for output: .*queued_out=0 cts=off"
	grep "ETIMEDOUT .*discarded_out=100 .*override=drain-timeout,drain-discard" /tmp/trace
	grep "= 0 .*override=drain-retry" /tmp/trace
' target/check/glibc target/check/glibc-static target/check/musl-patched target/check/dietlibc \
	target/out/libtermios_rs.so
