#!/bin/sh
# Builds the source tarball and runs `make check` in a root of Debian sid, as a user with no rights.
# That tries the newest glibc, gcc and Rust, and a machine that lacks most of the tests' tools.
# It needs root and debootstrap. Usage: sid.sh [COMMAND]
set -eu
root=$PWD/target/deps/sid
if [ ! -e "$root/.made" ]; then
	# shellcheck disable=SC2016 # apt expands it
	mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -n 1)
	rm -rf "$root"
	debootstrap --variant=minbase --include=cargo,gcc,libc6-dev,make,musl-tools,python3-pytest,strace \
		sid "$root" "$mirror" >target/deps/sid.log
	touch "$root/.made"
fi
mkdir -p "$root/source"
tar -x -f "$(make -s dist)" -C "$root/source" --strip-components=1
chown -R nobody "$root/source"

# The root gets ptys of its own, and none of this machine's devices.
# shellcheck disable=SC2016 # the inner shell expands them
unshare --mount sh -ec '
	mount --bind "$1" "$1"
	mount -t proc proc "$1/proc"
	mount -t devpts -o newinstance,ptmxmode=666 devpts "$1/dev/pts"
	exec chroot --userspec=nobody:nogroup "$1" env -i PATH=/usr/bin HOME=/source sh -c "cd /source && $2"
' sh "$root" "${1:-make deps check}"
