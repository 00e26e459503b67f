#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Links that are too small for what hosts send: they are named, and the hosts get by.
#
#	h1 --- e1 ======= c ======= e2 --- h2
#
# routed.sh has the same across a router. A case's word is the hook of the links.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=common/echo.sh
source "$SELFTESTS/common/echo.sh"

ride_out_stalls

OVERHEAD=90 # on a path of two links
H2_ADDRESSES=(192.0.2.2 2001:db8::2)

# chain HOOK LINK_MTU HOST_MTU: leaves any warning in OUTPUT.
chain() {
	local n

	lab_up hook "$1" <<-EOF
		node e1
		node c
		node e2
		link e1 c rate 100gbit mtu $2
		link c e2 rate 100gbit mtu $2
		host h1 node e1 address 192.0.2.1/24 mtu $3
		host h2 node e2 address 192.0.2.2/24 mtu $3
		switch add blue
	EOF
	for n in 1 2; do
		ip_in "h$n" <<<"address add 2001:db8::$n/64 dev eth0 nodad"
	done
	echo_serve h2
	check_ok "port add" weft_on e1 -b - < <(
		printf 'port add blue/%d node e%d dev h%d rate 10gbit\n' 1 1 1 2 2 2
	)
}

# set_mtu MTU NAME/DEV...
set_mtu() {
	local end

	for end in "${@:2}"; do
		ip_in "${end%/*}" <<<"link set dev ${end#*/} mtu $1"
	done
}

set_links() {
	set_mtu "$1" e1/c c/e1 c/e2 e2/c
}

# check_ports WHAT MTU NEEDS_MTU
check_ports() {
	check_soon "the ports' MTU and their links' need $1" 20 "[[$2,$3]]" \
		weft_jq e1 'map([.mtu, .needs_mtu]) | unique' port show
}

too_big() {
	weft_jq e1 'map(.drops.too_big // 0) | add' -s port show
}

check_echoes() {
	local address

	for address; do
		check_echo "$address" on h1
	done
}

# Over IPv4 and IPv6, and each with both inside.
add_tunnels() {
	local n

	for n in 1 2; do
		{
			add_vxlan 4 192.0.2.{$n,$((3 - n))} "198.51.100.$n/24" "2001:db8:4::$n/64"
			add_vxlan 6 2001:db8::{$n,$((3 - n))} "203.0.113.$n/24" "2001:db8:6::$n/64"
		} | ip_in "h$n"
	done
	TUNNELLED=(198.51.100.2 2001:db8:4::2 203.0.113.2 2001:db8:6::2)
}

hosts_at_1500_work_on_links_of_1500() {
	local address mtu=$((1500 - OVERHEAD))

	chain "$1" 1500 1500
	check_matches "the warning" "only $mtu;.* to carry 1500 .* needs 1590, not 1500" "$OUTPUT"
	add_tunnels
	check_echoes "${H2_ADDRESSES[@]}" "${TUNNELLED[@]}"
	check_eq "frames that were too long for all that TCP" 0 "$(too_big)"

	for address in "${H2_ADDRESSES[@]}"; do
		check_ok "a ping of 1500 bytes or so, in the end" wait_for 20 ping_from h1 "$address" -s 1452
		check_contains "what h1 has learned" "mtu $mtu" "$(ip -n "$LAB-h1" route get "$address")"
	done
	check_eq "checksum errors" "" "$(checksum_errors_on h1 h2)"
}

mss_to() {
	on h1 ss -Htin dst "[$1]" | grep -o ' mss:[0-9]*'
}

# Its SYNs crossed unchanged, so only the answers can tell it.
# shellcheck disable=SC2016
a_connection_outlives_a_fall_of_the_mtu() {
	local address clients=() client

	chain "$1" $((1500 + OVERHEAD)) 1500
	check_eq "warnings" "" "$OUTPUT"
	for address in "${H2_ADDRESSES[@]}"; do
		spawn_on h1 timeout 60 bash -c 'exec 3<>"/dev/tcp/$1/$2" &&
			until [[ -e $4 ]]; do sleep 0.02; done &&
			{ cat "$3" >&3 & cmp -n "$(stat -c %s "$3")" - "$3" <&3; }' - \
			"$address" $ECHO_PORT "$ECHO_FILE" "$SCRATCH/$LAB.go"
		clients+=("$SPAWNED")
	done
	check_soon "the MSS over IPv4" 20 " mss:1448" mss_to 192.0.2.2
	check_soon "the MSS over IPv6" 20 " mss:1428" mss_to 2001:db8::2
	set_links 1500
	check_ports "afterwards" $((1500 - OVERHEAD)) 1590
	touch "$SCRATCH/$LAB.go"
	for client in "${clients[@]}"; do
		wait "$client"
		check_eq "the status of a transfer" 0 $?
	done
	check_at_least "frames that were too long" 4 "$(too_big)"
}

link_needs() {
	weft_jq e1 'map(select(.needs_mtu) | "\(.from)>\(.to) \(.needs_mtu)") | join(", ")' link show
}

