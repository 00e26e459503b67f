#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# IGMP and MLD snooping, with the joins and leaves of real kernels. The cases share the lab of
# common/star.sh, and build on each other. In h1, a Linux bridge is the querier.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=common/star.sh
source "$SELFTESTS/common/star.sh"

# The Ethernet and IP headers of an IGMPv2 report for 239.9.9.9.
REPORT_HEAD=01005e09090902000000000a08004500001c000000000102ffccc0000201ef090909
# From a root port that agrees, of a bridge that has the worst priority.
INFERIOR_BPDU="0180c2000000 020000000099 0027 424203 0000 02 02 78 f000020000000099 00000001
	f000020000000099 8001 0000 1400 0200 0f00 00 00000000000000"

# check_group WHAT EXPECTED FROM GROUP [ FRAME_WORD... ]: takes A.B.C.D, or PREFIX::XX.
check_group() {
	local words=(dst "33:33:00:00:00:${4##*:}") bytes

	if [[ $4 == *.* ]]; then
		IFS=. read -ra bytes <<<"$4"
		words=(udp dst "$(printf '01:00:5e:%02x:%02x:%02x' "${bytes[@]:1}")")
	fi
	check_copies "frames to $4 $1" "$2" "$3" size 100 to "$4" "${words[@]}" "${@:5}"
}

# member HOST add|del GROUP
member() {
	local length=128

	[[ $3 == *:* ]] || length=32
	must ip -n "$LAB-$1" address "$2" "$3/$length" dev eth0 autojoin
}

# listeners GROUP [ FILTER ]
listeners() {
	weft_jq e3 "map(select(.group == \"$1\") | ${2:-.port})" mdb show blue
}

# speak HOST IGMP_VERSION MLD_VERSION
speak() {
	must on "$1" sysctl -qw "net.ipv4.conf.eth0.force_igmp_version=$2" \
		"net.ipv6.conf.eth0.force_mld_version=$3" net.ipv6.conf.eth0.accept_dad=0 \
		net.ipv6.conf.all.disable_ipv6=0
	must ip -n "$LAB-$1" address add "192.0.2.${1#h}/24" dev eth0
}

# It asks twice a second, but announces the usual 125 s, so that no stall makes an entry expire.
start_querier() {
	must on h1 sysctl -qw net.ipv6.conf.default.{disable_ipv6,accept_dad}=0
	ip_in h1 <<-EOF
		link add br0 type bridge mcast_querier 1 mcast_query_use_ifaddr 1 \
			mcast_igmp_version 3 mcast_mld_version 2 mcast_query_response_interval 30 \
			mcast_startup_query_count 10000 mcast_startup_query_interval 50 \
			mcast_last_member_interval 20
		address add 192.0.2.1/24 dev br0
		link set eth0 master br0
		link set br0 up
	EOF
}

need_querier() {
	must weft_on e1 switch set blue snooping on
	ip -n "$LAB-h1" link show dev br0 &>/dev/null || start_querier
	check_soon "IGMP's querier" 10 "[[1,true]]" listeners 0.0.0.0 '[.port, .pruning]'
	check_soon "MLD's querier" 10 "[[1,true]]" listeners :: '[.port, .pruning]'
}

# Other nodes hear the same reports as the one that lists them, but a moment apart.
settles_to() {
	if wait_for 10 quietly check_group "$@"; then record pass; else check_group "$@"; fi
}

quietly() (
	VERDICT='' "$@" 2>/dev/null
)

it_is_off_unless_asked_for() {
	member h2 add 239.0.0.9
	check_group "with snooping off" "100 100 0 100 100" h3 239.0.0.9
	check_eq "groups" "[]" "$(weft_on e1 -j mdb show)"
}

without_a_querier_groups_are_flooded() {
	must weft_on e1 switch set blue snooping on
	member h2 add 239.0.0.8
	check_soon "its listeners" 10 "[[2,false]]" listeners 239.0.0.8 '[.port, .pruning]'
	check_group "with no querier" "100 100 0 100 100" h3 239.0.0.8
}

# This member joined before snooping was turned on.
a_query_finds_the_members() {
	need_querier
	check_soon "its listeners" 10 "[2]" listeners 239.0.0.9
	settles_to "with a querier" "100 100 0 0 0" h3 239.0.0.9
}

# joins_and_leaves GROUP HOST HOST EXPECTED EXPECTED_AFTER_THE_FIRST_LEAVES
joins_and_leaves() {
	need_querier
	member "$2" add "$1"
	member "$3" add "$1"
	check_soon "listeners to $1" 10 "[${2#h},${3#h}]" listeners "$1"
	settles_to "of two members" "$4" h1 "$1"
	member "$2" del "$1"
	check_soon "listeners once $2 has left" 10 "[${3#h}]" listeners "$1"
	settles_to "of one member" "$5" h1 "$1"
}

igmp_v3_and_v1() { joins_and_leaves 239.1.1.1 h3 h4 "0 0 100 100 0" "0 0 0 100 0"; }
igmp_v2() { joins_and_leaves 239.1.1.2 h2 h5 "0 100 0 0 100" "0 0 0 0 100"; }
mld_v1() { joins_and_leaves ff05::11 h2 h3 "0 100 100 0 0" "0 0 100 0 0"; }
mld_v2() { joins_and_leaves ff0e::12 h3 h5 "0 0 100 0 100" "0 0 0 0 100"; }

packets_to_e3() {
	weft_jq e1 'map(select(.to == "e3"))[0].packets' -s link show
}

