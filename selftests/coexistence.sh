#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Other people's programs on Weft's interfaces, and what they do to Weft's. The lab is `bare_nodes`
# of common/nodes.sh.

# shellcheck source=common/nodes.sh
source "$(dirname "$0")/common/nodes.sh"

# foreign_frames_seen FROM DEV TO DEV: how many of 5 arrive, ahead of a frame of another type.
foreign_frames_seen() (
	frames_start sink "$3" recv dev "$4" type $FOREIGN_TYPE
	frames_start last "$3" recv dev "$4" type 0x88b5 count 1 seconds 5
	must on "$1" "${SENDER[@]}" dev "$2" type $FOREIGN_TYPE count 5 >/dev/null
	must on "$1" "${SENDER[@]}" dev "$2" >/dev/null
	frames_wait last
	frames_stop sink
	(($(frames_result last .frames) == 1)) && frames_result sink .frames
)

# The filter's own count, as frames that reach a node show in a capture even if they are dropped.
clsact_drops() {
	tc -n "$LAB-$1" -s -j qdisc show dev "$2" | jq '.[] | select(.kind == "clsact").drops'
}

hook_of_link() {
	weft_jq e1 '.[0].hook' link show node e1
}

a_link_goes_ahead_of_a_filter_that_it_finds() {
	bare_nodes
	foreign_filter e1 uplink 10 greedy
	foreign_filter e2 uplink 1 greedy
	join_nodes tc
	check_eq "warnings" "" "$OUTPUT"
	end_daemons KILL e1 e2
	check_ok "h1 pings h2 with no daemon" ping_from h1 192.0.2.2
	must ip -n "$LAB-e1" address add 198.51.100.1/24 dev uplink
	must ip -n "$LAB-e2" address add 198.51.100.2/24 dev uplink
	check_ok "the nodes' own traffic" ping_from e1 198.51.100.2
	must frames_on e2 send dev uplink type $FOREIGN_TYPE count 1000 pps 20000 >/dev/null
	check_at_least "frames that their filter dropped" 1000 "$(clsact_drops e1 uplink)"
}

has_tcx() {
	printf '6.6\n%s\n' "$(uname -r)" | sort -CV
}

a_link_stays_ahead_of_a_filter_at_priority_1() {
	has_tcx || skip "needs Linux 6.6"
	bare_nodes
	must tc -n "$LAB-e1" qdisc add dev uplink ingress
	must tc -n "$LAB-e1" filter add dev uplink ingress prio 1 protocol ip u32 match u32 0 0 classid 1:1
	join_nodes tc
	end_daemons KILL e1
	check_ok "a ping with no daemon" ping_from h1 192.0.2.2
	start_daemons e1
	check_ok "a ping with a new one" ping_from h1 192.0.2.2
	must clean_up e1
	check_soon "e2's link, whose probes nothing echoes" 20 down \
		weft_jq e2 '.[0].state' link show node e2
}

filters_that_cannot_be_passed_are_warned_of() {
	bare_nodes
	must tc -n "$LAB-e1" qdisc add dev uplink ingress
	must tc -n "$LAB-e1" filter add dev uplink ingress prio 1 protocol arp u32 match u32 0 0 classid 1:1
	must tc -n "$LAB-e1" qdisc add dev h1 clsact
	must tc -n "$LAB-e1" filter add dev h1 ingress prio 119 protocol ipv6 u32 match u32 0 0 classid 1:1
	foreign_filter e2 h2 200 polite
	join_nodes tc
	has_tcx ||
		check_contains "of the link" "\"uplink\" has someone else's ingress filter at priority 1" "$OUTPUT"
	check_contains "of the port" "\"h2\" has someone else's ingress filter, which" "$OUTPUT"
	check_contains "a filter with Weft's usual priority" u32 "$(traces e1 h1)"
}

