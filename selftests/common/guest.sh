# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# One QEMU guest with NICs, which a script commands from outside. Source it after lib.sh:
#
#	guest_nic e1000 uplink
#	guest_start 6.12 e1000
#	guest ip link set uplink up
#
# A NIC's back end is a tap of the same name, which starts out in the namespace `wires`.

# shellcheck source=../vm/qemu.sh
source "$SELFTESTS/vm/qemu.sh"

GUEST_SECONDS=280
GUEST_NICS=()
# With one CPU, an emulated kernel is safe to patch itself.
QEMU_OPTIONS=(-smp 1 -m 1024)

# guest_nic MODEL NAME: MODEL is a QEMU device. Only virtio-net shares offloads with its tap, since
# on a real cable no work is left undone.
guest_nic() {
	local mac offloads=off

	[[ $1 != virtio* ]] || offloads=on
	printf -v mac 02:00:00:00:01:%02x ${#GUEST_NICS[@]}
	GUEST_NICS+=("$mac $2")
	QEMU_OPTIONS+=(-netdev "tap,id=$2,ifname=$2,script=no,downscript=no,vnet_hdr=$offloads"
		-device "$1,netdev=$2,mac=$mac,romfile=")
}

# Runs in the guest. After the output of each command comes a line with its status.
guest_serve() {
	local line

	exec <>/dev/ttyS2 >&0 2>&0
	stty raw -echo
	while printf '\nstatus=%d\n' $? && read -r line; do
		eval "$line" </dev/null
	done
}

guest_answer() {
	local line output=

	while IFS= read -r -t 120 -u "$GUEST_OUT" line; do
		if [[ $line == status=* ]]; then
			printf %s "${output%$'\n'}"
			return "${line#*=}"
		fi
		output+=$line$'\n'
	done
	show_console "$SCRATCH/job/console"
	die "the guest does not answer: $(<"$SCRATCH/qemu.log")"
}

# guest_eval LINE: in the guest's one shell.
guest_eval() {
	printf 'eval %q\n' "$1" >&"$GUEST_IN"
	guest_answer
}

# guest COMMAND...
guest() {
	guest_eval "${*@Q}"
}

# Runs in the guest. guest_name_nics "MAC NAME"...
guest_name_nics() {
	local nic path

	for path in /sys/class/net/eth*; do
		for nic; do
			[[ $(<"$path/address") != "${nic% *}" ]] || echo "link set ${path##*/} name ${nic#* }"
		done
	done | ip -batch -
}

guest_boot() {
	emulated=
	has_kvm "$1" || emulated=1
	QEMU_RUNNER=(ip netns exec "$LAB-wires")
	boot_once "$SCRATCH/job" "$1" $GUEST_SECONDS "" bash -c "$(declare -f guest_serve); guest_serve"
}

# guest_start KERNEL DRIVER...
guest_start() {
	local directory

	require_command qemu-system-x86_64 cpio /bin/busybox
	directory=$("$SELFTESTS/vm/fetch.sh" "$1") || die "there is no Linux $1"
	need_scratch
	netns_add wires
	must on wires sysctl -qew net.ipv6.conf.default.disable_ipv6=1
	must mkfifo "$SCRATCH"/guest.{in,out}
	exec {GUEST_IN}<>"$SCRATCH/guest.in" {GUEST_OUT}<>"$SCRATCH/guest.out"
	QEMU_OPTIONS+=(-serial "pipe:$SCRATCH/guest")
	spawn guest_boot "$directory" &>"$SCRATCH/qemu.log"
	must guest_answer
	must guest modprobe -a "${@:2}"
	must guest_eval "$(declare -f guest_name_nics)"
	must guest guest_name_nics "${GUEST_NICS[@]}"
}

guest_complaints() {
	sed '0,/weft-vm: booted/d' "$SCRATCH/job/console" | grep -EA 20 'WARNING|BUG|Call Trace|csum'
}
