#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# How long traffic is silent when RSTP heals a cut. Two bridges have two cables between them, and
# the one in use is cut. A switch has its ends of them on two nodes.
#
#	h1 --- blue ===== red --- h2       h3 --- green ===== br0       br1 ===== br2
#
# The first of each pair is the root. br0 to br2 are Open vSwitch in user space.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=../common/bridges.sh
source "$SELFTESTS/common/bridges.sh"

CUTS=5
PPS=2000

set_up() {
	local n

	bench_lab_up < <(
		printf '%s\n' "node e1" "node e2" "link e1 e2 rate 40gbit"
		printf 'host %s node %s\n' h1 e2 h2 e1 h3 e1 ovs e1
	)
	mute e1 e2 h1 h2 h3 ovs
	cable e1 blue2 e2 red2
	cable e2 blue3 e1 red3
	cable e2 ovs ovs eth1
	must weft_on e1 -b - < <(
		printf 'switch add %s stp rstp priority %d\n' blue 0 red 32768 green 32768
		printf 'port add %s node %s dev %s rate 100mbit\n' blue/1 e2 h1 blue/2 e1 blue2 \
			blue/3 e2 blue3 red/1 e1 h2 red/2 e2 red2 red/3 e1 red3 green/1 e1 h3 \
			green/2 e1 ovs green/3 e2 ovs
	)
	ovs_bridge ovs 4096 eth0 eth1
	for n in 1 2; do
		cable ovs "one$n" ovs "two$n"
	done
	ovs_add_bridge ovs br1 4096 one1 one2
	ovs_add_bridge ovs br2 8192 two1 two2
}

# one_cut FROM DEV TO DEV AT DEV: prints the longest pause in ms. The sender knows where the receiver
# was, and so has to forget that.
one_cut() (
	must wait_for 60 reaches "$3" "$4" "$1" "$2"
	frames_start sink "$3" recv dev "$4" type 0x88b5 count $((2 * PPS)) seconds 2.5
	spawn_on "$1" "$FRAMES" send dev "$2" dst "$(mac_of "$3" "$4")" pps $PPS count $((2 * PPS)) >/dev/null
	sleep "0.3$((RANDOM % 10))"
	must ip -n "$LAB-$5" link set "$6" down
	frames_wait sink
	must ip -n "$LAB-$5" link set "$6" up
	# The news of the mending flushes addresses for 3 s.
	sleep 3
	# A stream that never came back has no pause to show.
	frames_result sink 'if .seconds < 1.9 then 9999 else .longest_pause_ms end'
)

# measure NAME ONE_CUT_ARGUMENT...: sets MEDIAN and LONGEST.
measure() {
	local pauses=()

	while ((${#pauses[@]} < CUTS)); do
		pauses+=("$(one_cut "${@:2}")")
	done
	MEDIAN=$(median "${pauses[@]}")
	LONGEST=$(printf '%s\n' "${pauses[@]}" | sort -g | tail -n 1)
	figure "$1: median silence, ms" "$MEDIAN"
}

require_root
require_command ovs-vswitchd
heading "RSTP heals a cut (of $CUTS each)"
set_up
measure "Two Open vSwitch bridges" ovs br2 ovs br1 ovs one1
peer=$MEDIAN
measure "Two switches" h1 eth0 h2 eth0 e1 blue2
under "Two switches: longest, ms" "$LONGEST" 1000
figure "Two switches: median, to that of Open vSwitch" "$(ratio "$MEDIAN" "$peer")"
measure "A switch and Open vSwitch" ovs br0 h3 eth0 ovs eth0
under "A switch and Open vSwitch: longest, ms" "$LONGEST" 1000
