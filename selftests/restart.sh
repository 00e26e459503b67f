#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Daemons that stop, die and are upgraded, and those that must not take over. The labs are
# `triangle` of common/streams.sh, whose switch needs two paths, and `bare_nodes` of common/nodes.sh.

# shellcheck source=common/nodes.sh
source "$(dirname "$0")/common/nodes.sh"

NODES=(e1 c e2)
RESEQUENCER=user
ride_out_stalls

# The ids of all programs on the nodes' interfaces.
programs() {
	local node dev

	for node in "${NODES[@]}"; do
		for dev in $(ip -n "$LAB-$node" -j link show | jq -r '.[].ifname'); do
			tc_program "$node" "$dev"
		done
		ip -n "$LAB-$node" -j link show | jq '.[].xdp.prog.id // empty'
	done
}

# check_all_replaced PROGRAMS
check_all_replaced() {
	local now

	now=$(programs)
	check_eq "the number of programs" "$(wc -l <<<"$1")" "$(wc -l <<<"$now")"
	check_eq "old programs that are left" "" "$(grep -Fx "$1" <<<"$now")"
}

what_is_kept() {
	weft_jq e1 'map([.mac, .port])' fdb show
	weft_jq e1 'map([.in, .out, .state, .drops.bad_source])' -s port show
	weft_jq e1 'map([.nodes, .share])' path show
	weft_jq e1 'map([.state, .hook])' link show
	tc -n "$LAB-e1" class show dev weft-wait
}

counted() {
	weft_jq e1 '.[0].in_packets' -s port show blue/1
}

# A lab with something to keep.
used_triangle() {
	triangle "$1" user
	must ping_from h1 192.0.2.2
	must frames_on h2 send src 02:00:00:00:00:99 stream 1 >/dev/null
	must frames_on h1 send src 01:00:00:00:00:00 count 7 >/dev/null
	must wait_for 5 prints 3 weft_jq e1 length fdb show
}

is_only_resequencer() {
	local pid

	pid=$(pids_on e2 weft-reseq)
	[[ $(readlink "/proc/$pid/exe") -ef $1 ]]
}

stop_kill_and_upgrade_lose_nothing() {
	local before first old resequencer

	used_triangle "$1"
	before=$(what_is_kept) first=$(counted) resequencer=$(pids_on e2 weft-reseq)
	stream_start
	signal_daemons STOP "${NODES[@]}"
	stream_runs 300
	end_daemons KILL "${NODES[@]}"
	stream_runs 200
	start_daemons "${NODES[@]}"
	check_eq "the resequencer after a restart" "$resequencer" "$(pids_on e2 weft-reseq)"

	old=$(programs)
	install_anew
	end_daemons TERM "${NODES[@]}"
	start_daemons "${NODES[@]}"
	check_ok "the new weft-reseq takes over" wait_for 10 is_only_resequencer "$PROGRAMS/weft-reseq"
	check_all_replaced "$old"
	stream_runs 200
	stream_stop
	check_stream_was_whole
	check_at_least "frames that were held" 100 "$(paths_jq 'map(.held) | add')"
	check_eq "addresses, rates, drops and paths" "$before" "$(what_is_kept)"
	check_between "frames counted beside the stream's" 1 5 \
		$(($(counted) - first - $(frames_result sender .frames)))
}

# Makes the datapath that is at work one of another version.
change_layout() {
	local map value

	for map in $(bpftool -j prog show id "$(tc_program "$1" weft-steer)" | jq '.map_ids[]'); do
		[[ $(bpftool -j map show id "$map" | jq -r .name) != identity ]] || break
	done
	read -ra value < <(bpftool -j map lookup id "$map" key 0 0 0 0 |
		jq -r '.value | .[:4] = [99, 99, 99, 99] | join(" ")')
	must bpftool map update id "$map" key 0 0 0 0 value "${value[@]}"
}

another_layout_keeps_order_addresses_and_counters() {
	local before first old node

	require_command bpftool
	used_triangle "$1"
	before=$(what_is_kept) old=$(programs)
	stream_start
	first=$(counted)
	for node in "${NODES[@]}"; do
		end_daemons KILL "$node"
		change_layout "$node"
		start_daemons "$node"
		stream_runs 100
	done
	stream_stop
	check_stream_was_in_order
	check_at_most "lost frames" $((STREAM_PPS / 4)) "$(frames_result stream .lost)"
	check_contains "the log" "maps cannot be adopted" "$(log_of e1)"
	check_all_replaced "$old"
	check_eq "addresses, rates, drops and paths" "$before" "$(what_is_kept)"
	check_at_least "frames counted" $((first + STREAM_PPS * 3 / 10)) "$(counted)"
	check_stream 500 pps 1000
}

