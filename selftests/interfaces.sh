#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# What others do to a node's interfaces, and interfaces that are not plain.
#
#	h1 --- e1 ======= e2 --- h2
#	h3 ----'

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

# pair [ LINK_WORDS ]
pair() {
	lab_up <<-EOF 2>/dev/null
		node e1
		node e2
		link e1 e2 rate 100gbit ${1:-}
		host h1 node e1 address 192.0.2.1/24
		host h2 node e2 address 192.0.2.2/24
		host h3 node e1
		switch add blue
		port add blue/1 dev h1 rate 10mbit
		port add blue/2 dev h2 rate 10mbit
	EOF
	must ping_from h1 192.0.2.2
}

moved_interface_is_let_go() {
	pair
	must ip -n "$LAB-e1" link set dev h1 netns "$LAB-h3"
	must ip -n "$LAB-h3" address add 192.0.2.3/24 dev h1
	must ip -n "$LAB-h3" link set dev h1 up
	check_ok "its new namespace hears it" ping_from h1 192.0.2.3
	check_eq "the port" down "$(weft_jq e1 '.[0].state' port show blue/1)"
}

deleted_detour_comes_back() {
	pair
	must ip -n "$LAB-e1" link del "$1"
	must ip -n "$LAB-h1" neighbour flush all
	check_ok "h1 pings h2" ping_from h1 192.0.2.2
	check_between "UDP of 30 Mbit/s through 10" 3 11 "$(udp_mbit h1 h2 192.0.2.2 2 30)"
	check_soon "the resequencer's tap" 5 true has_carrier e1 weft-reseq
}

has_carrier() {
	ip -n "$LAB-$1" -j link show dev "$2" | jq '.[0].flags | any(. == "LOWER_UP")'
}

bridge_is_seen_and_its_member_refused() {
	pair
	must ip -n "$LAB-e1" link add br0 type bridge
	must ip -n "$LAB-e1" link set dev h3 master br0
	check_error "a member" 2 "belongs to a bridge" weft_on e1 port add blue/3 dev h3 rate 1mbit
	check_ok "the bridge" weft_on e1 port add blue/3 dev br0 rate 1mbit
}

clashing_filter_is_named() {
	pair
	must tc -n "$LAB-e1" qdisc add dev h3 clsact
	must tc -n "$LAB-e1" filter add dev h3 ingress prio 119 protocol ip u32 match u32 0 0 classid 1:1
	check_error "port add" 2 "priority 119" weft_on e1 port add blue/3 dev h3 rate 1mbit
	check_eq "ports" 2 "$(weft_jq e1 length port show)"
}

small_mtu_is_warned_of() {
	pair "mtu 1500"
	check_ok "port add" weft_on e1 port add blue/3 dev h3 rate 1mbit
	check_contains "the warning" "MTU of only 1418" "$OUTPUT"
}

many_ports_are_waited_for() {
	local count=600

	pair
	must ip -n "$LAB-e2" -batch - < <(seq -f 'tuntap add dev tap%g mode tap' $count)
	check_ok "adding" weft_on e1 -b - < <(
		seq 3 $count | sed 's|.*|port add blue/& node e2 dev tap& rate 1mbit|'
	)
	check_eq "warnings" "" "$OUTPUT"
	check_ok "deleting" weft_on e1 switch del blue
	check_eq "warnings" "" "$OUTPUT"
	check_eq "qdiscs left on taps" 0 "$(tc -n "$LAB-e2" qdisc show | grep -c 'clsact.*dev tap')"
}

require_root
require_command ip tc jq iperf3 ping
run_cases moved_interface_is_let_go "deleted_detour_comes_back weft-"{wait,cut,reseq} \
	bridge_is_seen_and_its_member_refused clashing_filter_is_named small_mtu_is_warned_of \
	many_ports_are_waited_for
