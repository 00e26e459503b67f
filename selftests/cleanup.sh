#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# `weft cleanup` removes all that is Weft's and nothing else. The lab is `bare_nodes` of
# common/nodes.sh.

# shellcheck source=common/nodes.sh
source "$(dirname "$0")/common/nodes.sh"

# All about a node that Weft could leave changed.
snapshot() {
	local dev

	ip netns pids "$LAB-$1"
	for dev in $(ip -n "$LAB-$1" -j link show | jq -r '.[].ifname'); do
		echo "$dev"
		traces "$1" "$dev"
	done
}

# The programs and maps that a node's weftd has open, as "prog 17".
objects_of() {
	cat "/proc/$(pids_on "$1" weftd)"/fdinfo/* 2>/dev/null | sed -n 's/^\(prog\|map\)_id:\s*/\1 /p'
}

# still_loaded OBJECTS
still_loaded() {
	local kind

	for kind in prog map; do
		bpftool -j $kind show 2>/dev/null | jq -r ".[] | \"$kind \(.id)\""
	done | grep -Fx "$1"
}

# everything_is_as_before HOOK SIGNAL: the signal goes to the daemon first; CONT leaves it running.
everything_is_as_before() {
	local before objects

	bare_nodes
	foreign_filter e1 uplink 10 greedy
	must tc -n "$LAB-e1" filter add dev uplink egress protocol arp u32 match u32 0 0 classid 1:1
	must ip -n "$LAB-e1" link add weft-mine type veth peer spare
	must ip -n "$LAB-e1" link set dev spare xdp obj "$FOREIGN" sec xdp
	spawn_on e1 sleep 100
	must wait_for 5 prints "$SPAWNED" pids_on e1 sleep
	before=$(snapshot e1)
	join_nodes "$1"
	objects=$(objects_of e1)
	check_at_least "programs and maps at first" 20 "$(still_loaded "$objects" | wc -l)"

	if [[ $2 == KILL ]]; then end_daemons KILL e1; else signal_daemons "$2" e1; fi
	check_ok "cleanup" weft_on e1 cleanup
	check_contains "what it says" "removed hooks uplink" "$OUTPUT"
	check_eq "what is different from before" "" "$(diff <(echo "$before") <(snapshot e1))"
	check_soon "programs and maps that are left" 10 "" still_loaded "$objects"
	check_eq "a second cleanup" "[]" "$(weft_jq e1 . cleanup)"
	check_eq "the other node" '["down","up"]' "$(weft_jq e2 'map(.state)' node show)"

	start_daemons e1
	check_ok "a new weftd sets it all up again" ping_from h1 192.0.2.2
}

what_others_did_meanwhile_stays() {
	local theirs

	bare_nodes
	must ip -n "$LAB-e2" link set h2 promisc on
	join_nodes tc
	foreign_filter e1 h1 10 polite
	theirs=$(tc -n "$LAB-e1" filter show dev h1 ingress prio 10)
	must weft_on e1 cleanup >/dev/null
	check_eq "filters on a clsact that Weft made" "$theirs" \
		"$(tc -n "$LAB-e1" filter show dev h1 ingress | sed 's/pref 10 //')"
	must on e2 "$WEFT" cleanup >/dev/null
	check_contains "a port that was promiscuous before" '"promiscuity":1' "$(traces e2 h2)"
}

interfaces_that_changed_without_a_daemon_are_told_apart() {
	local uplink index stranger

	bare_nodes
	uplink=$(traces e1 uplink)
	join_nodes xdp
	end_daemons KILL e1
	index=$(on e1 cat /sys/class/net/h1/ifindex)
	must ip -n "$LAB-e1" -batch - <<-EOF
		link set uplink down
		link set uplink name renamed
		link set renamed up
		link del weft-wait
		link del h1
		link add h1 index $index type veth peer spare
		link set h1 promisc on
	EOF
	must tc -n "$LAB-e1" qdisc add dev h1 clsact
	stranger=$(traces e1 h1)
	check_ok "cleanup" weft_on e1 cleanup
	check_eq "the link, under its new name" "$uplink" "$(traces e1 renamed)"
	check_eq "a stranger with the port's name and index" "$stranger" "$(traces e1 h1)"
	check_eq "Weft's interfaces" "" "$(ip -n "$LAB-e1" link show | grep weft-)"
}

a_name_alone_is_not_enough() {
	local before

	netns_add e1 e2
	must ip -n "$LAB-e1" link add weft-wait type veth peer spare
	must ip -n "$LAB-e1" link add weft-reseq type bridge
	# shellcheck disable=SC2016
	spawn_on e1 perl -e '$0 = "weftd"; sleep 100'
	must wait_for 5 prints "$SPAWNED" pids_on e1 weftd
	before=$(snapshot e1)
	check_eq "what is removed" "[]" "$(weft_jq e1 . cleanup)"
	check_eq "the namespace" "$before" "$(snapshot e1)"
}

refusals_name_their_cause() {
	bare_nodes
	start_daemons e1
	check_error "a stray word" 1 '"all"' weft_on e1 cleanup all
	check_error "no such namespace" 2 "no such network namespace" weft_on absent cleanup
	check_error "too little privilege" 2 "run as root" \
		on e1 setpriv --bounding-set -sys_admin "$WEFT" cleanup
	check_error "a daemon that it cannot see" 2 "stop it first" \
		on e1 unshare --pid --fork --mount-proc "$WEFT" cleanup
	check_error "in a batch" 1 "cleanup" weft_on e1 -b - <<<cleanup
	check_eq "the node" '["up"]' "$(states node)"
}

require_root
require_command ip tc jq ping perl setpriv sysctl unshare bpftool cc "${CLANG:-clang}"
build_foreign
run_cases "everything_is_as_before "{"xdp CONT","tc STOP","xdp KILL"} what_others_did_meanwhile_stays \
	interfaces_that_changed_without_a_daemon_are_told_apart a_name_alone_is_not_enough \
	refusals_name_their_cause
