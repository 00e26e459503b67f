#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# A switch that no single path can carry uses several, and its frames still arrive in order.
#
#	           48mbit, 1 ms
#	h1 --- e1 ============== c1 === e2 --- h2
#	h3 ----'|                       |'---- h4
#	        '=============== c2 ===='
#	           16mbit, 11 ms
#
# The hosts are silent, so every frame is one that a case has sent.

# shellcheck source=common/streams.sh
source "$(dirname "$0")/common/streams.sh"

ride_out_stalls

# diamond HOOK PORT_RATE [ SLOW_LINK_WORDS [ FAST_LINK_WORDS ] ]
diamond() {
	lab_up hook "$1" ${HOME_WANTED:+resequencer "$HOME_WANTED"} < <(
		printf 'node %s\n' e1 e2 c1 c2
		echo "link e1 c1 ${4:-rate 48mbit delay 1ms}"
		echo "link e1 c2 ${3:-rate 16mbit delay 11ms}"
		printf 'link %s e2 rate 100gbit\n' c1 c2
		hosts 1 2 3 4
		echo "switch add blue"
	)
	silence 1 2 3 4
	must weft_on e1 -b - < <(printf "port add blue/%d node e%d dev h%d rate $2\n" 1 1 1 2 2 2)
	must ping_from h1 192.0.2.2
}

# However long the run, no path is more than two full frames off its share.
check_shares() {
	# shellcheck disable=SC2016
	check_at_most "bytes by which a path is off its share" 3028 \
		"$(paths_jq '(map(.bytes) | add) as $all | map(.bytes - .share * $all | fabs) | max')"
}

order_holds_over_unequal_delays() {
	diamond "$1" 56mbit
	check_eq "paths" '["c1","c2"]' "$(paths_jq 'map(.nodes[1]) | sort')"
	check_stream 10000 pps 10000 size 100
	check_stream 2000 pps 2000 size 1514 vlan 7
	check_stream 1000 pps 2000 dst ff:ff:ff:ff:ff:ff
	check_at_least "frames that came early" 1000 "$(last_node_jq .held)"
	check_shares
}

# Shared out by frames, every long one would take the same path.
shares_count_bytes() {
	local short long

	diamond "$1" 56mbit "rate 32mbit delay 11ms" "rate 32mbit delay 1ms"
	printf -v short '%s02000000000188b5%0100d' "${MAC2//:/}" 0
	printf -v long '%s%02900d' "$short" 0
	must frames_on h1 inject pps 2000 < <(yes "$short"$'\n'"$long" | head -n 2000)
	check_at_least "bytes" 1500000 "$(paths_jq 'map(.bytes) | add')"
	check_shares
	check_eq "frames as the paths and as the links count them" "$(paths_jq 'map(.packets) | sort')" \
		"$(weft_jq e1 'map(.packets) | sort' -s link show node e1)"
}

# The wider path carries 14.6 Mbit/s. Both together carry 26.8 of TCP's payload.
tcp_outruns_any_one_path() {
	diamond "$1" 28mbit "rate 16mbit delay 5ms" "rate 16mbit delay 1ms"
	check_between "TCP, Mbit/s" 18 27 "$(tcp_mbit h1 h2 192.0.2.2 3)"
}

least_round_trip_ms() {
	on h1 ss -Htin state established | sed -n 's/.* minrtt:\([0-9.]*\).*/\1/p' | sort -n | head -n 1
}

has_round_trip() {
	[[ -n $(least_round_trip_ms) ]]
}

# BBR sizes its window by the least round trip that it has seen. The fast path's is 2 ms.
tcp_sees_the_slowest_paths_delay() {
	diamond "$1" 28mbit "rate 16mbit delay 30ms" "rate 16mbit delay 1ms"
	check_soon "the delays are known" 20 true paths_jq 'any(.delay_diff_us > 20000)'
	spawn iperf h1 h2 192.0.2.2 2 --bitrate 100k --length 500 >/dev/null
	must wait_for 10 has_round_trip
	sleep 1
	check_at_least "the least round trip, ms" 30 "$(least_round_trip_ms)"
	wait "$SPAWNED"
}

