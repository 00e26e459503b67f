#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# weft lab: what it makes, that its links are real, and that it leaves nothing behind.
#
#	h1 -- e1 ======== e2 -- h2
#
# A link is tested by itself with frames that go from one node's interface to the other's.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

# A machine that stalls must not make a link look dead.
PROBE=${PROBE:-100ms}

STATE=/run/weft/labs

# pair LINK_WORD...: prints a lab file with no switch.
pair() {
	cat <<-EOF
		node e1
		node e2
		link e1 e2 $*
		host h1 node e1 address 192.0.2.1/24
		host h2 node e2 address 192.0.2.2/24
	EOF
}

# switch_at RATE: prints three lines to follow those five.
switch_at() {
	cat <<-EOF
		switch add blue
		port add blue/1 node e1 dev h1 rate $1
		port add blue/2 node e2 dev h2 rate $1
	EOF
}

# write_lab <FILE: sets LAB and LAB_FILE for a lab that the case brings up itself.
write_lab() {
	new_lab_name
	LAB_FILE=$SCRATCH/$LAB.lab
	cat >"$LAB_FILE"
	defer lab_down "$LAB"
}

lab_jq() {
	"$WEFT" -j lab show | jq -cr --arg lab "$LAB" ".[] | select(.lab == \$lab) | $1"
}

link_jq() {
	ip -n "$LAB-$1" -j address show dev "$2" | jq -cr ".[0] | $3"
}

namespaces() {
	find /run/netns -name "$LAB-*" -printf '%f\n' 2>/dev/null | sed "s/^$LAB-//" | sort | xargs
}

# The daemons and weft-wire have the lab's directory on their command line.
lab_pids() {
	pgrep -f -- "$STATE/$LAB/"
}

is_alive() {
	[[ -e /proc/$1/ns/net ]]
}

check_nothing_left() {
	check_eq "namespaces left" "${1:-}" "$(namespaces)"
	check_eq "processes left" "" "$(lab_pids)"
	check_ok "its directory is gone" test ! -e "$STATE/$LAB"
}

# cross FROM TO COUNT SEND_WORD...: leaves the result of the frames under the name "link".
cross() {
	frames_start link "$2" recv dev "$1" count "$3" idle 1 seconds 20
	must frames_on "$1" send dev "$2" count "$3" "${@:4}" >/dev/null
	frames_wait link
}

hardware_is_as_declared() {
	write_lab <<-EOF
		node e1 rules 500
		node e2
		link e1 e2 rate 10mbit
		link e1 e2 rate 40gbit mtu 9200
		host h1 node e1 address 192.0.2.1/24 mac 02:00:00:00:00:2a mtu 9000
		host h2 node e2 address 2001:db8::2/64
	EOF
	must timeout 60 "$WEFT" lab up "$LAB_FILE"
	check_eq "namespaces, named after the file" "e1 e2 h1 h2" "$(namespaces)"
	check_eq "lab show" '["up",2,2,2]' "$(lab_jq '[.state, .nodes, .links, .hosts]')"
	check_eq "lo" "true true" \
		"$(for name in e1 h2; do link_jq $name lo 'any(.flags[]; . == "UP")'; done | xargs)"
	check_eq "h1" '["UP","02:00:00:00:00:2a",9000,"192.0.2.1",24]' \
		"$(link_jq h1 eth0 '[.operstate, .address, .mtu, (.addr_info[0] | .local, .prefixlen)]')"
	check_eq "h2, with its address ready" '[1500,"2001:db8::2",null]' \
		"$(link_jq h2 eth0 '[.mtu, (.addr_info[0] | .local, .tentative)]')"
	check_contains "h1's offloads" "tcp-segmentation-offload: on" "$(on h1 ethtool -k eth0)"
	check_eq "the node's end of h1" '[9000,[]]' "$(link_jq e1 h1 '[.mtu, .addr_info]')"
	check_at_least "the default MTU of a link" 1582 "$(link_jq e1 e2 .mtu)"
	check_eq "a 40gbit link is one veth pair" "[9200,$(link_jq e2 e1-2 .ifindex)]" \
		"$(link_jq e1 e2-2 '[.mtu, .link_index]')"
	check_eq "rules" 500 "$(weft_jq e2 '.[0].rules' node show e1)"
	check_eq "links" '[["up",10000000],["up",40000000000]]' \
		"$(weft_jq e2 'map([.state, .rate]) | unique' link show)"

	check_error "the same lab again" 2 "exists" "$WEFT" lab up "$LAB_FILE"
	check_eq "the first is unharmed" up "$(lab_jq .state)"
	check_ok "lab down" timeout 60 "$WEFT" lab down "$LAB"
	check_nothing_left
	check_error "lab down again" 2 "no such lab" "$WEFT" lab down "$LAB"
}

