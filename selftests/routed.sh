#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Links across routers that know nothing of Weft.
#
#	h1 --- e1 ---+--- r1 ---+--- e2 --- h2
#	             '--- r2 ---+--- e3 --- h4
#	        network 1    network 2

# shellcheck source=common/streams.sh
source "$(dirname "$0")/common/streams.sh"
# shellcheck source=common/echo.sh
source "$SELFTESTS/common/echo.sh"

declare -A NUMBER=([e1]=1 [e2]=2 [e3]=3 [r1]=11 [r2]=12)

# address 4|6 NETWORK NAME
address() {
	if (($1 == 4)); then echo "10.0.$2.${NUMBER[$3]}"; else echo "fd00:$2::${NUMBER[$3]}"; fi
}

network_of() {
	if [[ $1 == e1 ]]; then echo 1; else echo 2; fi
}

# plug NAME DEV NETWORK
plug() {
	ip_in wires <<-EOF
		link add $1-$3 mtu 1700 type veth peer name $2 mtu 1700 netns $LAB-$1
		link set $1-$3 master network$3 up
	EOF
	ip_in "$1" <<-EOF
		address add $(address 4 "$3" "$1")/24 dev $2
		address add $(address 6 "$3" "$1")/64 dev $2 nodad
		link set $2 up
	EOF
}

# route_by ROUTER
route_by() {
	local node

	for node in e1 e2 e3; do
		ip_in $node <<-EOF
			route replace default via $(address 4 "$(network_of $node)" "$1")
			route replace default via $(address 6 "$(network_of $node)" "$1")
		EOF
	done
}

# add_host NUMBER NODE
add_host() {
	ip_in "$2" <<<"link add h$1 up type veth peer name eth0 netns $LAB-h$1"
	ip_in "h$1" <<-EOF
		address add 192.0.2.$1/24 dev eth0
		link set eth0 address 02:00:00:00:00:0$1 up
	EOF
}

start_node() {
	spawn_weftd "$1" --store "sqlite:$SCRATCH/$LAB.db"
	defer clean_up "$1"
}

network() {
	local name

	netns_add wires e1 e2 e3 r1 r2 h1 h2 h4
	printf 'link add network%d up type bridge mcast_snooping 0\n' 1 2 | ip_in wires
	for name in r1 r2; do
		must on $name sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1 \
			net.ipv6.conf.default.accept_dad=0
		plug $name eth1 1
		plug $name eth2 2
	done
	for name in e1 e2 e3; do
		must on $name sysctl -qw net.ipv6.conf.default.accept_dad=0
		plug $name eth0 "$(network_of $name)"
		start_node $name
	done
	route_by r1
	add_host 1 e1
	add_host 2 e2
	add_host 4 e3
	check_soon nodes 60 '["up","up","up"]' weft_jq e1 'map(.state)' node show
}

# join 4|6 NODE NODE [ LINK_WORDS ]
join() {
	must weft_on e1 -b - <<-EOF
		link add node $2 dev eth0 rate 1gbit peer $(address "$1" "$(network_of "$3")" "$3") ${4:-}
		link add node $3 dev eth0 rate 1gbit peer $(address "$1" "$(network_of "$2")" "$2") ${4:-}
	EOF
	check_soon "links" 20 '["up"]' weft_jq e1 'map(.state) | unique' link show
}

# add_blue NODE HOST RATE
add_blue() {
	must weft_on e1 -b - <<-EOF
		switch add blue
		port add blue/1 node e1 dev h1 rate $3
		port add blue/2 node $1 dev h$2 rate $3
	EOF
	must ping_from h1 "192.0.2.$2"
}

checksum_errors() {
	on "$1" nstat -asz TcpInCsumErrors | awk '!/^#/ { print $2 }'
}

