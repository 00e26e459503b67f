#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# One TCP stream through a 100mbit port, over paths of 112mbit in all. The first, which is the
# thinnest, is 4 ms slower.
#
#	             .-- c1 --.
#	h1 --- e1 --+--- c2 ---+-- e2 --- h2
#	             '-- .. --'

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

WINDOW=${BENCH_SECONDS:-10}
PATHS_BIT=112000000
FRAME_COUNT=20000

# split_lab WEIGHT...
split_lab() {
	local weight rate n=0 sum=0 delay=" delay 4ms"

	for weight; do
		((sum += weight))
	done
	printf 'node %s\n' e1 e2
	for weight; do
		rate=$((PATHS_BIT * weight / sum))bit
		echo "node c$((++n))"
		echo "link e1 c$n rate $rate$delay"
		echo "link c$n e2 rate $rate"
		delay=
	done
	cat <<-EOF
		host h1 node e1 address 192.0.2.1/24
		host h2 node e2 address 192.0.2.2/24
		switch add blue
		port add blue/1 node e1 dev h1 rate 100mbit
		port add blue/2 node e2 dev h2 rate 100mbit
	EOF
}

# on_paths FILTER: over the paths from e1.
on_paths() {
	weft_jq e1 "map(select(.nodes[0] == \"e1\")) | $1" -s path show blue
}

# Only the sender's own port may drop: that is how TCP finds its rate.
tcp_faults() {
	local at_port lost

	at_port=$(weft_jq e1 'map(.drops.in_rate // 0) | add' -s port show)
	lost=$(($(counter h1 TcpRetransSegs) - $(counter h1 TcpExtTCPDSACKRecvSegs)))
	exactly "$1 reordering that TCP saw" "$(counter h1 TcpExtTCP{SACK,TS,Reno}Reorder)" 0
	if [[ $at_port == 0 ]]; then
		exactly "$1 TCP segments lost" "$lost" 0
	else
		figure "$1 TCP segments lost, with $at_port drops at the port" "$lost"
	fi
	exactly "$1 drops past the sender's port" \
		"$(weft_jq e2 'map(.drops | del(.in_rate) | .[]) | add // 0' -s port show)" 0
}

frame_faults() {
	frames_start sink h2 recv count "$FRAME_COUNT" idle 0.5 seconds 20
	frames_on h1 send dst "$(mac_of h2)" size 1514 rate 95mbit count "$FRAME_COUNT" >/dev/null
	frames_wait sink
	exactly "$1 frames lost of $FRAME_COUNT, at 95mbit" "$(frames_result sink .lost)" 0
	exactly "$1 frames out of order, copied or changed" \
		"$(frames_result sink '.out_of_order + .duplicated + .corrupt')" 0
}

# BBR all but stops for 200 ms in every 10 s to time the round trip, so its limit is its own.
bbr_on_one_path() (
	bench_lab_up < <(split_lab 1)
	must ping_from h1 192.0.2.2
	steady_tcp h1 h2 192.0.2.2 bbr "$WINDOW"
)

bbr_figures() {
	local mbit

	mbit=$(steady_tcp h1 h2 192.0.2.2 bbr "$WINDOW")
	figure "$1 TCP, bbr, Mbit/s" "$mbit"
	at_least "$1 TCP, bbr, % of what it gets on one path" "$(percent "$mbit" "$BBR_ALONE")" 99
}

split() {
	# shellcheck disable=SC2086 # one word for each weight
	bench_lab_up < <(split_lab ${1//:/ })
	must ping_from h1 192.0.2.2
	figure "$1 paths in use" "$(on_paths length)"
	frame_faults "$1"
	at_least "$1 TCP, cubic, Mbit/s" "$(steady_tcp h1 h2 192.0.2.2 cubic "$WINDOW")" 94.3
	[[ -z $BBR_ALONE ]] || bbr_figures "$1"
	tcp_faults "$1"
	# shellcheck disable=SC2016 # jq's variable
	at_most "$1 worst error in a path's share of bytes" "$(on_paths \
		'(map(.bytes) | add) as $all | map(.bytes / $all - .share | fabs) | max')" 0.00005
}

heading "Split"
require_root
BBR_ALONE=
if has_congestion_control bbr; then
	BBR_ALONE=$(bbr_on_one_path)
	figure "One path with the same delay: TCP, bbr, Mbit/s" "$BBR_ALONE"
fi
for weights in 1:1 1:4 1:9 1:1:1:1 1:4:6:9 1:4:9:36; do
	part split "$weights"
done
