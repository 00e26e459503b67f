#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# run.sh [ -k KERNEL ] [ -n ] [ -f ] [ -t SECONDS ] -- COMMAND...: runs it in QEMU.
#	-n	without weft.ko
#	-f	without the kernel's debug options

# shellcheck source=../lib.sh
source "$(dirname "$0")/../lib.sh"
# shellcheck source=qemu.sh
source "$(dirname "$0")/qemu.sh"

KERNEL=6.12
WITH_MODULE=1
DEBUG=1
TIME_LIMIT=600
[[ -e $TOP/Kbuild ]] || WITH_MODULE=
while getopts k:nft: option; do
	case $option in
	k) KERNEL=$OPTARG ;;
	n) WITH_MODULE= ;;
	f) DEBUG= ;;
	t) TIME_LIMIT=$OPTARG ;;
	*) exit 1 ;;
	esac
done
shift $((OPTIND - 1))

need_scratch
export WEFT_BUILD WEFT_MODULE=
directory=$("$SELFTESTS/vm/fetch.sh" "$KERNEL") || exit
if [[ $WITH_MODULE ]]; then
	make -s -C "$TOP" O="$WEFT_BUILD" KDIR="$directory/build" module >&2 || exit
	WEFT_MODULE=$WEFT_BUILD/module/$(<"$directory/release")/weft.ko
fi
boot "$directory" "$@"
