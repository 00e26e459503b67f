#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# How long a change takes, from the start of `weft` until all three nodes of common/cluster.sh have
# carried it out. The store is on this machine's disk.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=../common/etcd.sh
source "$SELFTESTS/common/etcd.sh"
# shellcheck source=../common/cluster.sh
source "$SELFTESTS/common/cluster.sh"

CHANGES=51
SWITCHES=1000

has_meter() {
	tc -n "$LAB-$1" class show dev weft-wait | grep -q " rate $2Mbit "
}

class_rates() {
	tc -n "$LAB-$1" class show dev weft-wait | grep -o ' rate [^ ]*'
}

# time_changes NAME under|figure: each has a new rate, which every node must have at once in a meter.
time_changes() {
	local i before times=() late=0

	for ((i = 0; i < CHANGES; i++)); do
		before=$(class_rates c)
		printf "port set blue/%d rate $((11 + i))mbit\n" 1 2 >"$SCRATCH/change"
		must timed "$WEFT" -n "$LAB-${NODES[i % 3]}" -b "$SCRATCH/change"
		times+=("$(ratio "$ELAPSED" 1e-3)")
		if ! has_meter e1 $((11 + i)) || ! has_meter e2 $((11 + i)) ||
			[[ $(class_rates c) == "$before" ]]; then
			((++late))
		fi
	done
	"$2" "$1: median of $CHANGES, ms" "$(median "${times[@]}")" 50
	figure "$1: longest, ms" "$(printf '%s\n' "${times[@]}" | sort -g | tail -n 1)"
	exactly "$1: not in force on return" "$late" 0
}

time_batch() {
	local i

	for i in 1 2; do
		must ip -n "$LAB-e$i" -batch <(printf 'link add p%d type veth\n' $(seq $SWITCHES))
	done
	for ((i = 1; i <= SWITCHES; i++)); do
		printf '%s\n' "switch add s$i" "port add s$i/"{"1 node e1","2 node e2"}" dev p$i rate 10kbit"
	done >"$SCRATCH/batch"
	must timed "$WEFT" -n "$LAB-c" -b "$SCRATCH/batch"
	figure "A batch of $SWITCHES switches with two ports each, seconds" "$ELAPSED"
	time_changes "etcd, beside those" figure
}

# on_etcd NAME [ tls ]
on_etcd() {
	cluster_cable
	[[ -z ${2:-} ]] || etcd_certificates $STORE_ADDRESS
	etcd_up store $STORE_ADDRESS 3
	cluster_start "$ETCD_STORE"
	time_changes "$1" under
	[[ ${2:-} ]] || time_batch
}

on_sqlite() {
	cluster_cable
	cluster_start "sqlite:$SCRATCH/$LAB.db"
	time_changes SQLite figure
}

require_root
require_command etcd etcdctl
heading "A change in force on all nodes"
part on_sqlite
part on_etcd "etcd of three under TLS" tls
part on_etcd "etcd of three"
