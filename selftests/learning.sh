#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# A switch learns, forgets and floods like one bridge, over however many nodes.
# The lab is that of common/star.sh. A case's word says where XDP runs: nowhere (tc), or on every
# link and port (xdp).

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=common/star.sh
source "$SELFTESTS/common/star.sh"

learned_address_is_not_flooded() {
	star "$1"
	check_eq "addresses at first" "[]" "$(weft_on e1 -j fdb show)"
	check_copies "frames to an unknown address" "0 100 100 100 100" h1 dst $A
	teach h2 $A
	teach h4 $B
	check_copies "frames to another node" "0 100 0 0 0" h1 dst $A
	check_copies "frames from a third node" "0 100 0 0 0" h3 dst $A
	check_copies "frames to the same node" "0 0 0 100 0" h1 dst $B
	check_copies "frames to the same port" "0 0 0 0 0" h2 dst $A
	check_eq "their drops" '{"same_port":100}' "$(drops 2)"
}

many_addresses_are_learned() {
	star tc
	send h2 src 02:00:00:01:00:00 sources 5000 count 5000 pps 20000
	check_soon "addresses on port 2" 10 5000 weft_jq e1 'map(select(.port == 2)) | length' fdb show
	check_copies "frames to the last of them" "0 100 0 0 0" h1 dst 02:00:00:01:13:24 \
		destinations 100
}

floods_send_one_copy_to_each() {
	local destination

	star "$1"
	for destination in $BROADCAST 01:00:5e:00:00:01 $A; do
		check_copies "frames to $destination" "0 100 100 100 100" h1 dst "$destination" size 1514
	done
	check_eq "frames on each link, of 303" '{"c-e2":303,"c-e3":303,"e1-c":606}' "$(
		weft_jq e1 'map(select(.packets > 0) | { "\(.from)-\(.to)": .packets }) | add' \
			-s link show
	)"
	check_copies "broadcasts from a node with one port" "100 100 0 100 100" h3
}

silent_address_ages() {
	local start

	star tc ageing 2
	spawn_on h3 "$FRAMES" send src $B dst 02:00:00:00:00:0c pps 20 seconds 60 stream 254 >/dev/null
	start=$(now_ms)
	send h2 src $A stream 255
	check_soon "ports of $A at first" 2 "[2]" ports_of $A
	check_soon "ports of $A when silent" 10 "[]" ports_of $A
	check_at_least "ms until it was forgotten" 2000 $(($(now_ms) - start))
	check_copies "frames to it" "0 100 100 100 100" h1 dst $A
	check_eq "ports of $B, which talks" "[3]" "$(ports_of $B)"
	check_at_most "its age" 2 "$(weft_jq e1 "map(select(.mac == \"$B\"))[0].age" fdb show)"
}

age_of() {
	weft_jq e1 "map(select(.mac == \"$1\"))[0].age // 0" fdb show
}

is_older_than() {
	(($(age_of "$2") > $1))
}

ageing_can_be_changed() {
	star tc ageing 0
	teach h2 $A
	check_ok "with ageing 0, it grows old" wait_for 10 is_older_than 1 $A
	must weft_on e3 switch set blue ageing 1
	check_soon "ports of $A" 5 "[]" ports_of $A
}

address_moves() {
	star "$1"
	teach h2 $A
	teach h3 $A
	check_copies "frames after a move to another node" "0 0 100 0 0" h1 dst $A
	check_copies "frames from where it was" "0 0 100 0 0" h2 dst $A
	teach h2 $A
	teach h5 $A
	check_copies "frames after a move within a node" "0 0 0 0 100" h1 dst $A
}

# The interface with the address goes from h2's port to h3's, as a migrating guest does.
address_moves_under_a_ping() {
	local host

	star tc
	must ip -n "$LAB-h1" address add 192.0.2.1/24 dev eth0
	for host in h2 h3; do
		must ip -n "$LAB-$host" link set eth0 address $A
	done
	must ip -n "$LAB-h2" address add 192.0.2.2/24 dev eth0
	spawn_on h1 ping -nq -i 0.01 -w 60 192.0.2.2 >/dev/null
	check_soon "ports of $A before" 5 "[2]" ports_of $A
	must ip -n "$LAB-h2" address flush dev eth0
	must ip -n "$LAB-h3" address add 192.0.2.2/24 dev eth0
	teach h3 $A
	check_ok "the ping goes on" ping_from h1 192.0.2.2
	check_eq "ports of $A after" "[3]" "$(ports_of $A)"
}

port_state() {
	weft_jq e1 '.[0].state' port show "blue/$1"
}

port_that_goes_takes_its_addresses() {
	star "$1"
	teach h2 $A
	teach h5 $B
	must ip -n "$LAB-e2" link set h2 down
	check_soon "the port" 5 down port_state 2
	check_soon "ports of $A" 5 "[]" ports_of $A
	check_eq "ports of $B" "[5]" "$(ports_of $B)"
	must ip -n "$LAB-e2" link set h2 up
	check_soon "the port again" 5 up port_state 2
	check_copies "frames to $A" "0 100 100 100 100" h1 dst $A

	must weft_on e1 port del blue/5
	check_eq "ports of $B once its port is deleted" "[]" "$(ports_of $B)"
	must weft_on e1 port add blue/5 node e2 dev h5 rate 1gbit
	check_copies "frames to $B" "0 100 100 100 100" h1 dst $B
}

joining_node_is_told_the_addresses() {
	star tc
	must weft_on e1 port del blue/3
	send h2 src $A
	check_soon "ports of $A" 5 "[2]" ports_of $A
	must weft_on e1 port add blue/3 node e3 dev h3 rate 1gbit
	check_eq "ports of $A as e3 shows them" "[2]" "$(ports_of $A e3)"
	check_copies "frames from e3" "0 100 0 0 0" h3 dst $A
}

# With no spanning tree of its own, the switch relays BPDUs, so that bridges can see a loop.
link_local_stays() {
	local last

	star "$1"
	for last in 01 02 0e; do
		check_copies "frames to :$last" "0 0 0 0 0" h1 dst 01:80:c2:00:00:$last
	done
	for last in 00 10; do
		check_copies "frames to :$last" "0 100 100 100 100" h1 dst 01:80:c2:00:00:$last
	done
	check_eq "drops" '{"link_local":300}' "$(drops 1)"
}

bad_source_is_dropped() {
	local source

	star "$1"
	for source in 00:00:00:00:00:00 01:00:5e:00:00:01 $BROADCAST; do
		check_copies "frames from $source" "0 0 0 0 0" h1 src "$source"
	done
	check_eq "drops" '{"bad_source":300}' "$(drops 1)"
	check_soon "addresses" 5 "[\"$(mac_of h1)\"]" weft_jq e1 'map(.mac)' fdb show
}

require_root
require_command ip jq ping sysctl
run_cases {learned_address_is_not_flooded,floods_send_one_copy_to_each,address_moves}" "{tc,xdp} \
	many_addresses_are_learned silent_address_ages ageing_can_be_changed \
	address_moves_under_a_ping joining_node_is_told_the_addresses \
	{port_that_goes_takes_its_addresses,link_local_stays,bad_source_is_dropped}" "{tc,xdp}