examples_come_up() {
	local example

	for example in "$SELFTESTS"/../examples/*.lab; do
		lab_up <"$example"
		check_eq "ports of ${example##*/}" '["up"]' \
			"$(weft_jq "$(awk '$1 == "node" { print $2; exit }' "$example")" \
				'map(.state) | unique' port show)"
		lab_down "$LAB"
	done
}

port_defaults_to_its_hosts_node() {
	lab_up < <(pair rate 100mbit && switch_at 10mbit | sed 's/ node e.//')
	check_eq "nodes" '["e1","e2"]' "$(weft_jq e1 'map(.node)' port show)"
	check_ok "h1 pings h2" ping_from h1 192.0.2.2
}

# Weft is told that the link is faster than it is, so only the link can hold the stream back.
rate_is_real() {
	lab_up hook "$1" <<-EOF
		$(pair rate 20mbit "${@:2}")
		link set node e1 dev e2 rate 1gbit
		link set node e2 dev e1 rate 1gbit
		$(switch_at 200mbit)
	EOF
	check_eq "hook" "[\"$1\"]" "$(weft_jq e1 'map(.hook) | unique' link show)"
	check_between "TCP there" 12 19.5 "$(tcp_mbit h1 h2 192.0.2.2 2)"
	check_between "TCP back" 12 19.5 "$(tcp_mbit h2 h1 192.0.2.1 2)"
}

# 400 frames are half a second at this rate, and they are offered at once.
queue_holds_a_tenth_of_a_second() {
	lab_up < <(pair rate 10mbit "$@")
	frames_start link e2 recv dev e1 idle 0.5 seconds 20
	must frames_on e1 send dev e2 count 400 size 1514 >/dev/null
	frames_wait link
	check_between "frames that fit" 75 250 "$(frames_result link .frames)"
}

frames_keep_their_order() {
	lab_up < <(pair rate 1gbit "$@")
	cross e1 e2 "$(if_slow 3000 20000)" size 1514 vlan 7 pps "$(if_slow 3000 40000)"
	check_eq "lost, out of order, corrupt" "[0,0,0]" \
		"$(frames_result link '[.lost, .out_of_order, .corrupt]')"
}

delay_is_real() {
	lab_up < <(pair rate "$1" delay 20ms)
	frames_start echo e2 echo dev e1
	check_between "the shortest round trip, in us" 40000 50000 \
		"$(frames_on e1 ping dev e2 count 10 | jq .min_us)"
}

# The margin is seven standard deviations.
loss_is_real() {
	local ends

	lab_up < <(pair rate 100mbit loss 10%)
	for ends in "e1 e2" "e2 e1"; do
		cross "${ends% *}" "${ends#* }" 5000 pps "$(if_slow 3000 20000)"
		check_between "frames lost of 5000, $ends" 350 650 "$(frames_result link .lost)"
	done
}

# 50 offloaded bursts of 40 datagrams. The margin is seven standard deviations.
# shellcheck disable=SC2016
burst_is_lost_frame_by_frame() {
	lab_up hook "$1" < <(pair rate 1gbit loss 10%)
	must ip -n "$LAB-e1" address add 198.51.100.1/24 dev e2
	must ip -n "$LAB-e2" address add 198.51.100.2/24 dev e1
	must ip -n "$LAB-e1" neighbour add 198.51.100.2 lladdr "$(mac_of e2 e1)" dev e2
	spawn_on e2 timeout 60 perl -MIO::Socket::INET -MIO::Select -le '
		$socket = IO::Socket::INET->new(Proto => "udp", LocalPort => 5000) or die $!;
		$SO_RCVBUFFORCE = 33;
		setsockopt $socket, SOL_SOCKET, $SO_RCVBUFFORCE, 1 << 24;
		do { $socket->recv($_, 65536), print } while IO::Select->new($socket)->can_read(1)' \
		>"$SCRATCH/received"
	must wait_for 10 not prints "" on e2 ss -Hlun "sport = :5000"
	must on e1 perl -MIO::Socket::INET -e '
		($SOL_UDP, $UDP_SEGMENT) = (17, 103);
		$socket = IO::Socket::INET->new(Proto => "udp", PeerAddr => "198.51.100.2:5000");
		setsockopt($socket, $SOL_UDP, $UDP_SEGMENT, 100) or die $!;
		$socket->send(sprintf("%100d", $_) x 40), select(undef, undef, undef, 0.02) for 1 .. 50'
	wait "$SPAWNED"
	check_between "datagrams of 2000" 1706 1894 "$(wc -l <"$SCRATCH/received")"
	check_eq "bursts of which some arrived" 50 "$(sort -u "$SCRATCH/received" | wc -l)"
}

