#!/bin/sh
# Prints the Rust target that goes with some C tools. Run by make. Usage: target.sh PREFIX-
set -eu
machine=$("$1gcc" -dumpmachine)
case ${machine%%-*} in
arm*) architecture=$(echo __ARM_ARCH | "$1gcc" -E -P - | sed 's/^[789]$/armv7/; s/^6$/arm/; s/^5$/armv5te/') ;;
riscv64) architecture=riscv64gc ;;
*) architecture=${machine%%-*} ;;
esac
case $machine in *-linux) abi=gnu ;; *) abi=${machine##*-} ;; esac
echo "$architecture-unknown-linux-$abi"
