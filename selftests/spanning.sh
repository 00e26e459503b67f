#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Spanning tree, with real bridges. One lab has four switches, which settle side by side. Odd ports
# are on e1, the owner, and even ones on e2.
#
#	mixed (rstp)		classic (stp)		rapid (rstp)		lone (rstp)
#
#	m1 -1     2- m2		c1 -1     2- c2		r1 -1     2- r2		l1 -1     2- l2
#	    3     4		    3     4		    3     4		    3
#	    |     |		     \   /		     \   /   8- r8	    |
#	    b1 -- b2		      b3		      ovs    6- r6	    l3
#
# b1 to b3 are Linux bridges, and b1 is its tree's root.

# shellcheck source=common/bridges.sh
source "$(dirname "$0")/common/bridges.sh"

ride_out_stalls
SOON=40
HELD_BY_OVS=30
ROOT_AND_BLOCKED="root forwarding alternate discarding"
BOTH_DESIGNATED="designated forwarding designated forwarding"
GROUP=01:80:c2:00:00
STRANGER=02:00:00:00:00:99
# IGMPv2, with a tenth of a second to answer.
QUERY=01005e00000102000000009708004500001c00000000010217dec0000201e00000011101eefe00000000

set_up() {
	local name host_on=(m1:1 m2:2 c1:1 c2:2 r1:1 r2:2 r6:2 r8:2 l1:1 l2:2 l3:1 b1:1 b2:2 b3:1 ovs:1)

	lab_up < <(
		printf '%s\n' "node e1" "node e2" "link e1 e2 rate 40gbit"
		printf 'host %s\n' "${host_on[@]/:/ node e}"
	)
	mute e1 e2 "${host_on[@]%:*}"
	cable b1 eth1 b2 eth1
	cable e2 b3 b3 eth1
	cable e2 ovs ovs eth1
	must weft_on e1 -b - < <(
		echo "switch add mixed stp rstp"
		echo "switch add classic stp stp priority 0 hello-time 2 max-age 6 forward-delay 4"
		echo "switch add rapid stp rstp hello-time 1 max-age 6 forward-delay 4 snooping on"
		echo "switch add lone stp rstp"
		for name in mixed classic rapid lone; do
			printf "port add $name/%d node e%d dev ${name::1}%d rate 10mbit edge on\n" 1 1 1 2 2 2
		done
		printf 'port add %s node e%d dev %s rate 10mbit\n' mixed/3 1 b1 mixed/4 2 b2 classic/3 1 b3 \
			classic/4 2 b3 rapid/3 1 ovs rapid/4 2 ovs lone/3 1 l3
		echo "port add rapid/6 node e2 dev r6 rate 10mbit edge on"
		echo "port add rapid/8 node e2 dev r8 rate 10mbit edge off"
	)
	linux_bridge b1 4096 eth0 eth1
	linux_bridge b2 8192 eth0 eth1
	linux_bridge b3 4096 eth0 eth1
	ovs_bridge ovs 4096 eth0 eth1
}

# start_broadcasts FROM TO: numbered ones, until check_no_loop.
start_broadcasts() {
	frames_start broadcasts "$2" recv type 0x88b5 seconds 250
	spawn_on "$1" "$FRAMES" send pps 100 seconds 250 >"$SCRATCH/sender.out"
	echo "$SPAWNED" >"$SCRATCH/sender.pid"
}

# check_no_loop SPARE: a busy Open vSwitch can hold a few frames for as long as the tree takes to
# change, and they come twice. A loop makes thousands.
check_no_loop() {
	frames_stop sender
	frames_stop broadcasts
	check_at_least "broadcasts" 1 "$(frames_result broadcasts .frames)"
	check_at_most "broadcasts that came twice" "$1" "$(frames_result broadcasts .duplicated)"
}

# check_reaches FROM DEV TO DEV [ SEND_WORD... ]
check_reaches() {
	check_ok "frames from $1 reach $3" wait_for $SOON reaches "$@"
}

# exceeds NUMBER COMMAND...
exceeds() {
	number_is "$("${@:2}")" ". > $1"
}

