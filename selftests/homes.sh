#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Where weftd puts the resequencer, what it says of that, and how it moves. The lab is `triangle` of
# common/streams.sh.

# shellcheck source=common/streams.sh
source "$(dirname "$0")/common/streams.sh"

require_module() {
	[[ ${WEFT_MODULE:-} && -d /sys/module/weft ]] || skip "needs weft.ko, which only make vmtest loads"
}

# Until the end of the case.
without_module() {
	has_module || return 0
	require_module
	must rmmod weft
	defer load_module
}

load_module() {
	has_module || insmod "$WEFT_MODULE"
}

home_of() {
	weft_jq "$1" '.[0].resequencer' node show "$1"
}

# lone_daemon [ OPTION... ]
lone_daemon() {
	spawn_on a "$WEFT_BUILD/weftd" --name a --store "sqlite:$SCRATCH/$LAB.db" "$@" 2>"$SCRATCH/log"
	check_soon "the node" 60 up weft_jq a '.[0].state' node show
}

lone_node() {
	netns_add a
	defer ip -n "$LAB-a" link del weft-reseq
}

twins() {
	pids_on "$1" weft-reseq | wc -l
}

without_the_module_one_message_has_cause_and_cure() {
	local reason

	without_module
	lone_node
	check_error "insisting on it" 2 "cannot resequence in the kernel: " on a timeout 60 \
		"$WEFT_BUILD/weftd" --name a --store "sqlite:$SCRATCH/$LAB.db" --resequencer kernel
	lone_daemon
	check_eq "home" user "$(home_of a)"
	check_eq "twins" 1 "$(twins a)"
	reason=$(weft_jq a '.[0].reason' node show)
	check_matches "the reason" "(module|weft\.ko).*; [a-z\`]" "$reason"
	check_contains "node show, in detail" "reason $reason" "$(weft_on a -d node show)"
	must weft_on a switch add blue
	check_eq "the log" "weftd: early frames wait in user space: $reason" "$(<"$SCRATCH/log")"
}

an_unknown_home_is_refused() {
	check_error "--resequencer" 1 '"attic" is not one of auto, kernel, user' \
		"$WEFT_BUILD/weftd" --resequencer attic
}

a_restart_can_change_the_home() {
	local home

	require_module
	lone_node
	for home in user auto user; do
		lone_daemon --resequencer $home
		check_eq "home with $home" "${home/auto/kernel}" "$(home_of a)"
		check_soon "twins with $home" 10 "$([[ $home == user ]] && echo 1 || echo 0)" twins a
		check_contains "the log" "$(weft_jq a '.[0].reason' node show)" "$(<"$SCRATCH/log")"
		stop "$SPAWNED"
	done
}

the_module_can_come_and_go_under_traffic() {
	require_module
	triangle "$1"
	check_eq "home" kernel "$(home_of e2)"
	must ping_from h1 192.0.2.2
	stream_start
	without_module
	check_soon "home once it is unloaded" 20 user home_of e2
	stream_runs 300
	must load_module
	check_soon "home once it is back" 20 kernel home_of e2
	check_soon "twins" 10 0 twins e2
	stream_runs 300
	stream_stop
	check_stream_was_in_order
	check_stream 500 pps 1000

	must kill -KILL "$(pids_on e2 weftd)"
	check_stream 500 pps 1000
	check_eq "home of a node whose daemon is down" "down kernel" \
		"$(weft_jq e1 '.[0] | "\(.state) \(.resequencer)"' node show e2)"
}

is_set_up() {
	[[ $(ip -n "$LAB-$1" link show "$2" up) ]]
}

its_devices_are_set_up_again() {
	local device

	triangle tc
	must ping_from h1 192.0.2.2
	for device in weft-{reseq,wait,steer,cut,copy}; do
		must ip -n "$LAB-e2" link set "$device" down
		check_ok "$device" wait_for 10 is_set_up e2 "$device"
	done
	must weft_on e2 switch add red
	check_stream 500 pps 1000
}

# A datagram of three bytes, and a message with no version.
bad_requests_are_counted() {
	lone_node
	lone_daemon
	check_eq "at first" 0 "$(weft_jq a '.[0].bad_requests' -s node show)"
	# shellcheck disable=SC2016
	must on a perl -e 'socket(S, 16, 3, 16) or die;
		send(S, $_, 0, pack("SSLL", 16, 0, 0x77656674, 0)) or die
			for "abc", pack("LSSLLL", 20, 0x7766, 1, 0, 0, 0)'
	check_eq "after two" 2 "$(weft_jq a '.[0].bad_requests' -s node show)"
}

require_root
require_command ip jq ping perl sysctl taskset
run_cases without_the_module_one_message_has_cause_and_cure an_unknown_home_is_refused \
	a_restart_can_change_the_home "the_module_can_come_and_go_under_traffic "{tc,xdp} \
	its_devices_are_set_up_again bad_requests_are_counted
