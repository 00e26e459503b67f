#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The datapath's speed on each hook, against bridge + VXLAN on the same chain. All three are up at
# once and take turns, so that a change in the machine's mood reaches them alike.
#
#	h1 --- e1 --- c --- e2 --- h2

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=chain.sh
source "$(dirname "$0")/chain.sh"

ROUNDS=11
PINGS=5000
HOOKS=(tc xdp)
declare -A LABS

# ping prints whole microseconds, so only a mean is finer. It leaves out those over twice the median.
round_trip_us() {
	on h1 timeout 30 taskset -c "$FIRST_CPU" ping -n -i 0 -c "$PINGS" 192.0.2.2 |
		sed -n 's/.* time=\([0-9.]*\) ms/\1/p' |
		jq -s 'sort | .[length / 2 | floor] as $median | map(select(. <= 2 * $median)) |
			add / length * 1000'
}

# compare WHAT UNIT MEASURE at_least|at_most RATIO: the target is for the hook that a veth gets.
compare() {
	local -A seen ratios
	local round datapath peer value

	for ((round = 0; round < ROUNDS; round++)); do
		for datapath in peer "${HOOKS[@]}"; do
			# shellcheck disable=SC2086 # a function and its arguments
			value=$(LAB=${LABS[$datapath]} $3)
			[[ $datapath != peer ]] || peer=$value
			seen[$datapath]+=" ${value:-none}"
			value=$(ratio "$value" "$peer")
			ratios[$datapath]+=" ${value:-none}"
		done
	done
	# shellcheck disable=SC2086 # lists of numbers
	{
		figure "$1, bridge + VXLAN, $2" "$(median ${seen[peer]})"
		figure "$1, tc, $2" "$(median ${seen[tc]})"
		"$4" "$1, tc over bridge + VXLAN" "$(median ${ratios[tc]})" "$5"
		figure "$1, xdp, $2" "$(median ${seen[xdp]})"
		figure "$1, xdp over bridge + VXLAN" "$(median ${ratios[xdp]})"
	}
}

heading "Speed (medians of $ROUNDS rounds)"
require_root
for datapath in peer "${HOOKS[@]}"; do
	if [[ $datapath == peer ]]; then
		peer_chain
	else
		weft_chain "$datapath"
	fi
	must ping_from h1 192.0.2.2
	LABS[$datapath]=$LAB
done
for congestion in $(congestion_controls); do
	part compare "One TCP stream, $congestion" Gbit/s "tcp_gbit $congestion $congestion" at_least 1.0
done
if has_congestion_control bbr; then
	part compare "One TCP stream, paced cubic" Gbit/s "tcp_gbit bbr cubic" at_least 1.0
fi
part compare "64-byte frames" kpps small_kpps at_least 1.4
part compare "Round trip" us round_trip_us at_most 0.9