# The routers' interfaces do in software what a NIC would: cut bursts and finish checksums.
check_tcp() {
	check_at_least "TCP, Mbit/s" "$(if_slow 1 50)" "$(tcp_mbit h1 "h$1" "192.0.2.$1" 1)"
	must on r1 ethtool -K eth2 tx off >/dev/null
	must on "h$1" ethtool -K eth0 rx off >/dev/null
	check_at_least "TCP without offloads, Mbit/s" "$(if_slow 1 50)" \
		"$(tcp_mbit h1 "h$1" "192.0.2.$1" 1)"
	check_eq "checksum errors" 0 "$(checksum_errors "h$1")"
}

# frames_cross_a_router 4|6 HOOK
frames_cross_a_router() {
	network
	join "$1" e1 e2 "hook $2"
	add_blue e2 2 500mbit
	check_ok "a full frame" ping_from h1 192.0.2.2 -M "do" -s 1472
	check_stream 500 pps "$STREAM_PPS" size 1518 vlan 7
	check_tcp 2
	check_ok "the host's own traffic" ping_from e1 "$(address "$1" 2 e2)"
	check_at_least "its TCP, Mbit/s" 1 "$(tcp_mbit e1 e2 "$(address "$1" 2 e2)" 1)"
}

transit_joins_ipv4_and_ipv6() {
	network
	join "$1" e1 e2
	join $((10 - $1)) e2 e3
	add_blue e3 4 400mbit
	check_eq "the path" '["e1","e2","e3"]' "$(paths_jq '.[0].nodes')"
	check_ok "a full frame" ping_from h1 192.0.2.4 -M "do" -s 1472
	check_tcp 4
}

forwarded_by() {
	on "$1" cat /sys/class/net/eth2/statistics/tx_packets
}

has_forwarded() {
	(($(forwarded_by "$1") > $2))
}

next_hops_are_followed() {
	network
	join "$1" e1 e2
	silence 1 2
	add_blue e2 2 100mbit
	stream_start
	route_by r2
	check_ok "the other router" wait_for 20 has_forwarded r2 500
	stream_stop
	check_stream_was_whole

	ip_in r1 <<<"link set eth1 down"
	ip_in r2 <<<"link set eth1 address 02:00:00:00:01:01"
	check_ok "its new address, which it has told nobody" \
		on h1 ping -nq -c 1 -i 0.2 -w 30 192.0.2.2
}

a_routes_mtu_limits_the_ports() {
	network
	join 4 e1 e2
	add_blue e2 2 100mbit
	ip_in e1 <<<"route replace default via $(address 4 1 r1) mtu 1500"
	check_soon "the ports' MTU" 20 "[1414]" weft_jq e2 'map(.mtu) | unique' port show
}

# a_narrow_router_is_found 4|6 HOOK: only its ICMP errors tell the nodes, whose interfaces have room.
a_narrow_router_is_found() {
	local overhead=$(($1 == 4 ? 86 : 106)) n

	network
	ip_in r1 <<<"link set eth2 mtu 1500"
	join "$1" e1 e2 "hook $2"
	add_blue e2 2 500mbit 2>/dev/null
	check_soon "the ports' MTU and their link's need" 30 "[[$((1500 - overhead)),$((1500 + overhead))]]" \
		weft_jq e2 'map([.mtu, .needs_mtu]) | unique' port show
	check_ok "a full frame" ping_from h1 192.0.2.2 -M "do" -s $((1472 - overhead))
	for n in 1 2; do
		ip_in "h$n" <<<"address add 2001:db8::$n/64 dev eth0 nodad"
	done
	must on r1 ethtool -K eth2 tx off >/dev/null
	echo_data 1000000
	echo_serve h2
	check_echo 192.0.2.2 on h1
	check_echo 2001:db8::2 on h1
	check_eq "frames that were too long" 0 "$(weft_jq e1 'map(.drops.too_big // 0) | add' -s port show)"
	check_eq "gauges that were taken amiss" 0 "$(weft_jq e1 'map(.drops.malformed // 0) | add' -s link show)"
}