# Twice what netem would hold by default, and ten times the link's queue.
long_link_holds_all_in_flight() {
	lab_up < <(pair rate 2mbit delay 1s)
	cross e1 e2 3000 pps 2000
	check_eq "frames, and those out of order" "[3000,0]" \
		"$(frames_result link '[.frames, .out_of_order]')"
}

# Relays outrank all else on their CPU, and one that never rested would hold the other's frames up.
a_flooded_lab_leaves_its_cpu_to_others() {
	local flooded

	(($(nproc) > 1)) || skip "needs two CPUs"
	ride_out_stalls
	must taskset -pc "$FIRST_CPU" "$BASHPID" >/dev/null
	lab_up < <(pair rate 39gbit delay 1ms)
	flooded=$LAB
	lab_up < <(pair rate 1gbit delay 1ms)
	LAB=$flooded spawn_on e1 taskset -c "$LAST_CPU" "$FRAMES" send dev e2 seconds 20 >/dev/null
	cross e1 e2 10000 pps 10000
	check_eq "frames" 10000 "$(frames_result link .frames)"
}

netem_is_used_if_it_is_there() {
	local expected=tun wires

	lab_up < <(pair rate 100mbit delay 1ms)
	tc -n "$LAB-h1" qdisc add dev lo root netem 2>/dev/null && expected=netem
	wires=(nsenter "--net=$STATE/$LAB/wires.netns")
	check_eq "what delays each direction" "$expected $expected" \
		"$("${wires[@]}" ip -d link show | grep -oE 'qdisc netem|tun type' |
			grep -oE 'netem|tun' | xargs)"
}

resequencers() {
	weft_jq e1 'map(.resequencer) | unique | join(" ")' node show
}

resequencer_can_be_chosen() {
	lab_up resequencer user < <(pair rate 100gbit)
	check_eq "resequencers" user "$(resequencers)"
	lab_down "$LAB"
	check_error "an unknown word" 1 '"fast" is not one of' \
		"$WEFT" lab up "$LAB_FILE" resequencer fast
	has_module || return
	lab_up resequencer kernel < <(pair rate 100gbit)
	check_eq "resequencers" kernel "$(resequencers)"
}

# The lab of `make demo`, at rates that an emulated machine can keep up with.
demo_lab_keeps_order() {
	lab_up hook "$1" <"$SELFTESTS/../examples/neighbours.lab"
	if has_module; then
		check_eq "resequencers" kernel "$(resequencers)"
	fi
	must ping_from blue1 192.0.2.2
	must ping_from red1 198.51.100.2
	spawn_on red1 "$FRAMES" send dst "$(mac_of red2)" size 1514 pps 200 seconds 60 >/dev/null
	frames_start blue blue2 recv count 1000 idle 5 seconds 30
	must frames_on blue1 send dst "$(mac_of blue2)" size 1514 pps 800 count 1000 >/dev/null
	frames_wait blue
	check_eq "frames, out of order, corrupt" "[1000,0,0]" \
		"$(frames_result blue '[.frames, .out_of_order, .corrupt]')"
	check_at_least "frames that had to wait" 1 "$(weft_jq e2 '.[0].held' -s node show e2)"
}

link_that_loses_everything_stays_down() {
	lab_up < <(pair rate 100mbit loss 100)
	check_eq "states" '["down"]' "$(weft_jq e1 'map(.state) | unique' link show)"
}

check_carrier() {
	check_soon "carrier on $1" 5 "$3" link_jq "$1" "$2" 'any(.flags[]; . == "LOWER_UP")'
}

carrier_crosses() {
	lab_up < <(pair rate 100mbit "$@")
	must ip -n "$LAB-e2" link set e1 down
	check_carrier e1 e2 false
	must ip -n "$LAB-e1" link set e2 down
	must ip -n "$LAB-e2" link set e1 up
	check_carrier e2 e1 false
	must ip -n "$LAB-e1" link set e2 up
	check_carrier e1 e2 true
	check_carrier e2 e1 true
	check_soon "the interface works" 5 UP link_jq e1 e2 .operstate
	cross e1 e2 100 pps 1000
	check_eq "frames afterwards" 100 "$(frames_result link .frames)"
	must ip -n "$LAB-e1" link del e2
	check_carrier e2 e1 false
}