what_a_link_needs_is_exact() {
	chain tc 1590 1500
	check_eq "links that are too small" "" "$(link_needs)"
	check_ports "with just enough" 1500 null
	set_mtu 1589 c/e2
	check_ports "with a byte less" 1499 1590
	check_eq "links that are too small then" "c>e2 1590, e2>c 1590" "$(link_needs)"
	check_contains "a port" "mtu 1499 state up narrowed by node c dev e2 needs_mtu 1590" \
		"$(weft_on e1 port show blue/1)"
	must weft_on e1 switch del blue
	check_eq "with no path of two links over it" "" "$(link_needs)"
	set_mtu 1585 c/e2
	check_soon "with too little for a path of one" 20 "c>e2 1586, e2>c 1586" link_needs
}

jumbo_hosts_are_told_what_links_need() {
	chain "$1" 1630 9000
	check_matches "the warning" "only 1540;.* to carry 9000 .* needs 9090, not 1630" "$OUTPUT"
	check_ports "at first" 1540 9090
	check_echoes "${H2_ADDRESSES[@]}"

	set_links 9090
	check_ports "on links that have that" 9000 null
	check_ok "a full ping" ping_from h1 192.0.2.2 -M "do" -s 8972
	add_tunnels
	check_echoes "${H2_ADDRESSES[@]}" "${TUNNELLED[@]}"

	set_links 20000
	set_mtu 65535 e1/h1 e2/h2 h{1,2}/eth0
	check_ports "above the most that a port carries" 15000 null
	check_echoes "${H2_ADDRESSES[@]}"
	check_eq "frames that were too long" 0 "$(too_big)"
	check_eq "checksum errors" "" "$(checksum_errors_on h1 h2)"
}

# Links this slow are cables, with a shaper whose burst is at first less than a jumbo frame.
a_labs_cables_carry_what_their_ends_are_raised_to() {
	lab_up hook "$1" <<-EOF
		node e1
		node c
		node e2
		link e1 c rate 10mbit
		link c e2 rate 10mbit delay 1ms
		host h1 node e1 address 192.0.2.1/24 mtu 9000
		host h2 node e2 address 192.0.2.2/24 mtu 9000
		switch add blue
	EOF
	must weft_on e1 -b - 2>/dev/null < <(printf 'port add blue/%d node e%d dev h%d rate 5mbit\n' 1 1 1 2 2 2)
	set_links 9090
	check_ports "afterwards" 9000 null
	check_ok "a full ping" wait_for 20 ping_from h1 192.0.2.2 -M "do" -s 8972
}

#	h1 --- e1 ============================ e2 --- h2
#	        '== c1 == c2 == c3 == c4 ======'
# ring RATE: the long way takes 8 bytes more, which only the short one has to spare.
ring() {
	lab_up < <(
		printf 'node %s\n' e1 e2 c{1..4}
		printf 'link %s %s rate 40gbit mtu 1586\n' e1 e2 e1 c1 c1 c2 c2 c3 c3 c4 c4 e2
		printf 'host h%d node e%d address 192.0.2.%d/24\n' 1 1 1 2 2 2
		echo "switch add blue"
	)
	check_ok "port add" weft_on e1 -b - < <(
		printf "port add blue/%d node e%d dev h%d rate $1\n" 1 1 1 2 2 2
	)
	must ping_from h1 192.0.2.2
}

# check_exact MTU
check_exact() {
	local mac

	mac=$(mac_of h2)
	frames_start sink h2 recv count 100 seconds 30
	must frames_on h1 send count 100 pps 5000 dst "$mac" svlan 2 vlan 1 size $(($1 + 22)) >/dev/null
	frames_wait sink
	check_eq "whole and corrupt frames" "[100,0]" "$(frames_result sink '[.frames, .corrupt]')"
	must frames_on h1 send dst "$mac" size $(($1 + 15)) >/dev/null
	check_soon "frames that were too long" 10 1 too_big
}

the_longest_path_sets_the_mtu() {
	ring 60gbit
	check_ports "over both ways" 1492 1594
	check_eq "the first by name of its links" '["c1 c2"]' \
		"$(weft_jq e1 'map("\(.narrow_node) \(.narrow_dev)") | unique' port show)"
	check_exact 1492
	check_eq "nodes on the paths that those frames took" "[2,6]" "$(weft_jq e1 \
		'map(select(.nodes[0] == "e1" and .packets > 20).nodes | length) | sort' -s path show)"
}

# The store takes no change meanwhile, so the new route is each node's own choice.
a_failover_lowers_the_mtu() {
	local locked=$SCRATCH/locked

	ring 1gbit
	check_ports "over the short way" 1500 null
	spawn sqlite3 "/run/weft/labs/$LAB/store.db" ".timeout 20000" "BEGIN IMMEDIATE" \
		".shell touch $locked; while test -e $locked; do sleep 0.1; done"
	defer rm -f "$locked"
	must wait_for 30 test -e "$locked"
	ip_in e1 <<<"link set e2 down"
	check_ports "over the long way" 1492 1594
	must ping_from h1 192.0.2.2
	check_exact 1492
}

require_root
require_command ip jq ping nstat perl ss sqlite3
echo_data "$(if_slow 300000 3000000)"
run_cases {hosts_at_1500_work_on_links_of_1500,jumbo_hosts_are_told_what_links_need}" "{tc,xdp} \
	"a_connection_outlives_a_fall_of_the_mtu tc" what_a_link_needs_is_exact \
	"a_labs_cables_carry_what_their_ends_are_raised_to "{tc,xdp} \
	the_longest_path_sets_the_mtu a_failover_lowers_the_mtu