# ports_with NODE SWITCH MAC
ports_with() {
	weft_jq "$1" "map(select(.mac == \"$3\") | .port)" fdb show "$2"
}

# ovs_is_root: the first tree of the switch rapid.
ovs_is_root() {
	must ovs set bridge br0 other_config:rstp-priority=4096
	check_soon "the ports to Open vSwitch" $SOON "$ROOT_AND_BLOCKED" tree e2 rapid 3 4
	check_soon "its own" $SOON "$BOTH_DESIGNATED" ovs_tree eth0 eth1
}

# The ports are 10mbit, and Open vSwitch has its first on e1.
open_vswitch_agrees_on_either_root() {
	local id

	start_broadcasts r1 r2
	ovs_is_root
	id=$(ovs get bridge br0 rstp_status:rstp_bridge_id | tr -d '".')
	check_eq "the root, from a node that is not the owner" "[\"e1\",\"${id::4}.${id:4}\",3,2000000]" \
		"$(switch_says e2 rapid '[.owner, .root_id, .root_port, .root_cost]')"
	check_eq "the protocol" rstp "$(port_says rapid/4 .stp_protocol)"
	check_reaches ovs br0 r2 eth0

	must weft_on e2 port set rapid/4 cost 5
	check_soon "the ports at a lower cost" $SOON "alternate discarding root forwarding" \
		tree e1 rapid 3 4
	check_no_loop $HELD_BY_OVS

	# Open vSwitch updates its flows after its states, so its own change of root port is not watched.
	must weft_on e2 port set rapid/4 cost auto priority 64
	defer weft_on e2 port set rapid/4 priority 128
	must ovs set bridge br0 other_config:rstp-priority=61440
	check_soon "the ports of the root" $SOON "$BOTH_DESIGNATED" tree e1 rapid 3 4
	check_soon "Open vSwitch's" $SOON "alternate discarding root forwarding" ovs_tree eth0 eth1
	check_eq "the root" '[true,null,0]' \
		"$(switch_says e2 rapid '[.root_id == .bridge_id, .root_port, .root_cost]')"
	check_reaches ovs br0 r1 eth0
}

# With its root port on the other node, both must forget where the bridge's host was.
a_cut_heals_and_addresses_follow() {
	local mac changes

	ovs_is_root
	mac=$(mac_of ovs br0)
	check_reaches ovs br0 r1 eth0
	changes=$(switch_says e1 rapid .topology_changes)
	defer ip -n "$LAB-ovs" link set eth0 up
	must ip -n "$LAB-ovs" link set eth0 down
	check_soon "the ports" $SOON "disabled discarding root forwarding" tree e1 rapid 3 4
	check_reaches r1 eth0 ovs br0 dst "$mac"
	check_reaches ovs br0 r1 eth0
	check_soon "its address" $SOON "[4]" ports_with e1 rapid "$mac"

	must ip -n "$LAB-ovs" link set eth0 up
	check_soon "the ports, mended" $SOON "$ROOT_AND_BLOCKED" tree e1 rapid 3 4
	check_reaches r2 eth0 ovs br0 dst "$mac"
	check_ok "a change is counted" exceeds "$changes" switch_says e2 rapid .topology_changes
}

knows_and_prunes() {
	echo "$(ports_with e1 rapid $STRANGER) $(weft_jq e1 'map(.pruning | values) | unique' mdb show rapid)"
}

is_taught() {
	frames_on r8 send src $STRANGER >/dev/null
	frames_on r8 inject $QUERY >/dev/null
	wait_for 2 prints "[8] [true]" knows_and_prunes
}

# The port that opens is on e1, and the address is behind a port of e2 that has not changed.
a_change_flushes_addresses_and_groups_on_other_nodes() {
	ovs_is_root
	must weft_on e1 port set rapid/4 cost 5
	must wait_for $SOON is_taught
	must weft_on e1 port set rapid/4 cost auto
	check_soon "the address, and whether groups are pruned" $SOON "[] [false]" knows_and_prunes
}

