#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Moves, static addresses, flushes and limits. The cases share the lab of common/star.sh.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=common/star.sh
source "$SELFTESTS/common/star.sh"

afresh() {
	must weft_on e1 fdb flush blue
}

# entry_of MAC FILTER
entry_of() {
	weft_jq e1 "map(select(.mac == \"$1\") | $2)" -s fdb show blue
}

# Addresses on each port.
held() {
	weft_jq e1 'map(.addresses) | join(" ")' -s port show blue
}

# Port 5 is on the same node as port 2, so no other node sees the frames that show the move.
a_move_is_known_whoever_the_frame_was_for() {
	afresh
	teach h5 $B
	teach h3 $A
	send h2 src $A dst $B count 50
	check_soon "its entries" 5 "[[2,1]]" entry_of $A '[.port, .moves]'
	check_copies "frames from a third node" "0 100 0 0 0" h1 dst $A
	check_copies "frames from where it was" "0 100 0 0 0" h3 dst $A
}

has_flapped() {
	number_is "$(entry_of $A .moves | jq max)" '. > 20'
}

one_frame_ends_a_flapping() {
	local host senders=()

	afresh
	teach h4 $B
	for host in h1 h2 h3 h5; do
		spawn_on $host "$FRAMES" send src $A dst $B pps 2000 seconds 60 stream 254 >/dev/null
		senders+=("$SPAWNED")
	done
	check_ok "the moves are counted" wait_for 10 has_flapped
	for host in "${senders[@]}"; do
		stop "$host"
	done
	send h3 src $A dst $B stream 254
	check_soon "ports of $A" 5 "[3]" ports_of $A
	check_copies "frames from e1" "0 0 100 0 0" h1 dst $A
	check_copies "frames from e2" "0 0 100 0 0" h2 dst $A
}

lost_carrier_takes_the_addresses() {
	afresh
	teach h3 $A
	must ip -n "$LAB-h3" link set eth0 down
	check_soon "ports of $A" 5 "[]" ports_of $A
	must ip -n "$LAB-h3" link set eth0 up
	check_soon "the port" 5 up weft_jq e1 '.[0].state' port show blue/3
	check_copies "frames to it" "0 100 100 100 100" h1 dst $A
}

static_address_stays_put() {
	afresh
	teach h2 $A
	must weft_on e1 fdb add blue/3 mac $A
	check_eq "its entries" "[[3,true]]" "$(entry_of $A '[.port, .static]')"
	send h2 src $A stream 255
	afresh
	check_copies "frames to it" "0 0 100 0 0" h2 dst $A
	must weft_on e2 fdb del blue mac $A
	check_copies "frames to it once deleted" "0 100 100 100 100" h1 dst $A
	teach h2 $A
}

flush_is_done_when_it_returns() {
	afresh
	send h2 src $A sources 2 count 2 stream 255
	send h5 stream 255
	send h3 stream 255
	check_soon "addresses" 5 "0 2 1 0 1" held
	must weft_on e3 fdb flush blue/2
	check_eq "after a port's flush" "0 0 1 0 1" "$(held)"
	check_copies "frames to one of them" "0 100 100 100 100" h1 dst $A
	afresh
	check_eq "after the switch's" "0 0 0 0 0" "$(held)"
	teach h2 $A
	check_error "no such port" 2 'no such port "blue/9"' weft_on e1 fdb flush blue/9
	check_error "no VLANs" 2 "vlan-filtering off" weft_on e1 fdb flush blue vlan 5
}

port_that_does_not_learn() {
	afresh
	teach h2 $A
	defer weft_on e1 port set blue/2 learning on
	must weft_on e1 port set blue/2 learning off
	check_copies "its frames" "100 0 100 100 100" h2 src $B
	check_eq "addresses on it" 0 "$(weft_jq e1 '.[0].addresses' -s port show blue/2)"
}

each_vlan_learns_by_itself() {
	defer weft_on e1 switch set blue vlan-filtering off
	must weft_on e1 -b - < <(
		echo switch set blue vlan-filtering on
		printf 'port set blue/%d trunk 7,8\n' {1..5}
	)
	send h2 src $A vlan 7 stream 255
	send h3 src $A vlan 8 stream 255
	check_soon "its entries" 5 "[[7,2,0],[8,3,0]]" entry_of $A '[.vlan, .port, .moves]'
	check_copies "frames in VLAN 8" "0 0 100 0 0" h1 dst $A vlan 8
	must weft_on e1 fdb flush blue vlan 8
	check_eq "its VLANs after one is flushed" "[7]" "$(entry_of $A .vlan)"
}

flood_of_addresses_costs_only_its_port() {
	afresh
	defer weft_on e1 switch set blue address-limit 131072
	must weft_on e1 switch set blue address-limit 100
	teach h2 $B
	send h2 src 02:00:00:01:00:00 dst $B sources 2000 count 2000 pps 20000 stream 255
	check_soon "addresses" 5 "0 100 0 0 0" held
	check_soon "those refused" 5 1901 weft_jq e1 '.[0].addresses_refused' -s port show blue/2
	teach h3 $A
	check_soon "addresses once another port wants one" 5 "0 99 1 0 0" held
	check_eq "ports of the oldest" "[2]" "$(ports_of $B)"
}

# The ring holds some 32,000 sightings, and here nobody empties it.
flood_of_addresses_leaves_another_tenant_room() {
	afresh
	must weft_on e1 -b - <<-EOF
		port del blue/5
		switch add red
		port add red/1 node e2 dev h5 rate 1gbit
	EOF
	defer signal_daemons CONT e2
	signal_daemons STOP e2
	send h5 src 02:00:00:01:00:00 sources 40000 count 40000
	send h2 src $A stream 255
	signal_daemons CONT e2
	check_soon "ports of $A" 10 "[2]" entry_of $A .port
	check_between "addresses of the flood" 20000 39999 \
		"$(weft_jq e1 '.[0].addresses' -s port show red)"
}

flush_stands_in_for_a_dead_node() {
	afresh
	teach h3 $A
	signal_daemons KILL e3
	check_ok "the flush" weft_on e1 fdb flush blue
	check_contains "its warning" "node e3 does not answer" "$OUTPUT"
	check_eq "ports of $A" "[]" "$(ports_of $A e2)"
}

require_root
require_command ip jq sysctl
star tc
run_cases a_move_is_known_whoever_the_frame_was_for one_frame_ends_a_flapping \
	lost_carrier_takes_the_addresses static_address_stays_put flush_is_done_when_it_returns \
	port_that_does_not_learn each_vlan_learns_by_itself flood_of_addresses_costs_only_its_port \
	flood_of_addresses_leaves_another_tenant_room flush_stands_in_for_a_dead_node