# What the transit nodes sent on is what the lossy link let through.
survivors() {
	weft_jq e1 'map(select(.to == "e2").packets) | add' -s link show
}

only_the_lost_are_missing() {
	local before arrived

	diamond "$1" 56mbit "rate 16mbit delay 11ms loss 5%"
	before=$(survivors)
	frames_start sink h2 recv idle 1.5 seconds 30
	send count 8000 pps 5000 size 200
	frames_wait sink
	arrived=$(($(survivors) - before))
	check_between "frames that the link lost, of about 2000" 30 200 $((8000 - arrived))
	check_eq "frames at h2" "$arrived" "$(frames_result sink .frames)"
	check_eq "other faults" "{}" "$(frames_result sink "$FAULTS | del(.lost)")"
}

single_path_needs_no_resequencer() {
	diamond "$1" 20mbit "rate 16mbit delay 11ms" "rate 48mbit delay 1ms loss 2%"
	check_eq "shares" "[1]" "$(paths_jq 'map(.share)')"
	frames_start sink h2 recv
	send count 2000 pps 4000
	must ping_from h1 192.0.2.2
	frames_stop sink
	check_between "frames, some of them lost" 1850 1995 "$(frames_result sink .frames)"
	check_at_least "TCP, Mbit/s" 1 "$(tcp_mbit h1 h2 192.0.2.2 1)"
	check_eq "frames through any resequencer" 0 "$(weft_jq e1 'map(.held) | add' -s node show)"
}

# change VIA LINE...: the stream runs on for longer than the old paths stay reserved.
change() {
	must weft_on c1 -b - < <(printf '%s\n' "${@:2}")
	check_eq "paths after: ${*:2}" "$1" "$(paths_jq 'map(.nodes[1]) | sort | join(" ")')"
	stream_runs 750
}

# From the slow path, where its frames are sure to be overtaken, to the fast one, and then to both.
reroute_keeps_order() {
	diamond "$1" 10mbit "rate 48mbit delay 11ms" "rate 8mbit delay 1ms"
	check_eq "paths at first" '["c2"]' "$(paths_jq 'map(.nodes[1])')"
	stream_start
	must weft_on e1 -b - < <(printf 'link set node %s dev %s rate 1gbit\n' e1 c1 c1 e1)
	change c1 "port add blue/"{"3 node e1 dev h3","4 node e2 dev h4"}" rate 500mbit"
	change "c1 c2" "port set blue/"{3,4}" rate 930mbit"
	must weft_on e1 -b - < <(printf 'port del blue/%d\n' 3 4)
	check_eq "paths once one is enough again" 1 "$(paths_jq length)"
	stream_runs 750
	stream_stop
	check_stream_was_whole
}

has_new_resequencer() {
	[[ $(pids_on e2 weft-reseq) =~ ^[0-9]+$ && ${BASH_REMATCH[0]} != "$1" ]]
}

# resequencer_comes_back SIGNAL: what it held or missed is lost, and no more.
resequencer_comes_back() {
	local old

	HOME_WANTED=user diamond tc 56mbit
	stream_start
	old=$(pids_on e2 weft-reseq)
	must kill "-$1" "$old"
	check_ok "weftd starts another" wait_for 10 has_new_resequencer "$old"
	stream_runs 500
	stream_stop
	check_stream_was_in_order
	check_stream 2000 pps 5000
}

require_root
require_command ip tc jq iperf3 ping sysctl taskset
run_cases {order_holds_over_unequal_delays,shares_count_bytes,tcp_outruns_any_one_path}" "{tc,xdp} \
	{tcp_sees_the_slowest_paths_delay,only_the_lost_are_missing}" "{tc,xdp} \
	{single_path_needs_no_resequencer,reroute_keeps_order}" "{tc,xdp} \
	"resequencer_comes_back "{KILL,TERM}
