#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Other tests trust the frames tool to notice every fault. Here it meets each one on a bare link.
#
#	a eth0 ---- eth0 b

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

FAULTS='[.frames, .lost, .out_of_order, .duplicated, .corrupt]'

clean_stream_has_no_faults() {
	frames_start sink b recv count 20000 seconds 20
	frames_on a send count 20000 size 1514 >/dev/null
	frames_wait sink
	check_eq "frames and faults" "[20000,0,0,0,0]" "$(frames_result sink "$FAULTS")"
	check_eq "bytes" $((20000 * 1514)) "$(frames_result sink .bytes)"
}

faults_are_told_apart() {
	local first

	frames_start sink b recv
	for first in 0 20 10 10 50; do
		frames_on a send first "$first" count 10 >/dev/null
	done
	frames_stop sink
	check_eq "frames and faults" "[40,20,10,10,0]" "$(frames_result sink "$FAULTS")"
}

lost_tail_shows_with_a_count() {
	frames_start sink b recv count 10 idle 0.1 seconds 20
	frames_on a send count 7 >/dev/null
	frames_wait sink
	check_eq "frames and faults" "[7,3,0,0,0]" "$(frames_result sink "$FAULTS")"
}

changed_byte_is_corruption() {
	local hex

	frames_start copy b dump type 0x88b5 count 1 seconds 20
	frames_on a send >/dev/null
	frames_wait copy
	hex=$(frames_result copy)

	frames_start sink b recv
	frames_on a inject "$hex" "${hex:0:40}ff${hex:42}" "fe${hex:2}"
	frames_stop sink
	check_eq "frames and faults" "[1,0,0,0,2]" "$(frames_result sink "$FAULTS")"
}

streams_and_filters_pick_frames() {
	local mac=02:00:00:00:00:07

	frames_start all b recv
	frames_start second b recv stream 2
	frames_start addressed b recv dst "$mac"
	frames_on a send count 3 stream 1 dst "$mac" >/dev/null
	frames_on a send count 5 stream 2 udp >/dev/null
	frames_stop all
	frames_stop second
	frames_stop addressed
	check_eq "both streams" "[8,0,0,0,0]" "$(frames_result all "$FAULTS")"
	check_eq "stream 2" 5 "$(frames_result second .frames)"
	check_eq "to $mac" 3 "$(frames_result addressed .frames)"
}

tags_arrive_as_sent() {
	frames_start copy b dump type 0x88b5 count 1 seconds 20
	frames_start sink b recv count 1 seconds 20
	frames_on a send svlan 200 vlan 100:5 size 1522 >/dev/null
	frames_wait copy
	frames_wait sink
	check_matches "tags" '^f{12}.{12}88a800c88100a06488b5' "$(frames_result copy)"
	check_eq "bytes" 1522 "$(frames_result sink .bytes)"
}

# A busy machine can only make it slower.
pace_is_never_exceeded() {
	check_between "frames" 1 1002 "$(frames_on a send pps 2000 seconds 0.5 | jq .frames)"
	check_between "Mbit/s" 0.1 8.1 "$(frames_on a send rate 8mbit size 1000 count 500 | jq .mbit)"
}

echo_answers_pings() {
	frames_start mirror b echo
	check_eq "answered and lost" "[50,0]" "$(frames_on a ping count 50 | jq -c '[.frames, .lost]')"
	frames_stop mirror
	check_eq "with no echo" "[0,1]" "$(frames_on a ping count 1 | jq -c '[.frames, .lost]')"
}

bad_words_are_named() {
	check_error "a word" 1 "'speed'" frames_on a send speed 1
	check_error "a number" 1 "'-1'" frames_on a send count -1
	check_error "a size" 1 "too small" frames_on a send size 20
	check_error "half a byte" 1 "hex" frames_on a inject abc
	check_error "an interface" 2 "'eth9'" frames_on a send dev eth9
}

require_root
netns_add a b
must ip -n "$LAB-a" link add eth0 mtu 1508 up type veth peer eth0 mtu 1508 netns "$LAB-b"
must ip -n "$LAB-b" link set eth0 up
run_cases clean_stream_has_no_faults faults_are_told_apart lost_tail_shows_with_a_count \
	changed_byte_is_corruption streams_and_filters_pick_frames tags_arrive_as_sent \
	pace_is_never_exceeded echo_answers_pings bad_words_are_named
