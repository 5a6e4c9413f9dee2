#!/bin/sh
# Boots a guest, runs COMMANDS there beside copies of the FILEs, and passes on
# their output and status. Guest time counts instructions, and the date and the random numbers are
# fixed. So the same files and SEED give the same start in any checkout, though a long run drifts.
# A FILE goes to the working directory, or keeps its path if that is absolute.
# Usage: run.sh 6.1|6.12 COMMANDS [FILE...]
set -eu
here=$(cd "$(dirname "$0")" && pwd)
kernel=$here/../../target/deps/linux-$1 commands=$2
shift 2
[ -e "$kernel/vmlinuz" ] || { echo "$0: no guest kernel: run 'make deps'" >&2; exit 1; }
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root

mkdir -p "$kernel/test-modules" "$root/bin" "$root/work" "$root/modules"
flock "$kernel" cp -p "$here"/module/* "$kernel/test-modules"
MAKEFLAGS='' flock "$kernel" make -C "$kernel/build" M="$(realpath "$kernel/test-modules")" \
	KCFLAGS="-ffile-prefix-map=$(realpath "$kernel")=." CONFIG_DEBUG_INFO_BTF_MODULES= modules >"$work/log" 2>&1 ||
	{ cat "$work/log" >&2; exit 1; }
cp "$kernel"/modules/*.ko "$kernel/order" "$root/modules"
for module in paced adapter; do
	strip -g -R .note.gnu.build-id -o "$root/modules/$module.ko" "$kernel/test-modules/$module.ko"
done
musl-gcc -static -O2 -Wall -Wextra -Werror "$here"/chip/*.c -o "$root/bin/chip"
cp /bin/busybox "$root/bin"
cp "$here/init" "$root"
for file; do
	case $file in
	/*) cp -L --parents "$file" "$root" ;;
	*) cp "$file" "$root/work" ;;
	esac
done
printf '%s\n' "$commands" >"$root/job"
# glibc loads libgcc_s when a thread is cancelled.
cp -L --parents /lib64/ld-linux-x86-64.so.2 /lib/x86_64-linux-gnu/libc.so.6 \
	/lib/x86_64-linux-gnu/libdl.so.2 /lib/x86_64-linux-gnu/libgcc_s.so.1 "$root"
find "$root" -exec touch -h -d @0 {} +
(cd "$root" && find . | LC_ALL=C sort | cpio -o -H newc --reproducible --quiet) >"$work/initrd"

# QEMU's two threads take turns at each timer, which costs a sixth less if they share a core.
# A guest locks the core that it takes, so that the next one takes another, or else runs anywhere.
on_core=''
for core in /sys/devices/system/cpu/cpu[0-9]*; do
	if taskset -c "${core##*cpu}" true 2>/dev/null && exec 9<"$core" && flock -n 9; then
		on_core="taskset -c ${core##*cpu}"
		break
	fi
done

# SeaBIOS would spend 5 s on devices that we do not boot from, so the firmware is qboot.
$on_core timeout --foreground "${GUEST_LIMIT:-1200}" qemu-system-x86_64 -accel tcg -icount shift=0,sleep=off -m 512 \
	-seed "${SEED:-0}" -rtc base=2024-01-01T00:00:00,clock=vm \
	-bios qboot.rom -nodefaults -display none -no-reboot -kernel "$kernel/vmlinuz" -initrd "$work/initrd" \
	-append "console=ttyS0 quiet panic=-1 nokaslr tsc=reliable cryptomgr.notests CI=${CI:-} SEED=${SEED:-0}" \
	-serial "file:$work/console" -serial null -serial "file:$work/output" \
	-device qemu-xhci -chardev null,id=usb -device usb-serial,chardev=usb,always-plugged=on \
	</dev/null || true
cat "$work/output"
grep -q '^job status 0' "$work/console" || { tail -n 30 "$work/console" >&2; exit 1; }
