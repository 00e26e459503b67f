#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The last test in a guest: unloads the module, and looks for what is left of it and for complaints
# of the kernel. `health.sh baseline` comes before the module is loaded.

# shellcheck source=../lib.sh
source "$(dirname "$0")/../lib.sh"

STATE=/run/health
SLABS=/sys/kernel/debug/slab
KFENCE_OBJECTS=/sys/kernel/debug/kfence/objects
# Much is freed only after an RCU grace period or two.
PATIENCE=${WEFT_VM_PATIENCE:-30}
OUT_OF_TREE_AND_UNSIGNED=$((1 << 12 | 1 << 13))
# Any error, any warning of the module's, and reports that the kernel makes at a lower level.
COMPLAINTS='^<[0-3]>|^<4>\[[^]]*\] weft[ :]|WARNING:|BUG|Oops|Call Trace|detected stall'
HARMLESS='taints kernel|tainting kernel'

# Slabs are counted exactly, and not merged, only with slub_debug.
has_slub_debug() {
	[[ -d $SLABS/kmalloc-cg-4k ]]
}

require_slub_debug() {
	has_slub_debug || skip "needs slub_debug"
}

# This finds a device in any namespace, and one that is unregistered but not freed.
device_allocations() {
	awk -v RS= '/alloc_netdev_mqs/ { sum += $1 } END { print sum + 0 }' \
		"$SLABS"/kmalloc-cg-*/alloc_traces
}

extra_device_allocations() {
	local extra=$(($(device_allocations) - $(<"$STATE/devices")))

	echo $((extra > 0 ? extra : 0))
}

skbs_in_slabs() {
	awk '$1 ~ /^skbuff_(head|fclone)_cache$/ { sum += $2 } END { print sum }' /proc/slabinfo
}

skbs_in_kfence() {
	[[ -e $KFENCE_OBJECTS ]] || { echo 0 && return; }
	awk '/^kfence-#/ { sum += is_skb = /cache=skbuff_(head|fclone)_cache/ }
		/^freed by/ { sum -= is_skb } END { print sum + 0 }' "$KFENCE_OBJECTS"
}

spare_skbs() {
	bpftool prog run pinned "$STATE/bpf/spare_skbs" data_in <(printf %64s "") |
		sed -n 's/^Return value: \([0-9]*\).*/\1/p'
}

skbs_in_use() {
	echo $(($(skbs_in_slabs) + $(skbs_in_kfence) - $(spare_skbs)))
}

# Code that has been unloaded shows as a bare address. These are the records whose allocation was
# asked for from where the module's code was. Both ends of that have 16 digits, so text compares.
module_allocations() {
	awk -v RS= -v FS='\n' -v start="$MODULE_START" -v end="$MODULE_END" '{
		for (i = 2; $i ~ /^ *_*k(v?[mz]|v?re)alloc|^ *_*kmem/; i++)
			continue
		caller = $i
		gsub(/^ *0x/, "", caller)
		if (caller "" >= start "" && caller "" < end "" && caller ~ /^[0-9a-f]+$/)
			print FILENAME ":" $0
	}' "$SLABS"/kmalloc-*/alloc_traces
	awk -v start="0x$MODULE_START" -v end="0x$MODULE_END" \
		'$3 "" >= start "" && $3 "" < end "" && $3 ~ /^0x/' /proc/vmallocinfo
}

timers_without_code() {
	grep -E '^ #[0-9]+: <[^>]*>, (0x)?[0-9a-f]+,' /proc/timer_list
}

# The kernel keeps count of namespaces, however they are held, in order to limit them.
is_only_namespace() {
	echo 1 >/proc/sys/user/max_net_namespaces && unshare --net true 2>/dev/null
}

module_unloads() {
	has_module || skip "weft.ko is not loaded"
	check_ok "rmmod" timeout -s KILL $((PATIENCE + 30)) rmmod weft
}

no_timer_is_left() {
	check_eq "timers whose function is gone" "" "$(timers_without_code)"
}

no_namespace_is_left() {
	check_ok "every network namespace is gone" wait_for "$PATIENCE" is_only_namespace ||
		note "$(ip netns list && lsns --type net)"
}

no_device_is_left() {
	check_eq "interfaces" lo "$(ip -o link show | awk -F ': ' '{ print $2 }' | xargs)"
	has_slub_debug || return
	check_soon "allocations for devices" "$PATIENCE" 0 extra_device_allocations
}

no_skb_is_left() {
	require_slub_debug
	must mount --mkdir -t bpf bpf "$STATE/bpf"
	must bpftool prog load "$WEFT_BUILD/vm/spare_skbs.bpf.o" "$STATE/bpf/spare_skbs"
	check_soon "skbs in use" "$PATIENCE" 0 skbs_in_use
}

no_memory_is_left() {
	require_slub_debug
	[[ $MODULE_START ]] || skip "weft.ko was not loaded"
	check_soon "allocations by the module" "$PATIENCE" "" module_allocations
}

kernel_has_no_complaint() {
	local log

	log=$(dmesg --raw) || die "cannot read the kernel's log"
	check_eq "complaints" "" \
		"$(sed '0,/weft-vm: booted/d' <<<"$log" | grep -E "$COMPLAINTS" | grep -Ev "$HARMLESS")"
}

kernel_is_not_tainted() {
	check_eq "taints" 0 $(($(</proc/sys/kernel/tainted) & ~OUT_OF_TREE_AND_UNSIGNED))
}

# Memory that has been written to since it was freed is otherwise checked only when it is reused.
validate_slabs() {
	local cache

	for cache in /sys/kernel/slab/{kmalloc-,skbuff_}*; do
		echo 1 >"$cache/validate"
	done
}

take_baseline() {
	mkdir "$STATE" || return
	has_slub_debug || return 0
	# Or a CPU would keep the skbs that others have freed for it until its next frame.
	echo 0 >/proc/sys/net/core/skb_defer_max
	device_allocations >"$STATE/devices"
}

locate_module() {
	local size address

	read -r size address < <(awk '$1 == "weft" { print $2, $6 }' /proc/modules) || return 0
	printf -v MODULE_START %x "$address"
	printf -v MODULE_END %x $((address + size))
}

[[ -d /run/job ]] || skip "runs only in a guest"
if [[ ${1:-} == baseline ]]; then
	take_baseline
	exit
fi
touch "$STATE/checked"
locate_module
! has_slub_debug || validate_slabs
run_cases module_unloads no_{timer,namespace,device,skb,memory}_is_left \
	kernel_has_no_complaint kernel_is_not_tainted
