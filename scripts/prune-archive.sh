#!/bin/sh
# Turns cargo's archive into one object with no global name outside our API.
# The raw one is megabytes long, and clashes with libm and other Rust libraries.
# Usage: [CROSS=prefix-] prune-archive.sh RAW.a PRUNED.a KIND
set -eu
raw=$1 pruned=$2
# shellcheck source=scripts/tools.sh
. scripts/tools.sh
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
object=$work/termios_rs.o machine=$("${tools}readelf" -h "$raw" | grep Machine:)

# The API is whatever is global with default visibility and has one of our names.
"${tools}readelf" -sW "$raw" | awk '$5 == "GLOBAL" && $6 == "DEFAULT" && !/ UND / &&
	$NF ~ /^(tcdrain|tcflush|termios_rs_.*)$/ && $NF !~ /^termios_rs_sys/ { print $NF }' | sort -u >"$work/api"
# On RISC-V, binutils 2.40 spoils the unwind tables when it collects garbage here.
case $machine in *RISC-V*) collect=--no-gc-sections ;; *) collect=--gc-sections ;; esac
# shellcheck disable=SC2046 # one word for each name
"${tools}ld" -r $collect --force-group-allocation $(sed 's/^/-u/' "$work/api") "$raw" -o "$object"
# On MIPS, code reaches a global name in another way than a local one, so hidden ones stay.
case $machine in *MIPS*) "${tools}nm" -g --defined-only "$object" | awk '{ print $NF }' >"$work/api" ;; esac
"${tools}objcopy" --keep-global-symbols="$work/api" -R .llvmbc -R .llvmcmd -R .llvm_addrsig \
	-R .comment --strip-unneeded "$object"
mark "$object" "$3"
rm -f "$pruned"
"${tools}ar" rcsD "$pruned" "$object"