ports_come_and_go_and_the_owner_with_them() {
	ovs_is_root
	start_broadcasts r6 r2
	must weft_on e1 -b - <<<$'port del rapid/1\nport del rapid/3'
	check_soon "the switch" $SOON '["e2",4]' switch_says e1 rapid '[.owner, .root_port]'
	check_reaches ovs br0 r2 eth0
	must weft_on e1 -b - <<-EOF
		port add rapid/1 node e1 dev r1 rate 10mbit edge on
		port add rapid/3 node e1 dev ovs rate 10mbit
	EOF
	ovs_is_root
	check_reaches ovs br0 r1 eth0
	check_no_loop $HELD_BY_OVS
}

# Hosts that send no ARP are learned again from one frame each, and the flush then leaves them alone.
a_bystander_gets_nothing_after_a_change() {
	ovs_is_root
	defer weft_on e1 port set rapid/4 cost auto
	must weft_on e1 port set rapid/4 cost 5
	must wait_for $SOON prints "root forwarding" tree e1 rapid 4
	check_reaches r1 eth0 r2 eth0 dst "$(mac_of r2)"
	check_reaches r2 eth0 r1 eth0 dst "$(mac_of r1)"
	must wait_for $SOON prints "[2]" ports_with e1 rapid "$(mac_of r2)"
	frames_start bystander r6 recv
	frames_start sink r2 recv count 1000 idle 5
	frames_on r1 send dst "$(mac_of r2)" count 1000 pps 2000 >/dev/null
	frames_wait sink
	frames_stop bystander
	check_eq "frames for the host" 1000 "$(frames_result sink .frames)"
	check_eq "frames for the bystander" 0 "$(frames_result bystander .frames)"
}

# to MAC: a frame of one byte, in hexadecimal.
to() {
	echo "${1//:/}${STRANGER//:/}88b600"
}

# A TCN, unless the words that follow the addresses are given.
bpdu() {
	echo "${GROUP//:/}00${STRANGER//:/}${1:-000742420300000080}"
}

# relayed FRAME...: the addresses of those that come out on l2. The broadcast comes last.
relayed() {
	frames_start out l2 dump src $STRANGER
	frames_on l1 inject "$@" "$(to ff:ff:ff:ff:ff:ff)" >/dev/null
	wait_for 10 grep -q ^ffff "$SCRATCH/out.out"
	frames_stop out
	OUTPUT=$(cut -c 1-12 "$SCRATCH/out.out" | grep -v ^ffff | sort | xargs)
}

only_the_right_group_addresses_are_relayed() {
	local last sent=("$(bpdu)" "$(to 01:00:0c:cc:cc:cd)")

	for last in 01 02 0e 10; do
		sent+=("$(to $GROUP:$last)")
	done
	must wait_for $SOON prints "$BOTH_DESIGNATED" tree e1 lone 1 2
	relayed "${sent[@]}"
	check_eq "with spanning tree" "01000ccccccd 0180c2000010" "$OUTPUT"
	defer weft_on e1 switch set lone stp rstp
	must weft_on e1 switch set lone stp off
	relayed "${sent[@]}"
	check_eq "without" "01000ccccccd 0180c2000000 0180c2000010" "$OUTPUT"
	check_eq "what is shown without" "[null,null]" "$(port_says lone/1 '[.stp_state, .in_bpdus]')"
}

guard_says() {
	port_says lone/2 '[.guarded, .stp_state, .state]'
}

bpdu_guard_shuts_a_port_until_it_is_reset() {
	local open='[false,"forwarding","up"]' shut='[true,"discarding","up"]'

	defer weft_on e1 port set lone/2 bpdu-guard off
	must weft_on e1 port set lone/2 bpdu-guard on
	must wait_for $SOON prints "$open" guard_says
	frames_on l2 inject "$(bpdu 0007424203000000)" "$(bpdu 000742420300010080)" >/dev/null
	check_soon "malformed BPDUs" $SOON 2 port_says lone/2 .drops.bad_bpdu
	check_eq "after those" "$open" "$(guard_says)"

	frames_on l2 inject "$(bpdu)" >/dev/null
	check_soon "after a BPDU" $SOON "$shut" guard_says
	check_ok "no frame leaves it" not reaches l1 eth0 l2 eth0
	check_contains "the log" "port lone/2 got a BPDU" "$(cat "/run/weft/labs/$LAB"/e2*.log)"
	ip_in l2 <<<$'link set eth0 down\nlink set eth0 up'
	check_soon "after its link was down" $SOON "$open" guard_says

	frames_on l2 inject "$(bpdu)" >/dev/null
	check_soon "after another" $SOON "$shut" guard_says
	must weft_on e1 port set lone/2 bpdu-guard off
	check_soon "without the guard" $SOON "$open" guard_says
	check_reaches l1 eth0 l2 eth0
}