a_filter_ahead_of_ours_sees_frames_first() {
	bare_nodes
	foreign_filter e1 h1 10 polite
	join_nodes tc
	check_eq "frames past one that was there" 0 "$(foreign_frames_seen h1 eth0 h2 eth0)"
	must tc -n "$LAB-e1" filter del dev h1 ingress prio 10
	check_eq "frames without it" 5 "$(foreign_frames_seen h1 eth0 h2 eth0)"
	foreign_filter e1 h1 10 polite
	check_soon "frames past one that was added" 10 0 foreign_frames_seen h1 eth0 h2 eth0
	foreign_filter e1 uplink 10 greedy
	check_soon "links behind one that takes every frame" 5 '["down","down"]' states link
}

an_xdp_program_is_never_displaced() {
	local theirs

	bare_nodes
	join_nodes xdp
	must ip -n "$LAB-e1" -force link set dev uplink xdp obj "$FOREIGN" sec xdp
	theirs=$(xdp_program e1 uplink)
	check_soon "the hook once ours has been replaced" 5 tc hook_of_link
	check_error "asking for XDP" 2 "someone else's XDP program" weft_on e1 link set dev uplink hook xdp
	end_daemons KILL e1
	start_daemons e1
	check_ok "h1 pings h2" ping_from h1 192.0.2.2
	check_eq "the program after a restart" "$theirs" "$(xdp_program e1 uplink)"
	check_eq "frames past it" 0 "$(foreign_frames_seen e2 uplink e1 uplink)"
	must weft_on e1 cleanup >/dev/null
	check_eq "the program after a cleanup" "$theirs" "$(xdp_program e1 uplink)"
}

# A filter there would be on every interface that shares the block.
a_shared_block_is_left_alone() {
	bare_nodes
	join_nodes tc
	plug 3
	must tc -n "$LAB-e1" qdisc add dev h3 ingress_block 1 clsact
	check_error "port add" 0 'cannot attach to interface "h3"' \
		weft_on e1 port add blue/3 dev h3 rate 1mbit
	check_eq "ports" '["up","up","down"]' "$(states port)"
	check_eq "filters in the block" "" "$(tc -n "$LAB-e1" filter show block 1)"
	must tc -n "$LAB-e1" qdisc del dev h3 clsact
	check_ok "h3 pings h2 once it is gone" ping_from h3 192.0.2.2
}

own_state() {
	local dev

	for dev in h1 uplink weft-{wait,steer,copy}; do
		traces e1 "$dev" | sed 's/direct_packets_stat [0-9]*//'
	done
	tc -n "$LAB-e1" class show dev weft-wait
}

what_is_taken_from_us_is_restored() {
	local before command found

	bare_nodes
	found=$(traces e1 h1)
	join_nodes xdp
	before=$(own_state)
	while read -ra command; do
		must on e1 "${command[@]}"
		check_soon "after ${command[*]}" 10 "$before" own_state
	done <<-EOF
		tc qdisc del dev h1 clsact
		tc filter del dev uplink ingress
		ip link set dev uplink xdp off
		ip link set dev h1 promisc off
		tc qdisc del dev weft-steer clsact
		tc filter del dev weft-copy egress
		tc class del dev weft-wait classid 1:1
		tc qdisc del dev weft-wait root
	EOF
	must ip -n "$LAB-h1" neighbour flush all
	check_ok "h1 pings h2" ping_from h1 192.0.2.2

	end_daemons KILL e1
	must tc -n "$LAB-e1" qdisc del dev h1 clsact
	start_daemons e1
	check_ok "after a deletion while no daemon ran" ping_from h1 192.0.2.2
	must weft_on e1 port del blue/1
	check_eq "the interface afterwards" "$found" "$(traces e1 h1)"
}

require_root
require_command ip tc jq ping sysctl taskset cc "${CLANG:-clang}"
build_foreign
run_cases a_link_stays_ahead_of_a_filter_at_priority_1 \
	a_link_goes_ahead_of_a_filter_that_it_finds filters_that_cannot_be_passed_are_warned_of \
	a_filter_ahead_of_ours_sees_frames_first an_xdp_program_is_never_displaced \
	a_shared_block_is_left_alone what_is_taken_from_us_is_restored