a_node_without_members_gets_no_copy() {
	local before

	need_querier
	before=$(packets_to_e3)
	send h2 count 5000 pps 50000 dst 01:00:5e:07:07:07 udp to 239.7.7.7
	check_at_most "frames on the link to e3" 2500 $(($(packets_to_e3) - before))
}

neighbours_and_link_local_groups_are_reached() {
	need_querier
	check_group "on this link" "100 100 0 100 100" h3 224.0.0.251
	check_group "on this link" "100 100 0 100 100" h3 ff02::fb
	must ip -n "$LAB-h2" address add 2001:db8::2/64 dev eth0
	must ip -n "$LAB-h3" address add 2001:db8::3/64 dev eth0
	check_ok "neighbour discovery" ping_from h2 2001:db8::3
}

ports_can_be_set_apart() {
	need_querier
	defer weft_on e1 port set blue/5 router auto
	must weft_on e1 port set blue/5 router on
	check_eq "routers" '["auto","on"]' "$(listeners 0.0.0.0 .router)"
	check_group "of no members" "100 0 0 0 100" h3 239.7.7.7
	defer weft_on e1 port set blue/2 multicast-flood on
	must weft_on e1 port set blue/2 multicast-flood off
	check_group "with a member that takes no floods" "100 100 0 0 100" h3 239.0.0.9
}

bad_reports() {
	weft_jq e1 'map(.bad_reports) | join(" ")' -s port show blue
}

# With a wrong checksum, and then with the right one.
malformed_report_is_counted_and_ignored() {
	must weft_on e1 switch set blue snooping on
	must frames_on h3 inject "${REPORT_HEAD}1600f1edef090909" count 3
	check_soon "bad reports" 10 "0 0 3 0 0" bad_reports
	check_eq "listeners" "[]" "$(listeners 239.9.9.9)"
	must frames_on h3 inject "${REPORT_HEAD}1600f1ecef090909"
	check_soon "listeners after a good one" 10 "[3]" listeners 239.9.9.9
}

# Nothing will report that group again.
a_new_daemon_goes_on() {
	local words

	need_querier
	must frames_on h3 inject "${REPORT_HEAD}1600f1ecef090909"
	check_soon "listeners before" 10 "[3]" listeners 239.9.9.9
	mapfile -d '' words <"/proc/$(pids_on e3 weftd)/cmdline"
	signal_daemons KILL e3
	must wait_for 10 prints "" pids_on e3 weftd
	on e3 setsid -f "${words[@]}" &>/dev/null
	check_soon "listeners after" 20 "[[3,true]]" listeners 239.9.9.9 '[.port, .pruning]'
	settles_to "after a restart" "0 0 100 0 0" h1 239.9.9.9
}

# The querier's frames are untagged, and so only in VLAN 1.
each_vlan_needs_its_own_querier() {
	need_querier
	defer weft_on e1 switch set blue vlan-filtering off
	# Some of these are still on their way to the daemon as the switch changes.
	spawn_on h3 "$FRAMES" inject "${REPORT_HEAD}1600f1ecef090909" pps 1000 count 50000 2>/dev/null
	check_soon "VLANs of a group before" 10 "[null]" listeners 239.9.9.9 .vlan
	must weft_on e1 -b - < <(
		echo switch set blue vlan-filtering on
		printf 'port set blue/%d vlan 1 trunk 7\n' {1..5}
	)
	check_soon "VLANs of that group after" 10 "[1]" listeners 239.9.9.9 .vlan
	stop "$SPAWNED"
	check_soon "listeners" 10 "[[2,1,true]]" listeners 239.0.0.9 '[.port, .vlan, .pruning]'
	settles_to "in VLAN 1" "100 100 0 0 0" h3 239.0.0.9
	check_group "in VLAN 7" "100 100 0 100 100" h3 239.0.0.9 vlan 7
}

# An edge port that hears a bridge is a topology change. With no more queries, the doubt stays.
a_topology_change_brings_the_floods_back() {
	need_querier
	defer weft_on e1 switch set blue stp off
	must ip -n "$LAB-h1" link set br0 type bridge mcast_querier 0
	check_eq "pruning before" "[true]" "$(listeners 0.0.0.0 .pruning)"
	must weft_on e1 -b - < <(
		echo switch set blue stp rstp
		printf 'port set blue/%d edge on\n' {1..5}
	)
	check_soon "ports" 20 '["forwarding"]' weft_jq e1 'map(.stp_state) | unique' port show
	check_eq "pruning once edges are open" "[true]" "$(listeners 0.0.0.0 .pruning)"
	must frames_on h3 inject "${INFERIOR_BPDU//[[:space:]]/}"
	check_soon "pruning after" 10 "[false]" listeners 0.0.0.0 .pruning
	settles_to "after a topology change" "100 100 0 100 100" h3 239.7.7.7
}

turning_it_off_forgets_all() {
	must weft_on e1 switch set blue snooping off
	check_eq "groups" "[]" "$(weft_on e1 -j mdb show)"
	check_group "with snooping off" "100 100 0 100 100" h3 239.7.7.7
}

require_root
require_command ip jq ping sysctl
star xdp
speak h2 2 1
speak h3 3 2
speak h4 1 1
speak h5 3 2
run_cases it_is_off_unless_asked_for without_a_querier_groups_are_flooded a_query_finds_the_members \
	igmp_v3_and_v1 igmp_v2 mld_v1 mld_v2 a_node_without_members_gets_no_copy \
	neighbours_and_link_local_groups_are_reached ports_can_be_set_apart \
	malformed_report_is_counted_and_ignored a_new_daemon_goes_on each_vlan_needs_its_own_querier \
	a_topology_change_brings_the_floods_back turning_it_off_forgets_all
