#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# fetch.sh KERNEL: unpacks Debian's present 6.1 or 6.12 kernel into the cache, unless it is there,
# and prints its directory. Nothing is installed. The directory holds:
#
#	vmlinuz		the kernel
#	modules		its modules, ready for modprobe
#	build		its headers, for KDIR
#	release		what `uname -r` says in it
set -euo pipefail
shopt -s inherit_errexit

declare -A FLAVOURS=([6.1]=amd64 [6.12]=6.12-amd64)
TOP=$(cd "$(dirname "$0")/../.." && pwd)
CACHE=$(realpath -m "${WEFT_KERNELS:-${WEFT_BUILD:-$TOP/build}/kernels}")
PATH+=:/usr/sbin:/sbin
APT_OPTIONS=(-qq -o Acquire::Retries=3 -o "APT::Sandbox::User=$(id -un)")

die() {
	echo "fetch: $*" >&2
	exit 1
}

# dependencies PACKAGE REGEX
dependencies() {
	LC_ALL=C apt-cache "${APT_OPTIONS[@]}" depends "$1" 2>/dev/null |
		sed -n 's/^ *Depends: //p' | grep -E "$2"
}

# The names change with each update, so ask the metapackages.
download() {
	local image headers parts

	image=$(dependencies "linux-image-${FLAVOURS[$KERNEL]}" "^linux-image-${KERNEL/./\\.}\\.") &&
		headers=$(dependencies "linux-headers-${FLAVOURS[$KERNEL]}" '^linux-headers-') &&
		parts=$(dependencies "$headers" '^linux-(headers|kbuild)-') || return
	# shellcheck disable=SC2086
	apt-get "${APT_OPTIONS[@]}" download "$image" "$headers" $parts
}

# Lists of our own need no privilege, and leave the machine's as they are.
renew_lists() {
	mkdir -p apt/lists/partial
	APT_OPTIONS+=(-o "Dir::State::Lists=$PWD/apt/lists" -o "Dir::Cache=$PWD/apt")
	apt-get "${APT_OPTIONS[@]}" update >&2 || echo "fetch: some package lists are missing" >&2
	rm -f ./*.deb
}

unpack() {
	local package release

	for package in *.deb; do
		dpkg -x "$package" .
	done
	rm -rf ./*.deb apt
	release=$(basename lib/modules/*)
	depmod -b . "$release"
	ln -s "boot/vmlinuz-$release" vmlinuz
	ln -s "lib/modules/$release" modules
	ln -s "usr/src/linux-headers-$release" build
	# It names the common headers by the path that they would be installed at.
	# shellcheck disable=SC2016
	sed -i 's|/usr/src/|$(dir $(realpath $(lastword $(MAKEFILE_LIST))))../|' build/Makefile
	echo "$release" >release
}

fetch() {
	command -v apt-get >/dev/null || die "Debian's kernels are fetched with apt, which is missing"
	echo "  FETCH Linux $KERNEL" >&2
	rm -rf "$CACHE/$KERNEL.partial"
	mkdir "$CACHE/$KERNEL.partial"
	cd "$CACHE/$KERNEL.partial"
	if ! download >/dev/null 2>&1; then
		renew_lists
		download >&2 || die "apt cannot get Linux $KERNEL through" \
			"linux-image-${FLAVOURS[$KERNEL]}; it needs Debian 12's amd64 packages"
	fi
	unpack
	mv -T "$CACHE/$KERNEL.partial" "$CACHE/$KERNEL"
}

KERNEL=${1:-}
[[ $# == 1 && $KERNEL && ${FLAVOURS[$KERNEL]:-} ]] || die "the kernel is 6.1 or 6.12, not \"$*\""
mkdir -p "$CACHE"
exec {lock}>"$CACHE/$KERNEL.lock"
flock "$lock"
[[ -d $CACHE/$KERNEL ]] || fetch
echo "$CACHE/$KERNEL"