# Frames that wait know their meter by its place in the map. Blue's would become amber's, if places
# were given out anew.
another_layout_leaves_waiting_frames_with_their_tenant() {
	require_command bpftool
	lab_up < <(
		echo "node e1"
		printf 'host h%d node e1 mac 02:00:00:00:00:0%d\n' 1 1 2 2 3 3 4 4
		echo "switch add blue"
		printf 'port add blue/%d dev h%d rate %s\n' 1 1 100mbit 2 2 1mbit
	)
	must weft_on e1 -b - < <(
		echo "switch add amber"
		printf 'port add amber/%d dev h%d rate %s\n' 1 3 100mbit 2 4 1mbit
	)
	frames_start other h4 recv
	frames_start own h2 recv
	spawn_on h1 "${SENDER[@]}" pps 1000 size 200 seconds 50 >/dev/null
	must wait_for 10 prints true weft_jq e1 '.[0].drops.out_rate > 0' -s port show blue/2
	end_daemons KILL e1
	change_layout e1
	start_daemons e1
	must wait_for 10 has_received $(($(received) + 200))
	frames_stop other
	frames_stop own
	check_eq "frames of blue that reached amber" 0 "$(frames_result other .frames)"
	check_at_least "frames that reached blue" 200 "$(frames_result own .frames)"
}

# check_refused WHAT TEXT COMMAND...: on e1.
check_refused() {
	local before

	before=$(traces e1 uplink && traces e1 h1 && traces e1 weft-steer && traces e1 weft-reseq)
	check_error "$1" 2 "$2" on e1 timeout 60 "${@:3}"
	check_eq "the hooks after $1" "$before" \
		"$(traces e1 uplink && traces e1 h1 && traces e1 weft-steer && traces e1 weft-reseq)"
}

# Gives the last instruction of a program in the embedded BPF object an opcode that does not exist.
spoil() {
	# shellcheck disable=SC2016
	must perl -0777 -pi -e 's/(\x7fELF.{14}\xf7\0.*)\x95(\0{7}.*?Dual MIT)/$1\xff$2/s or die' "$1"
}

a_weftd_that_cannot_take_over_changes_nothing() {
	local own

	bare_nodes
	join_nodes xdp
	own=(--name e1 --store "$(store_of_lab)")
	end_daemons TERM e1
	install_anew
	spoil "$PROGRAMS/weftd"
	stream_start
	check_refused "a failed load" "the old one goes on" "$PROGRAMS/weftd" "${own[@]}"
	check_refused "too little privilege" CAP_SYS_ADMIN \
		setpriv --bounding-set -sys_admin "$WEFT_BUILD/weftd" "${own[@]}"
	check_refused "another name" 'as node "e1", not "e3"' \
		"$WEFT_BUILD/weftd" --name e3 --store "$(store_of_lab)"
	check_contains "the cure" "weft cleanup" "$OUTPUT"
	stream_stop
	check_stream_was_whole
	check_eq "nodes" '["e1","e2"]' "$(weft_jq e2 'map(.node)' node show)"
}

an_idle_datapath_goes_to_any_node() {
	bare_nodes
	start_daemons e1
	end_daemons TERM e1
	STORE=$SCRATCH/$LAB-second.db
	join_nodes tc
	check_eq "ports in the second fabric" '["up","up"]' "$(states port)"
}

maps_are_found_without_the_detours() {
	local first

	bare_nodes
	join_nodes tc
	first=$(counted)
	end_daemons KILL e1
	must ip -n "$LAB-e1" -batch - < <(printf 'link del weft-%s\n' wait cut reseq)
	start_daemons e1
	check_at_least "frames counted" "$first" "$(counted)"
	check_ok "h1 pings h2" ping_from h1 192.0.2.2
	must weft_on e1 port del blue/1
	check_contains "the interface afterwards" '"promiscuity":0' "$(traces e1 h1)"
}

require_root
require_command ip tc jq ping perl setpriv sysctl taskset
run_cases "stop_kill_and_upgrade_lose_nothing "{tc,xdp} \
	"another_layout_keeps_order_addresses_and_counters xdp" \
	another_layout_leaves_waiting_frames_with_their_tenant \
	a_weftd_that_cannot_take_over_changes_nothing an_idle_datapath_goes_to_any_node \
	maps_are_found_without_the_detours
