#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The datapath's speed on each hook, against bridge + VXLAN on the same chain. All three are up at
# once and take turns, so that a change in the machine's mood reaches them alike.
#
#	h1 --- e1 --- c --- e2 --- h2

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=peer.sh
source "$(dirname "$0")/peer.sh"

ROUNDS=11
WINDOW=${BENCH_SECONDS:-1}
PINGS=5000
HOOKS=(tc xdp)
declare -A LABS

peer_chain() {
	peer_up 2
	peer_switch 1 e1 e2
	peer_host h1 e1 1 192.0.2.1/24
	peer_host h2 e2 1 192.0.2.2/24
}

weft_chain() {
	lab_up hook "$1" <<-EOF
		node e1
		node c
		node e2
		link e1 c rate 200gbit
		link c e2 rate 200gbit
		host h1 node e1 address 192.0.2.1/24
		host h2 node e2 address 192.0.2.2/24
		switch add blue
		port add blue/1 node e1 dev h1 rate 100gbit
		port add blue/2 node e2 dev h2 rate 100gbit
	EOF
}

# tcp_gbit FOR_THE_ROUTE FOR_IPERF: iperf3 sets its choice only once it has connected, and a socket
# that began as BBR keeps that one's pacing timer. So the route makes the first choice.
tcp_gbit() (
	must ip -n "$LAB-h1" route replace 192.0.2.2 dev eth0 congctl "$1"
	tcp_start h1 h2 192.0.2.2 "$2" --affinity "$FIRST_CPU,$LAST_CPU"
	sleep 0.3
	ratio "$(goodput h2 "$WINDOW")" 1000
)

# Counted as they enter h2's IP stack, which adds less work to the sender's CPU than a socket.
small_kpps() (
	spawn_on h1 taskset -c "$FIRST_CPU" "$FRAMES" send udp size 64 dst "$(mac_of h2)" \
		seconds 600 >/dev/null
	sleep 0.1
	ratio "$(per_second "$WINDOW" counter h2 IpInReceives)" 1000
)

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
