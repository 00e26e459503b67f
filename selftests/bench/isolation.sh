#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# A victim's TCP stream beside a noisy tenant who has reserved all the rest of the link e1 - c.
# The peer limits each port, and that link, with TBF.
#
#	v1 --- e1 ======= c --- e2 --- v2, n2
#	n1 ----'  111mbit '---- e3, e4, e5 --- n3, n4, n5

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=peer.sh
source "$(dirname "$0")/peer.sh"

WINDOW=${BENCH_SECONDS:-5}
LINK=111mbit
PORT_MBIT=50
EDGES=(1 2 3 4 5)
# Bit/s. In Weft it grows to all that the link has left.
NOISY_RATE=$((PORT_MBIT * 1000000))

weft_lab() {
	local n

	echo "node c"
	for n in "${EDGES[@]}"; do
		echo "node e$n"
		echo "link e$n c rate $( ((n == 1)) && echo "$LINK" || echo 100gbit)"
		echo "host n$n node e$n address 198.51.100.$n/24"
	done
	cat <<-EOF
		host v1 node e1 address 192.0.2.1/24
		host v2 node e2 address 192.0.2.2/24
		switch add victim
		port add victim/1 node e1 dev v1 rate ${PORT_MBIT}mbit
		port add victim/2 node e2 dev v2 rate ${PORT_MBIT}mbit
	EOF
}

# on_narrow_link FILTER: the least over its two directions.
on_narrow_link() {
	weft_jq e1 "map(select(.from == \"e1\" or .to == \"e1\") | $1) | min" link show
}

weft_star() {
	local n

	bench_lab_up < <(weft_lab)
	NOISY_RATE=$(on_narrow_link '.capacity - .reserved')
	must weft_on e1 -b - < <(
		echo "switch add noisy"
		for n in "${EDGES[@]}"; do
			echo "port add noisy/$n node e$n dev n$n rate ${NOISY_RATE}bit"
		done
	)
	at_least "Weft: the link is reserved, %" \
		"$(on_narrow_link '100 * .reserved / .capacity')" 99.9
}

# peer_port HOST EDGE VNI ADDRESS/LENGTH RATE
peer_port() {
	peer_host "${@:1:4}"
	peer_limit "$1" eth0 "$5"
	peer_limit "$2" "$1" "$5"
}

peer_star() {
	local n

	peer_up "${#EDGES[@]}"
	peer_limit e1 c "$LINK"
	peer_limit c e1 "$LINK"
	peer_switch 1 e1 e2
	peer_switch 2 "${EDGES[@]/#/e}"
	for n in 1 2; do
		peer_port "v$n" "e$n" 1 "192.0.2.$n/24" "${PORT_MBIT}mbit"
	done
	for n in "${EDGES[@]}"; do
		peer_port "n$n" "e$n" 2 "198.51.100.$n/24" "${NOISY_RATE}bit"
	done
}

# noise HOST WORD...: a tenth more than its port takes, until the subshell ends.
noise() {
	spawn_on "$1" "$FRAMES" send udp rate $((NOISY_RATE * 11 / 10))bit seconds 600 "${@:2}" \
		>"$SCRATCH/$1.out"
	echo "$SPAWNED" >"$SCRATCH/$1.pid"
	NOISY_HOSTS+=("$1")
}

quiet() {
	:
}

many_to_one() {
	local n

	for n in "${EDGES[@]:1}"; do
		noise "n$n" size 1514 dst "$(mac_of n1)"
	done
}

flood() {
	noise n1 size 1514
}

tiny_frames() {
	noise n1 size 64 dst "$(mac_of n2)"
	# With their headers, this much of the port's rate fills the reservation.
	LEAST_NOISE=0.42
}

# kept NOISE FROM TO: the victim's goodput, as a percentage of its rate.
kept() (
	local mbit host sent NOISY_HOSTS=() LEAST_NOISE=0.9

	tcp_start "v$2" "v$3" "192.0.2.$3" cubic
	"$1"
	sleep 1.5
	mbit=$(goodput "v$3" "$WINDOW")
	for host in "${NOISY_HOSTS[@]}"; do
		frames_stop "$host"
		sent=$(frames_result "$host" .mbit)
		number_is "$sent" ". >= $LEAST_NOISE * $NOISY_RATE / 1e6" ||
			die "$host sent only $sent Mbit/s"
	done
	percent "$mbit" "$PORT_MBIT"
)

# Switches must know the noisy hosts, or all noise would be a flood.
introduce_hosts() {
	local n

	for n in "${EDGES[@]:1}"; do
		must ping_from "n$n" 198.51.100.1
	done
}

link_drops() {
	weft_jq e1 '.[0].drops.link_rate // 0' -s port show noisy/1
}

weft() {
	local dropped

	weft_star
	introduce_hosts
	at_least "Weft: no noise, % of rate kept" "$(kept quiet 1 2)" 93
	at_least "Weft: many-to-one overload, % kept" "$(kept many_to_one 2 1)" 93
	at_least "Weft: flood, % kept" "$(kept flood 1 2)" 93
	dropped=$(link_drops)
	at_least "Weft: tiny frames, % kept" "$(kept tiny_frames 1 2)" 93
	at_least "Weft: tiny frames that the link's meter dropped" $(($(link_drops) - dropped)) 1
}

peer() {
	local name="Bridge + VXLAN + TBF"

	peer_star
	introduce_hosts
	figure "$name: no noise, % of rate kept" "$(kept quiet 1 2)"
	under "$name: many-to-one overload, % kept" "$(kept many_to_one 2 1)" 1
	under "$name: flood, % kept" "$(kept flood 1 2)" 1
	figure "$name: tiny frames, % kept" "$(kept tiny_frames 1 2)"
}

heading "Isolation"
require_root
need_scratch
part weft
part peer
