#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Losses on one of two paths, with the resequencer in each home that this kernel has. The lab is
# `triangle` of common/streams.sh, and cases share one where they can.

# shellcheck source=common/streams.sh
source "$(dirname "$0")/common/streams.sh"

ride_out_stalls

FAST=link1a SLOW=link2a
# As u32 counts, from the IP header.
VNI=32 OPTION_TYPE=38 SEQ=48 PATH_SEQ=52
PPS=$(if_slow 1000 10000)

# use_lab HOOK HOME: each case gets a new switch, and so new counters.
use_lab() {
	local name=$SCRATCH/lab.$1.$2

	if [[ -e $name ]]; then
		LAB=$(<"$name")
	else
		LAB=$(
			triangle "$@"
			trap - EXIT
			echo "$LAB"
		) || die "the lab did not come up"
		echo "$LAB" >"$name"
	fi
	must weft_on e1 -b - <<-EOF
		switch del blue
		switch add blue
		port add blue/1 node e1 dev h1 rate 56mbit
		port add blue/2 node e2 dev h2 rate 56mbit
	EOF
	must ping_from h1 192.0.2.2
}

take_labs_down() {
	local name

	for name in "$SCRATCH"/lab.*; do
		[[ ! -e $name ]] || lab_down "$(<"$name")"
	done
}

# lose LINK U32_MATCH...: that link loses such frames from e1, until `mend` or the end of the case.
lose() {
	must on_wires ip link set lo up
	must on_wires tc filter add dev "$1" ingress prio 1 protocol ip u32 "${@:2}" \
		action mirred egress redirect dev lo
	defer mend "$1"
}

mend() {
	on_wires tc filter del dev "$1" ingress prio 1 2>/dev/null
}

# lose_data LINK [ U32_MATCH... ]
lose_data() {
	lose "$1" match u8 0x81 0xff at $OPTION_TYPE "${@:2}"
}

sent() {
	paths_jq 'map(.packets) | add'
}

# A flow starts 500 below the top of the sequence.
lose_next_frame() {
	local seq link

	seq=$(((2 ** 32 - 500 + $(sent)) % 2 ** 32))
	for link in $FAST $SLOW; do
		lose_data "$link" match u32 "$seq" 0xffffffff at $SEQ
	done
}

order_holds_across_the_top_of_the_sequence() {
	use_lab "$@"
	check_eq "home" "$2" "$(last_node_jq .resequencer)"
	check_stream $((PPS / 2 + 500)) pps "$PPS" size 100
	check_eq "gaps given up" "{}" "$(last_node_jq .gaps)"
	check_eq "loss" "[[0,0],[0,0]]" "$(paths_jq 'map([.lost, .loss])')"
	check_eq "the fast path's delay over the fastest" 0 "$(paths_jq '.[0].delay_diff_us')"
	check_between "the slow path's, us" "$(if_slow 1000 5000)" 40000 "$(paths_jq '.[1].delay_diff_us')"
	check_at_least "frames of the fast path that were held" 100 "$(paths_jq '.[0].held')"
	check_eq "frames held on paths and on the node" "$(last_node_jq .held)" \
		"$(paths_jq 'map(.held) | add')"
}

# Three frames in 64 are 4.7 %.
loss_is_shown_on_its_path_and_costs_nothing_else() {
	local count=$((PPS / 2 + 1500)) low

	use_lab "$@"
	for low in 10 30 50; do
		lose_data $SLOW match u16 $low 0x3f at $PATH_SEQ
	done
	frames_start sink h2 recv count $count idle 1.2 seconds 30
	send count $count pps "$PPS" size 100
	frames_wait sink
	check_eq "faults but loss" "{}" "$(frames_result sink "$FAULTS | del(.lost)")"
	check_eq "the fast path's loss" "[0,0]" "$(paths_jq '.[0] | [.lost, .loss]')"
	check_between "the slow path's" 0.04 0.06 "$(paths_jq '.[1].loss')"
	check_eq "frames that it lost" "$(frames_result sink .lost)" "$(paths_jq '.[1].lost')"
	check_at_least "the part of gaps that frames or flushes proved" 0.8 \
		"$(last_node_jq '.gaps | ((.proof // 0) + (.flush // 0)) / add')"
}

# check_tail FRAMES: the first of them is lost, and nothing follows the rest.
check_tail() {
	frames_start sink h2 recv count $(($1 - 1)) seconds 10
	send count "$1"
	frames_wait sink
	check_eq "frames" $(($1 - 1)) "$(frames_result sink .frames)"
	check_eq "faults" '{"lost":1}' "$(frames_result sink "$FAULTS")"
}

five_behind_a_lost_one_come_out() {
	use_lab "$@"
	check_stream $((PPS / 5)) pps "$PPS" size 100
	lose_next_frame
	check_tail 6
}

# One frame cannot show that both paths have passed the gap. A stalled machine may miss one try.
a_flush_proves_a_lost_tail() {
	local try

	use_lab "$@"
	for try in 1 2 3; do
		lose_next_frame
		check_tail 2
		[[ $(last_node_jq .gaps.flush) == null ]] || break
	done
	check_eq "gaps that a flush ended, in $try tries" 1 "$(last_node_jq .gaps.flush)"
	check_at_least "flushes" 1 "$(paths_jq 'map(.flushes) | add')"
}

