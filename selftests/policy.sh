#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# VLANs, allowed sources, isolation, storm limits and mirrors hold across nodes.
#
#	h1 --- e1 ======= c ======= e2 --- h2
#	h4 ----'          ||         '---- h5
#	                  e3 --- h3
#
# Host hN is on port N. The cases of each hook share a lab, and each makes the switch anew. The hosts
# are silent unless a case turns IPv6 on.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

ride_out_stalls

HOSTS=(h1 h2 h3 h4 h5)
NODE_OF=("" e1 e2 e3 e1 e2)
declare -A LABS

star() {
	local n

	lab_up hook "$1" < <(
		printf 'node %s\n' e1 e2 e3 c
		printf 'link %s c rate 100gbit\n' e1 e2 e3
		for n in {1..5}; do
			echo "host h$n node ${NODE_OF[n]} address 192.0.2.$n/24 mac 02:00:00:00:00:0$n"
		done
	)
	for n in {1..5}; do
		set_ipv6 "h$n" off
	done
	LABS[$1]=$LAB
}

set_ipv6() {
	on "$1" sysctl -qew "net.ipv6.conf.eth0.disable_ipv6=$([[ $2 == on ]] && echo 0 || echo 1)"
}

# blue HOOK SWITCH_WORDS PORT_WORDS...: a port for each PORT_WORDS, at RATE.
blue() {
	local n words=("${@:2}")

	LAB=${LABS[$1]}
	for n in {1..5}; do
		must ip -n "$LAB-h$n" neighbour flush all
	done
	defer weft_on e1 switch del blue
	must weft_on e1 -b - < <(
		echo "switch add blue $2"
		for ((n = 1; n < ${#words[@]}; n++)); do
			echo "port add blue/$n node ${NODE_OF[n]} dev h$n rate ${RATE:-10gbit} ${words[n]}"
		done
	)
}

drops() {
	weft_jq e1 ".[0].drops${2:+.$2 // 0}" -s port show "blue/$1"
}

has_dropped() {
	(($(drops "$@") > 0))
}

send() {
	must frames_on "$1" send "${@:2}" >/dev/null
}

lines_at() {
	local host

	for host in "${HOSTS[@]}"; do
		wc -l <"$SCRATCH/$host.out"
	done | paste -s -d ' '
}

# check_copies WHAT EXPECTED FROM FRAME_WORD...: how many of ten frames each host gets.
check_copies() {
	local host counts

	read -ra counts <<<"$2"
	for host in "${HOSTS[@]}"; do
		if ((counts[${host#h} - 1])); then
			frames_start "$host" "$host" dump type 0x88b5 count "${counts[${host#h} - 1]}" seconds 20
		else
			frames_start "$host" "$host" dump type 0x88b5
		fi
	done
	send "$3" count 10 "${@:4}"
	for host in "${HOSTS[@]}"; do
		((!counts[${host#h} - 1])) || frames_wait "$host"
	done
	for host in "${HOSTS[@]}"; do
		frames_stop "$host"
	done
	check_eq "copies of $1 at ${HOSTS[*]}" "$2" "$(lines_at)"
}

# after_addresses HOST: the next four bytes of what check_copies saw there.
after_addresses() {
	frames_result "$1" | cut -c 25-32 | sort -u
}

frames_to() {
	weft_jq e1 "map(select(.to == \"$1\"))[0].packets" -s link show
}

places_of() {
	weft_jq e1 "map(select(.mac == \"$1\") | \"\(.vlan):\(.port)\") | sort | join(\" \")" fdb show
}

vlans_keep_apart() {
	local mac=02:00:00:00:00:0a before

	blue "$1" "vlan-filtering on" "vlan 10" "vlan 10" "vlan none trunk 10,20,30" "vlan 20 trunk 30" \
		"vlan 20"
	check_copies "broadcasts in VLAN 10" "10 0 10 0 0" h2 src $mac vlan 0:5
	check_eq "their tag on the trunk" 8100a00a "$(after_addresses h3)"
	check_copies "broadcasts in VLAN 20" "0 0 10 0 10" h4 src $mac
	check_soon "one address in two VLANs" 20 "10:2 20:4" places_of $mac
	check_copies "frames to it in VLAN 10" "0 10 0 0 0" h3 dst $mac vlan 10 size 1518
	check_matches "their start at an access port" ^88b5 "$(after_addresses h2)"
	check_copies "frames to it in VLAN 20" "0 0 0 10 0" h3 dst $mac vlan 20

	before=$(frames_to e2)
	check_copies "broadcasts in VLAN 30" "0 0 0 10 0" h3 vlan 30
	check_eq "frames to e2, which has no port in it" "$before" "$(frames_to e2)"
	send h1 vlan 20 count 10
	check_soon "drops of a tag from another VLAN" 20 '{"vlan":10}' drops 1

	check_ok "h1 pings h2" ping_from h1 192.0.2.2
	must weft_on e3 port set blue/2 vlan 20
	check_soon "the address, once its port has left VLAN 10" 20 "20:4" places_of $mac
	check_ok "h4 pings h2" ping_from h4 192.0.2.2
}

# statistic HOST FILTER: of what its interface has received.
statistic() {
	ip -n "$LAB-$1" -s -j link show dev eth0 | jq ".[0].stats64.rx | $2"
}

counter() {
	on "$1" nstat -asz "$2" | awk -v name="$2" '$1 == name { print $2 }'
}

# From h1 through a trunk to a second switch, and on to h2. XDP on a veth link takes the offloads of
# any switch.
tcp_keeps_its_offloads() {
	local bytes packets

	blue "$1" "vlan-filtering on" "vlan 10"
	must ip -n "$LAB-e2" link add trunk1 up type veth peer trunk2
	defer ip -n "$LAB-e2" link del trunk1
	must ip -n "$LAB-e2" link set trunk2 up
	defer weft_on e1 switch del red
	must weft_on e2 -b - <<-EOF
		port add blue/2 dev trunk1 rate 10gbit vlan none trunk 10
		switch add red vlan-filtering on
		port add red/1 dev trunk2 rate 10gbit vlan none trunk 10
		port add red/2 dev h2 rate 10gbit vlan 10 allow-ip 192.0.2.2
	EOF
	check_ok "h1 pings h2" ping_from h1 192.0.2.2
	bytes=$(statistic h2 .bytes)
	packets=$(statistic h2 .packets)
	check_at_least "bytes that TCP has carried" 1e6 \
		"$(iperf h1 h2 192.0.2.2 "$(if_slow 3 1)" --congestion cubic | jq .end.sum_received.bytes)"
	check_eq "checksum errors" 0 "$(counter h2 TcpInCsumErrors)"
	[[ $1 == xdp ]] || check_at_least "bytes in each packet that h2 gets" 2000 \
		"$(statistic h2 "(.bytes - $bytes) / (.packets - $packets)")"
}

tentative() {
	ip -n "$LAB-$1" -6 -o address show dev eth0 tentative
}

a_secured_host_works_but_cannot_pose() {
	local n

	blue "$1" "" "allow-mac 02:00:00:00:00:01 allow-ip 192.0.2.1,2001:db8::1" "" ""
	for n in 1 2; do
		must on "h$n" sysctl -qw net.ipv6.conf.eth0.router_solicitation_delay=0 \
			net.ipv6.neigh.eth0.retrans_time_ms=100
		must set_ipv6 "h$n" on
		defer set_ipv6 "h$n" off
		must ip -n "$LAB-h$n" address add "2001:db8::$n/64" dev eth0
	done
	for n in 1 2; do
		check_soon "tentative addresses of h$n" 20 "" tentative "h$n"
	done
	for n in 192.0.2.1 2001:db8::1 fe80::ff:fe00:1%eth0; do
		check_ok "h2 pings $n" ping_from h2 $n
	done
	check_eq "drops of an honest host" {} "$(drops 1)"

	must ip -n "$LAB-h1" address add 192.0.2.3/32 dev eth0
	defer ip -n "$LAB-h1" address del 192.0.2.3/32 dev eth0
	check_ok "h2 pings the address that h1 has taken from h3" ping_from h2 192.0.2.3
	check_ok "h1's claim is dropped" wait_for 20 has_dropped 1 source_ip
	check_contains "h2's neighbour" 02:00:00:00:00:03 "$(ip -n "$LAB-h2" neighbour show 192.0.2.3)"
	send h1 src 02:00:00:00:00:03 count 10
	check_soon "drops of its frames from h3's MAC address" 20 10 drops 1 source_mac
	check_soon "where that address is" 20 3 \
		weft_jq e1 '.[] | select(.mac == "02:00:00:00:00:03").port' fdb show
}

isolated_ports_reach_only_the_others() {
	blue "$1" "" "isolated on" "isolated on" "" "isolated on" "broadcast-flood off"
	check_copies "broadcasts from an isolated port" "0 0 10 0 0" h1
	check_copies "broadcasts from another" "10 10 0 10 0" h3
	check_ok "h2 pings h3" ping_from h2 192.0.2.3
	check_soon "h2's port" 20 2 weft_jq e1 '.[] | select(.mac == "02:00:00:00:00:02").port' fdb show
	send h1 dst 02:00:00:00:00:02 count 10
	check_ok "frames from h1 to h2 are dropped" wait_for 20 has_dropped 2 isolated
	must weft_on e1 port set blue/2 isolated off
	check_ok "h1 pings h2, once that is not isolated" ping_from h1 192.0.2.2
}

sent_or_dropped() {
	weft_jq e1 '.[1].out_packets + .[0].drops.storm_broadcast' -s port show blue
}

a_storm_is_held_to_its_limit() {
	local start

	blue "$1" "" "storm-broadcast 20" ""
	start=$(now_ms)
	send h1 count 200
	check_soon "broadcasts delivered or dropped" 20 200 sent_or_dropped
	check_between "those delivered" 20 $((21 + ($(now_ms) - start) / 50)) \
		$((200 - $(drops 1 storm_broadcast)))
}

a_monitor_on_a_third_node_sees_both_directions() {
	local host

	blue "$1" "" "" "" "unicast-flood off multicast-flood off broadcast-flood off"
	must weft_on e2 port set blue/1 mirror-in 3 mirror-out 3
	for host in h1 h2 h3; do
		frames_start $host $host dump type 0x88b5 count "$([[ $host == h3 ]] && echo 20 || echo 10)" \
			seconds 20
	done
	send h1 dst 02:00:00:00:00:02 count 10 vlan 100:5 size 1518
	send h2 dst 02:00:00:00:00:01 count 10
	for host in h1 h2 h3; do
		frames_wait $host
	done
	check_eq "frames at the monitor" 20 "$(frames_result h3 | wc -l)"
	check_eq "those that differ" "" \
		"$(diff <(sort "$SCRATCH"/h[12].out) <(frames_result h3 | sort) | cut -c -100)"
	check_ok "the monitor is deleted" weft_on e1 port del blue/3
	check_ok "h1 pings h2" ping_from h1 192.0.2.2
}

passed_or_refused() {
	weft_jq e1 '.[1].out_packets + (.[0].drops.in_rate // 0) + (.[1].drops.out_rate // 0)' \
		-s port show blue
}

# Another switch has all of e1's link but blue's 10mbit, of which h1 sends 9.
a_mirror_costs_its_port_nothing() {
	local rest

	RATE=10mbit blue "$1" "" "" "" ""
	must weft_on e1 -b - <<<$'fdb add blue/2 mac 02:00:00:00:00:02\nport set blue/1 mirror-in 3'
	rest=$(weft_jq e1 '.[0].capacity - 10e6' link show)
	defer weft_on e1 switch del red
	must weft_on e1 -b - <<-EOF
		switch add red
		port add red/1 node e1 dev h4 rate ${rest}bit
		port add red/2 node e2 dev h5 rate ${rest}bit
	EOF
	send h1 dst 02:00:00:00:00:02 size 1514 rate 9mbit count 750
	check_soon "frames that have crossed, or were beyond a port's rate" 20 750 passed_or_refused
	check_at_least "copies that gave way" 1 "$(drops 1 mirror_copy)"
	check_at_least "copies that found room" 1 "$(weft_jq e1 '.[0].out_packets' -s port show blue/3)"
}

require_root
require_command ip iperf3 jq nstat ping sysctl
star tc
star xdp
# TCP comes last, as its sockets may outlive their case.
run_cases {vlans_keep_apart,isolated_ports_reach_only_the_others}" "{tc,xdp} \
	a_monitor_on_a_third_node_sees_both_directions" "{tc,xdp} \
	{a_secured_host_works_but_cannot_pose,a_storm_is_held_to_its_limit}" tc" \
	"a_mirror_costs_its_port_nothing tc" tcp_keeps_its_offloads" "{tc,xdp}
