#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Links die and come back. The lab is that of common/ring.sh.

# shellcheck source=common/ring.sh
source "$(dirname "$0")/common/ring.sh"

PATIENCE=$(if_slow 120 20)

other_side() {
	tr ab ba <<<"$1"
}

check_all_up() {
	check_soon "links that are down" "$PATIENCE" "" down_links
}

# traffic_leaves_a_dead_path HOOK: each kind of fault, on another hop.
traffic_leaves_a_dead_path() {
	local fault side link

	ring "rate 100mbit" hook "$1"
	add_switch blue 1 50mbit
	stream_start
	for fault in "carrier 1" "silence 2" "forth 3" "back 2" "carrier 3"; do
		side=$(sides blue)
		link=$(link_on "$side" "${fault#* }")
		cut_link "${fault% *}" "$link"
		check_soon "down after $fault" "$PATIENCE" "$(link_name "$link")" down_links
		check_soon "the way after $fault" "$PATIENCE" "$(other_side "$side")" sides blue
		check_eq "the switch" ok "$(state_of blue)"
		stream_runs 100
		mend_link "$link"
		check_all_up
	done
	stream_stop
	check_stream_was_in_order
	check_at_least "gaps that a failover ended" 1 "$(last_node_jq '.gaps.failover')"
}

last_word_on_a1() {
	grep -F "link to a1" "/run/weft/labs/$LAB/e1.log" | tail -n 1
}

an_idle_link_is_shown_down() {
	local fault

	ring "rate 100mbit"
	for fault in "silence 1" "forth 2" "half 6"; do
		cut_link "${fault% *}" "${fault#* }"
	done
	check_soon "links that are down" "$PATIENCE" "a1 a2, a1 e1, b2 e2" down_links
	check_contains "the cause" silent "$(weft_on e1 -d link show)"
	check_soon "the log" "$PATIENCE" "weftd: the link to a1 (dev a1) is down: silent" last_word_on_a1
	mend_link 1
	check_soon "the log" "$PATIENCE" "weftd: the link to a1 (dev a1) is up" last_word_on_a1
}

# A link that another node's probes find dead marks the time that they have had.
daemons_that_are_stopped_or_dead_fail_no_link() {
	ring "rate 100mbit"
	add_switch blue 1 50mbit
	signal_daemons KILL a1
	signal_daemons STOP a2 b1
	defer signal_daemons CONT a2 b1
	cut_link silence 6
	check_soon "links that are down" "$PATIENCE" "b2 e2" down_links
	check_soon "the way" "$PATIENCE" a sides blue
	signal_daemons CONT a2 b1
	mend_link 6
	check_all_up
	check_ok "h1 pings h2" ping_from h1 192.0.2.2
}

# Only e1 can write to the store or change a route, and only the last link's far end sees the cut.
news_passes_nodes_without_a_daemon() {
	local side

	ring "rate 100mbit"
	add_switch blue 1 50mbit
	side=$(sides blue)
	signal_daemons KILL a1 a2 b1 b2
	stream_start
	cut_link silence "$(link_on "$side" 3)"
	stream_runs 1000
	stream_stop
	check_stream_was_in_order
}

a_new_switch_crosses_nodes_without_a_daemon() {
	ring "rate 100mbit"
	signal_daemons KILL a1 b2
	add_switch blue 1 50mbit
	check_stream 500 pps "$STREAM_PPS"
}