the_timer_stands_in_for_lost_flushes() {
	local link

	use_lab "$@"
	for link in $FAST $SLOW; do
		lose "$link" match u8 0x84 0xff at $OPTION_TYPE
	done
	lose_next_frame
	check_tail 2
	check_eq "gaps" '{"timer":1}' "$(last_node_jq .gaps)"
	check_between "flushes, asked again with back-off" 2 40 "$(paths_jq 'map(.flushes) | add')"
}

has_lost() {
	(($(paths_jq ".[$1].lost") > $2))
}

# First one path and then both, for longer than any frame is held.
a_blackout_ends_by_itself() {
	use_lab "$@"
	stream_start
	lose_data $SLOW
	check_ok "the dead path shows its loss" wait_for 20 has_lost 1 0
	stream_runs 100
	lose_data $FAST
	check_ok "so does the other" wait_for 20 has_lost 0 0
	mend $SLOW
	mend $FAST
	stream_runs 300
	stream_stop
	check_stream_was_in_order
	check_stream 500 pps "$PPS"
}

# reboot NODE HOME: all that its datapath knew is gone.
reboot() {
	must kill -KILL "$(pids_on "$1" weftd)"
	must weft_on "$1" cleanup >/dev/null
	start_weftd "$1" --resequencer "$2"
	check_soon "$1" 60 up weft_jq e1 '.[0].state' node show "$1"
}

either_end_can_start_afresh() {
	local node

	triangle "$@"
	must ping_from h1 192.0.2.2
	stream_start
	for node in e2 e1; do
		reboot $node "$2"
		stream_runs 300
	done
	stream_stop
	check_stream_was_in_order
	check_stream 500 pps "$PPS"
}

# At the port's rate, or what an emulated machine carries.
paths_100_ms_apart_need_no_setting() {
	local count

	count=$(if_slow 1000 4000)
	triangle "$@" 101ms
	must ping_from h1 192.0.2.2
	frames_start sink h2 recv count "$count" idle 2 seconds 30
	send count "$count" size 1514 rate "$(if_slow 10mbit 54mbit)"
	frames_wait sink
	check_eq "faults but loss" "{}" "$(frames_result sink "$FAULTS | del(.lost)")"
	check_eq "lost frames, which only a stalled sender's burst may cause" \
		"$(weft_jq e1 'map(.drops | .in_rate, .link_rate, .out_rate) | add // 0' -s port show)" \
		"$(frames_result sink .lost)"
	check_eq "gaps given up" "{}" "$(last_node_jq .gaps)"
	check_between "the difference, us" 90000 150000 "$(paths_jq '.[1].delay_diff_us')"
}

late() {
	last_node_jq '.drops.late // 0'
}

# They are floods, so the node counts them. The slow path's frames come long after the last one that was delivered.
a_frame_that_missed_its_turn_is_dropped_and_counted() {
	triangle "$@" 1500ms
	frames_start sink h2 recv count 100 idle 3 seconds 30
	send count 100 pps 1000
	frames_wait sink
	check_eq "faults but loss" "{}" "$(frames_result sink "$FAULTS | del(.lost)")"
	check_at_least "frames that were not delivered" 10 "$(frames_result sink .lost)"
	check_eq "late frames" "$(frames_result sink .lost)" "$(late)"
}

# Red has the same two paths. One of them loses all its frames, so it holds all that it may.
one_switch_cannot_take_the_buffers_of_another() {
	local vni

	triangle "$@" 2ms
	must weft_on e1 -b - <<-EOF
		switch del blue
		switch add red
		port add red/1 node e1 dev h3 rate 45mbit
		port add red/2 node e2 dev h4 rate 45mbit
	EOF
	must weft_on e1 -b - <<-EOF
		switch add blue
		port add blue/1 node e1 dev h1 rate 12mbit
		port add blue/2 node e2 dev h2 rate 12mbit
	EOF
	check_eq "paths of each switch" "[4,4]" "$(weft_jq e1 'group_by(.switch) | map(length)' path show)"
	must ping_from h1 192.0.2.2
	must ping_from h3 192.0.2.4
	vni=$(weft_jq e1 '.[0].id' switch show red)
	lose $SLOW match u32 $((vni << 8)) 0xffffffff at $VNI
	spawn_on h3 "$FRAMES" send dst 02:00:00:00:00:04 size 1514 seconds 30 \
		rate "$(if_slow 4mbit 45mbit)" >/dev/null
	check_stream "$STREAM_PPS" pps "$STREAM_PPS"
	check_at_least "red's gaps, ended by its budget if the machine can fill that" 1 \
		"$(last_node_jq "$(if_slow '.gaps | .budget // .timer' .gaps.budget)")"
}

require_root
require_command ip tc jq ping sysctl taskset nsenter
need_scratch
defer take_labs_down
cases=()
for home in user $(has_module && echo kernel); do
	cases+=({order_holds_across_the_top_of_the_sequence,loss_is_shown_on_its_path_and_costs_nothing_else}" "{tc,xdp}" $home"
		{five_behind_a_lost_one_come_out,a_flush_proves_a_lost_tail}" "{tc,xdp}" $home"
		{the_timer_stands_in_for_lost_flushes,a_blackout_ends_by_itself}" "{tc,xdp}" $home"
		{either_end_can_start_afresh,paths_100_ms_apart_need_no_setting}" "{tc,xdp}" $home"
		"a_frame_that_missed_its_turn_is_dropped_and_counted tc $home"
		"one_switch_cannot_take_the_buffers_of_another tc $home")
done
run_cases "${cases[@]}"