peers_share_their_interface() {
	network
	join 4 e1 e2
	join 6 e1 e3
	add_blue e2 2 600mbit
	ip_in e1 <<<"link add h3 up type veth peer name spare"
	check_error "too much for both" 3 eth0 weft_on e1 -b - <<-EOF
		switch add red
		port add red/1 node e1 dev h3 rate 600mbit
		port add red/2 node e3 dev h4 rate 600mbit
	EOF
	check_ok "a port on the third node" weft_on e1 port add blue/3 node e3 dev h4 rate 100mbit
	check_ok "h1 pings h4" ping_from h1 192.0.2.4
	check_ok "h2 pings h4" ping_from h2 192.0.2.4
}

a_path_keeps_one_source_port() {
	network
	join 4 e1 e2
	add_blue e2 2 100mbit
	frames_start router r1 dump dev eth1 type 0x800 seconds 30
	send count 200 pps 1000 src 02:00:00:00:10:00 sources 50
	must ping_from h1 192.0.2.2
	frames_stop router
	# The columns are of the UDP source port, and the option's type.
	check_matches "frames by source port" '^ *2[0-9][0-9] ....81$' \
		"$(frames_result router | cut -c 69-72,105-106 | grep '81$' | sort | uniq -c)"
}

a_router_that_fails_takes_the_link_down() {
	network
	join 6 e1 e2
	add_blue e2 2 100mbit
	must on r1 sysctl -qw net.ipv6.conf.all.forwarding=0
	check_soon "the switch" 60 degraded weft_jq e1 '.[0].state' switch show
	route_by r2
	check_soon "the switch, by the other router" 60 ok weft_jq e1 '.[0].state' switch show
	check_ok "h1 pings h2" ping_from h1 192.0.2.2
}

# e3 has an address on the same network as e1's peer, and e1 has no link to it.
a_stranger_is_not_heard() {
	network
	join "$1" e1 e2
	must weft_on e3 link add dev eth0 rate 1gbit peer "$(address "$1" 1 e1)" 2>/dev/null
	check_soon "e1 has dropped its frames" 20 true weft_jq e1 '.[0].drops.stranger > 0' -s node show e1
	check_eq "links that are up" '["e1","e2"]' \
		"$(weft_jq e1 'map(select(.state == "up").from)' link show)"
}

# Without `peer`, e3 hears both e2 and r2, which is a node here.
a_direct_link_keeps_a_neighbour_whose_daemon_is_dead() {
	network
	start_node r2
	check_soon "r2" 60 up weft_jq e1 '.[0].state' node show r2
	must weft_on e1 -b - < <(printf 'link add node %s dev eth0 rate 1gbit\n' e2 e3)
	check_soon "links" 20 '["up","up"]' weft_jq e1 'map(.state)' link show
	{ signal_daemons KILL e2 e3 && wait_for 10 prints "" pids_on e3 weftd; } 2>/dev/null
	must weft_on r2 link add dev eth2 rate 1gbit
	start_node e3
	check_soon "e3" 60 up weft_jq e1 '.[0].state' node show e3
	sleep 1.5 # r2 greets at least once a second
	check_eq "e3's link" '["e2","up"]' "$(weft_jq e1 '.[0] | [.to, .state]' link show node e3)"
}

require_root
require_command ip jq ping iperf3 ethtool nstat sysctl taskset perl
run_cases "frames_cross_a_router "{4,6}" "{tc,xdp} "transit_joins_ipv4_and_ipv6 "{4,6} \
	"next_hops_are_followed "{4,6} a_routes_mtu_limits_the_ports peers_share_their_interface \
	a_path_keeps_one_source_port a_router_that_fails_takes_the_link_down "a_stranger_is_not_heard "{4,6} \
	a_direct_link_keeps_a_neighbour_whose_daemon_is_dead "a_narrow_router_is_found "{"4 xdp","6 tc"}