a_degraded_switch_takes_only_what_is_free() {
	local link

	ring "rate 20mbit"
	add_switch blue 1 14mbit
	add_switch red 3 14mbit
	check_eq "their ways" "$(sides blue)" "$(other_side "$(sides red)")"
	link=$(link_on "$(sides red)" 2)
	frames_start flooded h4 recv seconds 100
	spawn_on h3 "$FRAMES" send dst 02:00:00:00:00:04 size 1514 rate 14mbit seconds 90 >/dev/null
	frames_start sink h2 recv count 2000 idle 5 seconds 60
	spawn_on h1 "${SENDER[@]}" size 1514 rate 12mbit count 2000 >/dev/null
	cut_link silence "$link"
	check_soon "red" "$PATIENCE" degraded state_of red
	frames_wait sink
	check_eq "blue's faults" "{}" "$(frames_result sink "$FAULTS")"
	check_eq "blue" ok "$(state_of blue)"
	frames_start share h4 recv seconds 1
	frames_wait share
	check_between "what red gets, Mbit/s" 2 6 "$(frames_result share .mbit)"

	mend_link "$link"
	check_soon "red, mended" "$PATIENCE" ok state_of red
	frames_stop flooded
	check_eq "red's faults but loss" "{}" "$(frames_result flooded "$FAULTS | del(.lost)")"
}

a_protected_switch_keeps_its_rate() {
	local link

	ring "rate 20mbit"
	add_switch blue 1 14mbit "protect on"
	check_eq "protected" true "$(weft_jq e1 '.[0].protected' switch show blue)"
	check_eq "reserved, on both ways" "[14000000]" "$(weft_jq e1 'map(.reserved) | unique' link show)"
	must weft_on e1 switch add red
	check_status "another of that rate" 3 weft_on e1 -b - < <(
		printf 'port add red/%d node e%d dev h%d rate 14mbit\n' 1 1 3 2 2 4
	)
	link=$(link_on "$(sides blue | head -c 1)" 2)
	cut_link carrier "$link"
	check_soon "links that are down" "$PATIENCE" "$(link_name "$link")" down_links
	check_eq "the switch" ok "$(state_of blue)"
	must ping_from h1 192.0.2.2
	check_stream 1000 size 1514 rate 12mbit
	check_eq "protected, on one way" false "$(weft_jq e1 '.[0].protected' switch show blue)"
	mend_link "$link"
	check_soon "protected, mended" "$PATIENCE" true weft_jq e1 '.[0].protected' switch show blue
	check_contains "a drain's warning" "cannot protect it" "$(weft_on e1 node set a1 drain on 2>&1)"
}

a_node_is_drained_without_loss() {
	local side

	ring "rate 100mbit delay 1ms"
	add_switch blue 1 50mbit
	side=$(sides blue)
	stream_start
	must weft_on e2 node set "${side}1" drain on
	check_eq "the way" "$(other_side "$side")" "$(sides blue)"
	check_status "draining the other way too" 3 weft_on e2 node set "$(other_side "$side")2" drain on
	stream_runs 700
	cut_link carrier "$(link_on "$side" 1)"
	stream_runs 300
	stream_stop
	check_stream_was_whole
}

one_of_two_paths_dies() {
	ring "rate 20mbit delay 1ms"
	add_switch blue 1 30mbit
	check_eq "the ways" ab "$(sides blue)"
	stream_start
	cut_link silence 2
	check_soon "the switch" "$PATIENCE" degraded state_of blue
	stream_runs 300
	check_stream_continues_whole
	mend_link 2
	check_soon "the switch, mended" "$PATIENCE" ok state_of blue
	check_eq "the ways, mended" ab "$(sides blue)"
}

check_stream_continues_whole() {
	stream_stop
	check_stream_was_in_order
	check_stream 1000 pps "$STREAM_PPS"
}

the_time_between_probes_is_checked() {
	check_error "too short" 1 "from 25ms to 10s" "$WEFT_BUILD/weftd" --probe 1ms
	check_error "in a lab" 1 '"soon"' "$WEFT" lab up /dev/null probe soon
}

require_root
require_command ip tc jq ping sysctl taskset nsenter
run_cases "traffic_leaves_a_dead_path "{tc,xdp} an_idle_link_is_shown_down \
	daemons_that_are_stopped_or_dead_fail_no_link news_passes_nodes_without_a_daemon \
	a_new_switch_crosses_nodes_without_a_daemon a_degraded_switch_takes_only_what_is_free \
	a_protected_switch_keeps_its_rate \
	a_node_is_drained_without_loss one_of_two_paths_dies the_time_between_probes_is_checked