linux_is_root() {
	check_soon "the ports to Linux" $SOON "$ROOT_AND_BLOCKED" tree e2 mixed 3 4
	check_soon "b1's" $SOON "forwarding forwarding" linux_states b1
	check_soon "b2's" $SOON "forwarding forwarding" linux_states b2
}

ports_fall_back_for_linux_bridges() {
	linux_is_root
	check_eq "the root" "$(linux_says b1 bridge/bridge_id)" "$(switch_says e2 mixed .root_id)"
	check_soon "the protocols" $SOON '["rstp","rstp","stp","stp"]' \
		weft_jq e1 'map(.stp_protocol)' port show mixed
	check_reaches b2 br0 m2 eth0
}

a_blocked_port_passes_and_learns_nothing() {
	local dst bpdus blocked

	linux_is_root
	read -r bpdus blocked < <(port_says mixed/4 '"\(.in_bpdus) \(.drops.blocked // 0)"')
	frames_start behind b2 dump src "$(mac_of m1)"
	frames_start beside m2 dump src $STRANGER
	for dst in ff:ff:ff:ff:ff:ff 01:00:5e:00:00:01 01:00:0c:cc:cc:cd 02:00:00:00:00:98; do
		frames_on b2 send src $STRANGER dst $dst >/dev/null
		frames_on m1 send dst $dst >/dev/null
	done
	# Those from m1 come round through both bridges.
	check_soon "frames dropped" $SOON $((blocked + 8)) port_says mixed/4 .drops.blocked
	check_ok "BPDUs count" wait_for $SOON exceeds "$bpdus" port_says mixed/4 .in_bpdus
	frames_stop behind
	frames_stop beside
	check_eq "frames that got through" "" "$(frames_result behind)$(frames_result beside)"
	check_eq "ports that have learned the source" "[]" "$(ports_with e1 mixed $STRANGER)"
}

# Each restart comes later in the root's way back to forwarding.
restarts_of_the_root_make_no_loop() {
	local pause

	linux_is_root
	start_broadcasts m1 m2
	for pause in 0.1 0.5 1.1 2.1 0; do
		ip_in b1 <<<$'link set br0 down\nlink set br0 up'
		sleep $pause
	done
	linux_is_root
	check_reaches b2 br0 m2 eth0
	check_no_loop 0
}

linux_takes_a_classic_switch_for_its_root() {
	check_soon "the ports" $SOON "$BOTH_DESIGNATED" tree e2 classic 3 4
	check_soon "b3's" $SOON "forwarding blocking" linux_states b3
	check_eq "its root and its times" "$(switch_says e2 classic .bridge_id) 400" \
		"$(linux_says b3 bridge/{root_id,forward_delay})"
	check_eq "the protocols" '["stp"]' "$(weft_jq e1 'map(.stp_protocol) | unique' port show classic)"
	check_reaches b3 br0 c2 eth0
}

a_port_that_hears_no_bpdu_becomes_an_edge() {
	check_soon "the port" $SOON '["forwarding",true]' port_says lone/3 '[.stp_state, .stp_edge]'
	check_reaches l3 eth0 l2 eth0
}

