#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# What others do to a node's interfaces, and interfaces that are not plain.
#
#	h1 --- e1 ======= e2 --- h2
#	h3 ----'

# shellcheck source=common/nodes.sh
source "$(dirname "$0")/common/nodes.sh"

pair() {
	lab_up <<-EOF
		node e1
		node e2
		link e1 e2 rate 100gbit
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

many_ports_are_waited_for() {
	local count=600

	pair
	must ip -n "$LAB-e2" -batch - < <(seq -f 'tuntap add dev tap%g mode tap' $count)
	check_ok "adding" weft_on e1 -b - < <(
		seq 3 $count | sed 's|.*|port add blue/& node e2 dev tap& rate 1mbit|'
	)
	check_eq "warnings" "" "$OUTPUT"
	# The old daemon takes long to end, with so many hooks.
	signal_daemons KILL e2
	start_daemons e2
	check_ok "deleting" weft_on e1 switch del blue
	check_eq "warnings" "" "$OUTPUT"
	check_eq "qdiscs left on taps" 0 "$(tc -n "$LAB-e2" qdisc show | grep -c 'clsact.*dev tap')"
}

port_state() {
	weft_jq e1 '.[0].state' port show blue/1
}

a_port_is_remade_100_times() {
	local first

	bare_nodes
	join_nodes tc
	first=$(weft_jq e1 '.[0].in_packets' -s port show blue/1)
	must ip -n "$LAB-e1" -batch - < <(
		for _ in {1..100}; do
			echo "link del h1"
			echo "link add h1 up type veth peer eth0 netns $LAB-h1"
		done
		echo "link del h1"
	)
	check_soon "the port while it is gone" 2 down port_state
	plug 1
	check_soon "the port once it is back" 2 up port_state
	check_ok "h1 pings h2" ping_from h1 192.0.2.2
	check_at_least "frames counted" $((first + 1)) "$(weft_jq e1 '.[0].in_packets' -s port show blue/1)"
}

# Until the paused daemon's socket overruns. Deleting an interface can take the kernel 10 ms, so a
# few of them change many times, unless WEFT_CHURN asks for more pairs.
churn() {
	must ip -n "$LAB-e1" -batch - < <(
		seq -f 'link add churn%g group 7 up type veth' "${WEFT_CHURN:-10}"
		seq -f 'link set churn1 mtu %g' 1501 9500
		echo "link del group 7"
	)
	# shellcheck disable=SC2016
	check_at_least "events that the daemon missed" 1 \
		"$(on e1 awk '$4 == "00000009" { print $9 }' /proc/net/netlink)"
}

# Frames for h1, and floods.
check_stranger_gets_nothing() {
	local dst

	frames_start stranger h3 recv
	for dst in 02:00:00:00:00:01 ff:ff:ff:ff:ff:ff; do
		must frames_on h2 send dst $dst count 20 pps 1000 >/dev/null
	done
	frames_stop stranger
	check_eq "frames that reach the stranger $1" 0 "$(frames_result stranger .frames)"
}

# a_stranger_takes_the_index STOP|KILL
a_stranger_takes_the_index() {
	local index found

	bare_nodes
	join_nodes tc
	index=$(on e1 cat /sys/class/net/h1/ifindex)
	if [[ $1 == KILL ]]; then end_daemons KILL e1; else signal_daemons STOP e1; fi
	[[ $1 == KILL ]] || churn
	must ip -n "$LAB-e1" link del h1
	plug 3 index "$index" promisc on
	found=$(traces e1 h3)
	check_stranger_gets_nothing "with no daemon at work"
	if [[ $1 == KILL ]]; then start_daemons e1; else signal_daemons CONT e1; fi
	check_soon "the port" 2 down port_state
	check_stranger_gets_nothing "afterwards"
	check_eq "the stranger" "$found" "$(traces e1 h3)"
	plug 1
	check_ok "h1 pings h2 once it is back" ping_from h1 192.0.2.2
}

# rename DEV NAME
rename() {
	must ip -n "$LAB-e1" -batch - <<-EOF
		link set $1 down
		link set $1 name $2
		link set $2 up
	EOF
}

# meanwhile running|dead COMMAND...: runs it while e1's daemon is that.
meanwhile() {
	[[ $1 == running ]] || end_daemons KILL e1
	"${@:2}"
	[[ $1 == running ]] || start_daemons e1
}

rename_both() {
	rename "h1$1" "h1$2"
	rename "uplink$1" "uplink$2"
}

ports_and_links_go_by_name() {
	local found

	bare_nodes
	found=$(traces e1 h1 && traces e1 uplink)
	join_nodes xdp
	meanwhile "$1" rename_both "" x
	check_soon "the port" 2 down port_state
	check_soon "the links" 2 '["down","down"]' states link
	check_eq "the interfaces" "$found" "$(traces e1 h1x && traces e1 uplinkx)"
	meanwhile "$1" rename_both x ""
	check_ok "h1 pings h2 once the names are back" ping_from h1 192.0.2.2
}

remake_uplink() {
	must ip -n "$LAB-e1" link del uplink
	lay_uplink
}

# The new interfaces have other addresses, too.
a_link_is_remade() {
	bare_nodes
	join_nodes "$1"
	meanwhile "$2" remake_uplink
	check_ok "h1 pings h2" ping_from h1 192.0.2.2
	check_soon "the links" 5 "[\"up $1\",\"up $1\"]" weft_jq e1 'map("\(.state) \(.hook)")' link show
}

# set_mtu MTU NAME/DEV...
set_mtu() {
	local end

	for end in "${@:2}"; do
		must ip -n "$LAB-${end%/*}" link set "${end#*/}" mtu "$1"
	done
}

# check_mtu WHAT MTU
check_mtu() {
	check_soon "the ports' MTU $1" 2 "[$2,$2]" weft_jq e1 'map(.mtu)' port show
	check_ok "a full ping $1" ping_from h1 192.0.2.2 -M "do" -s $(($2 - 28))
}

the_mtu_is_followed() {
	bare_nodes
	join_nodes tc
	meanwhile "$1" set_mtu 9200 e{1,2}/uplink
	meanwhile "$1" set_mtu 9000 e1/h1 e2/h2 h{1,2}/eth0
	check_mtu "once all are raised" 9000
	meanwhile "$1" set_mtu 1500 e1/uplink
	check_mtu "once one end of the link is lowered" 1414
	must frames_on h2 send size 1429 >/dev/null
	check_soon "drops of a frame of one byte more" 2 1 \
		weft_jq e1 '.[0].drops.too_big' -s port show blue/2
	meanwhile "$1" set_mtu 68 e1/uplink
	check_soon "links below the least MTU" 5 '["down","down"]' states link
	meanwhile "$1" set_mtu 9200 e1/uplink
	check_mtu "once it is raised again" 9000
}

ipv6_is_disabled() {
	on e1 sysctl -n net.ipv6.conf.h3.disable_ipv6
}

ipv6_addresses() {
	ip -n "$LAB-e1" -6 -j address show dev h3 | jq -r '[.[].addr_info[].local] | sort | join(" ")'
}

the_node_says_nothing_on_a_port() {
	local found

	bare_nodes
	[[ -d /proc/sys/net/ipv6 ]] || skip "needs IPv6"
	join_nodes tc
	must on e1 sysctl -qw net.ipv6.conf.default.{disable_ipv6,router_solicitation_delay}=0
	plug 3
	must wait_for 10 not prints "" ipv6_addresses
	found=$(ipv6_addresses)
	must weft_on e1 port add blue/3 dev h3 rate 1mbit
	frames_start heard h3 dump src "$(mac_of e1 h3)"
	ip_in e1 < <(printf 'link set h3 %s\n' down up)
	check_ok "h3 pings h2" ping_from h3 192.0.2.2
	frames_stop heard
	check_eq "frames from the node" "" "$(frames_result heard)"
	check_eq "addresses of the port" "" "$(ipv6_addresses)"
	must weft_on e1 port del blue/3
	check_soon "addresses afterwards" 10 "$found" ipv6_addresses

	ip_in e1 <<<"address add 2001:db8::1/64 dev h3"
	must weft_on e1 port add blue/3 dev h3 rate 1mbit
	check_eq "an address that it was given" "2001:db8::1 $found" "$(ipv6_addresses)"
	ip_in e1 < <(printf '%s\n' "address del 2001:db8::1/64 dev h3" "link set h3 mtu 1400")
	check_soon "IPv6 is disabled without that" 10 1 ipv6_is_disabled
	end_daemons KILL e1
	must clean_up e1
	check_eq "and after a cleanup" 0 "$(ipv6_is_disabled)"
	check_eq "where it was before" 1 "$(on e1 sysctl -n net.ipv6.conf.h1.disable_ipv6)"
}

require_root
require_command ip tc jq iperf3 ping sysctl
run_cases moved_interface_is_let_go "deleted_detour_comes_back weft-"{wait,cut,reseq} \
	bridge_is_seen_and_its_member_refused many_ports_are_waited_for the_node_says_nothing_on_a_port \
	a_port_is_remade_100_times "a_stranger_takes_the_index "{STOP,KILL} \
	{ports_and_links_go_by_name,the_mtu_is_followed}" "{running,dead} \
	"a_link_is_remade "{"xdp running","tc dead"}
