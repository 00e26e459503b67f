#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# How fast a switch learns. The lab is that of common/star.sh, and the peer has the same shape.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=peer.sh
source "$SELFTESTS/bench/peer.sh"
# shellcheck source=../common/star.sh
source "$SELFTESTS/common/star.sh"

PINGS=40
MOVES=600
ADDRESSES=100000
FIRST=02:00:00:10:00:00

weft_up() {
	star "${BENCH_HOOK:-tc}"
	must ip -n "$LAB-h1" address add 192.0.2.1/24 dev eth0
	must ip -n "$LAB-h2" address add 192.0.2.2/24 dev eth0
}

bridges_up() {
	local n

	peer_up 3
	peer_switch 1 e1 e2 e3
	for n in 1 2 3; do
		peer_host "h$n" "e$n" 1 "192.0.2.$n/24"
	done
	must ping_from h1 192.0.2.2
}

weft_forgets() {
	weft_on e1 fdb flush blue
}

bridges_forget() {
	local n

	for n in 1 2 3; do
		ip -n "$LAB-e$n" link set br1 type bridge fdb_flush
		bridge -n "$LAB-e$n" fdb del "$(mac_of h1)" dev vx1 self 2>/dev/null
		bridge -n "$LAB-e$n" fdb del "$(mac_of h2)" dev vx1 self 2>/dev/null
	done
	return 0
}

# first_pings UP FORGET: prints each round trip in ms.
first_pings() (
	local round

	"$1"
	for ((round = 0; round < PINGS; round++)); do
		must ip -n "$LAB-h1" neighbour flush all
		must ip -n "$LAB-h2" neighbour flush all
		must "$2"
		on h1 ping -nc 1 -W 1 192.0.2.2 | grep -oP 'time=\K[0-9.]+' || echo lost
	done
)

first_ping() {
	local ours theirs

	mapfile -t ours < <(first_pings weft_up weft_forgets)
	mapfile -t theirs < <(first_pings bridges_up bridges_forget)
	under "First ping with ARP, median of $PINGS, ms" "$(median "${ours[@]}")" 1
	figure "  the longest" "$(printf '%s\n' "${ours[@]}" | sort -g | tail -n 1)"
	figure "  bridge and VXLAN, median" "$(median "${theirs[@]}")"
	figure "  ratio" "$(ratio "$(median "${ours[@]}")" "$(median "${theirs[@]}")")"
}

# time_moves WHAT
time_moves() {
	local result

	result=$(frames_on tour move dev to1,to2,to3 src $A count $MOVES)
	under "$1, median of $MOVES, ms" "$(jq '.median_us / 1000' <<<"$result")" 1
	figure "  99th percentile" "$(jq '.p99_us / 1000' <<<"$result")"
	exactly "  not followed" "$(jq .lost <<<"$result")" 0
}

# One process must send on all three nodes, so their hosts' interfaces go to one namespace.
moves() {
	local n

	weft_up
	netns_add tour
	must on tour sysctl -qew net.ipv6.conf.default.disable_ipv6=1
	for n in 1 2 3; do
		must ip -n "$LAB-h$n" link set eth0 netns "$LAB-tour" name "to$n" up
	done
	must weft_on e1 -b - <<-EOF
		port del blue/4
		port del blue/5
		switch add red
		port add red/1 node e1 dev h4 rate 1gbit
		port add red/2 node e2 dev h5 rate 1gbit
	EOF
	must wait_for 10 prints '["up"]' weft_jq e1 'map(.state) | unique' port show
	time_moves "A move followed by three nodes"
	spawn_on h4 "$FRAMES" send src $FIRST sources 16000000 pps 30000 seconds 60 >/dev/null
	time_moves "Beside a flood of addresses"
}

learned_on_port_1() {
	weft_jq e1 '.[0].addresses' -s port show blue/1
}

many_addresses() {
	local sent

	weft_up
	teach h2 $B
	frames_start sink h2 recv stream 0 count $ADDRESSES idle 1
	# Its socket holds them all, and it need not take a CPU from the rest meanwhile.
	kill -STOP "$SPAWNED"
	sent=$(frames_on h1 send src $FIRST dst $B sources $ADDRESSES count $ADDRESSES pps 50000)
	timed wait_for 10 prints $ADDRESSES learned_on_port_1
	kill -CONT "$SPAWNED"
	frames_wait sink
	at_least "New addresses offered, a second" "$(jq .pps <<<"$sent")" 49000
	exactly "  learned" "$(learned_on_port_1)" $ADDRESSES
	figure "  ms from the last frame until weft shows them all" "$(ratio "$ELAPSED" 0.001)"
	exactly "  frames lost" "$(frames_result sink "$ADDRESSES - .frames")" 0

	frames_start sink h1 recv stream 2 count $ADDRESSES idle 1
	frames_start bystander h5 recv stream 2
	send h3 dst $FIRST destinations $ADDRESSES count $ADDRESSES pps 100000 stream 2
	frames_wait sink
	frames_stop bystander
	exactly "  reached from a third node" "$(frames_result sink .frames)" $ADDRESSES
	exactly "  of those frames, flooded" "$(frames_result bystander .frames)" 0
}

require_root
require_command ip bridge jq ping sysctl
heading "Learning"
part first_ping
part moves
part many_addresses
