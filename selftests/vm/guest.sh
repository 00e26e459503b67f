#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# guest.sh KERNEL_DIRECTORY COMMAND...: the guest's first process. The first serial port is the
# kernel's console and the second is the command's, so that neither garbles the other.

PORT=/dev/ttyS1

prepare() {
	mkdir -p /lib/modules
	mount -t tmpfs tmpfs /lib/modules
	ln -s "$1/modules" "/lib/modules/$(uname -r)"
	echo vm >/proc/sys/kernel/hostname
	ip link set lo up
	echo "<4>weft-vm: booted" >/dev/kmsg
	[[ -z $WEFT_MODULE ]] || insmod "$WEFT_MODULE"
}

exec <>"$PORT" >&0 2>&0
stty -opost
prepare "$1" && "${@:2}" </dev/null
echo $? >/run/job/status
# Setting the port waits until all that was written to it has gone.
stty -opost
echo o >/proc/sysrq-trigger
sleep infinity
