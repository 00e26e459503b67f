#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# What traffic loses while every daemon is killed and started again, or upgraded. The lab is
# `triangle` of common/streams.sh, with a switch that takes one path or needs both.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=../common/nodes.sh
source "$SELFTESTS/common/nodes.sh"

NODES=(e1 c e2)
ROUNDS=${BENCH_ROUNDS:-5}
STREAM_PPS=10000
RESEQUENCER=user

# one_round kill|upgrade
one_round() {
	[[ $1 == kill ]] || install_anew
	end_daemons KILL "${NODES[@]}"
	stream_runs 200
	timed start_daemons "${NODES[@]}"
	stream_runs 300
}

# measure NAME HOOK RATE kill|upgrade
measure() {
	local round starts=()

	triangle "$2" user
	must weft_on e1 -b - < <(printf "port set blue/%d rate $3\n" 1 2)
	must ping_from h1 192.0.2.2
	stream_start
	stream_runs 600
	for ((round = 0; round < ROUNDS; round++)); do
		one_round "$4"
		starts+=("$ELAPSED")
	done
	stream_stop
	figure "$1: frames" "$(frames_result sender .frames)"
	exactly "$1: lost" $(($(frames_result sender .frames) - $(frames_result stream .frames))) 0
	exactly "$1: out of order" "$(frames_result stream '.out_of_order + .duplicated')" 0
	figure "$1: median start of all, s" "$(median "${starts[@]}")"
}

require_root
heading "Restart ($ROUNDS times under $STREAM_PPS frames/s)"
for hook in ${BENCH_HOOK:-tc xdp}; do
	part measure "One path, $hook" "$hook" 40mbit kill
	part measure "Two paths, $hook" "$hook" 56mbit kill
	part measure "Two paths, $hook, upgraded" "$hook" 56mbit upgrade
done
