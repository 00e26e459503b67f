#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# guest.sh KERNEL_DIRECTORY COMMAND...: the guest's first process. The first serial port is the
# kernel's console and the second is the command's, so that neither garbles the other.

HEALTH=${0%/*}/health.sh

prepare() {
	mkdir -p /lib/modules &&
		mount -t tmpfs tmpfs /lib/modules &&
		ln -s "$1/modules" "/lib/modules/$(uname -r)" &&
		ip link set lo up &&
		modprobe tun && # no udev makes its node beforehand
		echo "<4>weft-vm: booted" >/dev/kmsg &&
		"$HEALTH" baseline &&
		{ [[ -z $WEFT_MODULE ]] || insmod "$WEFT_MODULE"; }
}

run() {
	if [[ $INTERACTIVE ]]; then
		setsid --ctty --wait "$@"
	else
		"$@" </dev/null
	fi
}

# Unless the command has run the checks as one of its tests, they speak only to complain.
check_health() {
	[[ -e /run/health/checked ]] || CASES='' "$HEALTH" &>/run/health/log || ! cat /run/health/log
}

exec <>/dev/ttyS1 >&0 2>&0
[[ $INTERACTIVE ]] || stty -opost
if prepare "$1"; then
	run "${@:2}"
	status=$?
	check_health || status=1
	echo "$status" >/run/job/status
fi
stty opost # waits until all that was written has gone
exec busybox poweroff -f