# The root keeps its flag up for as long as anyone tells it of a change, and 8 s more.
topology_changes_stop() {
	local before bpdus

	linux_is_root
	check_soon "the root's flag" $SOON 0 linux_says b1 bridge/topology_change
	before=$(switch_says e1 mixed .topology_changes)
	bpdus=$(port_says mixed/3 .in_bpdus)
	must wait_for $SOON exceeds $((bpdus + 1)) port_says mixed/3 .in_bpdus
	check_eq "changes, two BPDUs later" "$before" "$(switch_says e1 mixed .topology_changes)"
	check_eq "the flag then" 0 "$(linux_says b1 bridge/topology_change)"
}

# Whatever happens in a case, the next finds a daemon on each node.
revive() {
	[[ $(pids_on "$1" weftd) ]] || ip netns exec "$LAB-$1" setsid -f "$WEFT_BUILD/weftd" --name "$1" \
		--probe "$PROBE" --store "$(store_of_lab)" &>>"$SCRATCH/$LAB-$1.log"
	wait_for $SOON weft_on "$1" switch show &>/dev/null || die "weftd does not start on $1"
}

# is_learned_on PORT MAC: that of Open vSwitch's host.
is_learned_on() {
	frames_on ovs send dev br0 type 0x88b7 >/dev/null
	prints "[$1]" ports_with e2 rapid "$2"
}

# e1 has the root port, which must have closed by itself before e2 opens the other. The bridge's
# host is silent meanwhile, so no move tells either node of the new way to it.
a_lost_owner_opens_no_loop() {
	local id mac

	ovs_is_root
	mac=$(mac_of ovs br0)
	must wait_for $SOON is_learned_on 3 "$mac"
	id=$(switch_says e2 rapid .bridge_id)
	start_broadcasts r1 r2
	defer revive e1
	defer signal_daemons CONT e1
	signal_daemons "$1" e1
	check_soon "the other port" $SOON '["root","forwarding"]' port_says rapid/4 '[.stp_role, .stp_state]'
	check_reaches r2 eth0 ovs br0 dst "$mac"
	check_reaches r1 eth0 ovs br0 dst "$mac"
	check_reaches ovs br0 r1 eth0
	check_eq "the switch" "[\"e2\",\"$id\",4]" "$(switch_says e2 rapid '[.owner, .bridge_id, .root_port]')"

	signal_daemons CONT e1
	revive e1
	ovs_is_root
	check_soon "the switch, later" $SOON "[\"e1\",\"$id\",3]" \
		switch_says e2 rapid '[.owner, .bridge_id, .root_port]'
	check_reaches ovs br0 r2 eth0
	check_no_loop $HELD_BY_OVS
}

# The long hello time gives a busy machine 20 s for it.
a_restart_of_all_daemons_loses_nothing() {
	must weft_on e1 switch set rapid hello-time 10 max-age 22 forward-delay 15
	ovs_is_root
	check_reaches r2 eth0 ovs br0
	frames_start stream ovs recv dev br0 count 600 idle 5 seconds 100
	spawn_on r2 "$FRAMES" send pps 200 count 600 >/dev/null
	end_daemons KILL e1 e2
	revive e2
	revive e1
	check_soon "the owner" $SOON 3 switch_says e2 rapid .root_port
	frames_wait stream
	check_eq "frames, and those that came twice" "[600,0]" "$(frames_result stream '[.frames, .duplicated]')"
	check_eq "the ports" "$ROOT_AND_BLOCKED" "$(tree e1 rapid 3 4)"
}

require_root
require_command ovs-vswitchd
set_up
run_cases open_vswitch_agrees_on_either_root a_cut_heals_and_addresses_follow \
	ports_fall_back_for_linux_bridges a_blocked_port_passes_and_learns_nothing \
	a_port_that_hears_no_bpdu_becomes_an_edge restarts_of_the_root_make_no_loop \
	linux_takes_a_classic_switch_for_its_root a_change_flushes_addresses_and_groups_on_other_nodes \
	a_bystander_gets_nothing_after_a_change ports_come_and_go_and_the_owner_with_them \
	only_the_right_group_addresses_are_relayed bpdu_guard_shuts_a_port_until_it_is_reset \
	topology_changes_stop "a_lost_owner_opens_no_loop "{KILL,STOP} \
	a_restart_of_all_daemons_loses_nothing