down_works_after_a_crash() {
	local pid pids

	lab_up < <(pair rate 100mbit delay 1ms && switch_at 10mbit)
	on h1 setsid --fork timeout -s KILL 60 env --ignore-signal=TERM sleep 60 &>/dev/null
	must wait_for 5 not prints "" pids_on h1 sleep
	pids=$(for name in e1 e2 h1; do ip netns pids "$LAB-$name"; done && lab_pids)
	must kill -KILL "$(pids_on e1 weftd)"
	check_soon "state" 5 degraded lab_jq .state
	must ip netns del "$LAB-e2"

	check_ok "lab down" timeout 60 "$WEFT" lab down "$LAB"
	check_nothing_left
	for pid in $pids; do
		check_ok "process $pid has ended" not is_alive "$pid"
	done
}

down_spares_a_stranger_with_the_same_name() {
	lab_up < <(pair rate 100gbit)
	must ip netns del "$LAB-h1"
	netns_add h1
	spawn_on h1 sleep 60
	must wait_for 5 not prints "" pids_on h1 sleep
	check_ok "lab down" timeout 60 "$WEFT" lab down "$LAB"
	check_nothing_left h1
	check_ok "its process lives" is_alive "$SPAWNED"
}

# check_refused STATUS TEXT <FILE
check_refused() {
	write_lab
	check_error "lab up" "$1" "$2" timeout 60 "$WEFT" lab up "$LAB_FILE"
	check_nothing_left
}

failure_leaves_nothing() {
	check_refused 1 '.lab:3: "fast"' < <(pair rate fast)
	check_refused 1 '.lab:7: "port add" needs' < <(pair rate 1gbit && switch_at 1mbit | sed 's/dev h1//')
	check_refused 2 ".lab:8:" < <(pair rate 1gbit && switch_at 1mbit | sed s/h2/h3/)
	check_refused 3 ".lab:8:" < <(pair rate 10mbit delay 1ms && switch_at 100mbit)
	check_refused 2 ".lab:5:" < <(pair rate 1gbit | sed 's|192.0.2.2/24|ff02::1/64|')
}

name_must_be_free_and_plain() {
	write_lab < <(pair rate 1gbit)
	check_error "a path as a name" 1 '"../x"' "$WEFT" lab up "$LAB_FILE" name ../x
	check_error "a path to lab down" 1 '".."' "$WEFT" lab down ..
	netns_add h2
	check_error "a namespace in the way" 2 "\"$LAB-h2\" exists" "$WEFT" lab up "$LAB_FILE"
	check_nothing_left h2
}

# with_daemon COMMAND: sets WEFT to a copy whose weftd is that shell command.
with_daemon() {
	local directory=$SCRATCH/bin.$BASHPID

	must mkdir "$directory"
	must cp "$WEFT" "$WEFT_BUILD/weft-wire" "$directory"
	printf '#!/bin/sh\n%s\n' "$1" >"$directory/weftd"
	chmod +x "$directory/weftd"
	WEFT=$directory/weft
}

daemon_that_fails_is_quoted() {
	with_daemon 'echo "no luck today" >&2; exit 2'
	check_refused 2 "has stopped: no luck today" < <(pair rate 1gbit)
}

# stopped_by SIGNAL
stopped_by() {
	local maker daemon

	with_daemon 'exec sleep 60'
	write_lab < <(pair rate 1gbit)
	spawn "$WEFT" lab up "$LAB_FILE"
	maker=$SPAWNED
	must wait_for 10 test -e "$STATE/$LAB/e2.log"
	must wait_for 10 not prints "" pids_on e2 sleep
	daemon=$(pids_on e2 sleep)
	kill "-$1" "$maker"
	wait "$maker" 2>/dev/null
	if [[ $1 == KILL ]]; then
		check_eq "state" degraded "$(lab_jq .state)"
		check_ok "lab down" timeout 60 "$WEFT" lab down "$LAB"
	fi
	check_nothing_left
	check_ok "the daemon has ended" not is_alive "$daemon"
}

require_root
require_command ip jq iperf3 ethtool ping pgrep perl tc nsenter
run_cases hardware_is_as_declared examples_come_up port_defaults_to_its_hosts_node \
	"rate_is_real "{tc,xdp}{," delay 1ms"} \
	{queue_holds_a_tenth_of_a_second,frames_keep_their_order,carrier_crosses}{," delay 1ms"} \
	"delay_is_real "{100mbit,100gbit} loss_is_real link_that_loses_everything_stays_down \
	{burst_is_lost_frame_by_frame,demo_lab_keeps_order}" "{tc,xdp} \
	a_flooded_lab_leaves_its_cpu_to_others \
	long_link_holds_all_in_flight netem_is_used_if_it_is_there resequencer_can_be_chosen \
	down_works_after_a_crash down_spares_a_stranger_with_the_same_name failure_leaves_nothing \
	name_must_be_free_and_plain daemon_that_fails_is_quoted "stopped_by "{TERM,KILL}
