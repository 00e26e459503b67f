#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# How closely ports keep to their rates. The links are too wide to matter.
#
#	h1 --- e1 --- c --- e2 --- h2
#	h4 ----'      '---- e3 --- h3

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

WINDOW=${BENCH_SECONDS:-4}
WIDE=10000
MBITS=(5 20 100 500 2000)
MTU=1500
JUMBO_MTU=9000

star() {
	local n

	echo "node c"
	for n in 1 2 3; do
		echo "node e$n"
		echo "link e$n c rate 100gbit mtu $((MTU + 126))"
	done
	for n in 1 2 3 4; do
		echo "host h$n node e$((n == 4 ? 1 : n)) address 192.0.2.$n/24 mtu $MTU"
	done
}

# ports MBIT...: a fresh lab in which h1, h2 and so on have those rates.
ports() {
	local mbit n=0

	bench_lab_up < <(
		star
		echo "switch add blue"
		for mbit; do
			((++n))
			echo "port add blue/$n node e$((n == 4 ? 1 : n)) dev h$n rate ${mbit}mbit"
		done
	)
	for ((n = 2; n <= $#; n++)); do
		must ping_from "h$n" 192.0.2.1
	done
}

# udp_into_h1 HOST:MBIT...: prints the Mbit/s that arrive, and then those that each host sent.
udp_into_h1() (
	local offer stream=0

	frames_start sink h1 recv omit 0.5 seconds "$(calc "$WINDOW / 2 + 0.6")"
	for offer; do
		spawn_on "${offer%:*}" "$FRAMES" send udp size 1514 dst "$(mac_of h1)" seconds 600 \
			rate "${offer#*:}mbit" stream $((++stream)) >"$SCRATCH/$offer.out"
		echo "$SPAWNED" >"$SCRATCH/$offer.pid"
	done
	frames_wait sink
	frames_result sink .mbit
	for offer; do
		frames_stop "$offer"
		frames_result "$offer" .mbit
	done
)

received_bits() {
	on "$1" cat /sys/class/net/eth0/statistics/rx_bytes | jq '. * 8'
}

port_drops() {
	weft_jq e1 'map(.drops[]) | add // 0' -s port show
}

# overload WHAT HOST MBIT: a queue's timer runs on its sender's CPU and slows it, so each CPU sends.
overload() (
	local cpu seen dropped

	for cpu in "$FIRST_CPU" "$LAST_CPU"; do
		spawn_on "$2" taskset -c "$cpu" "$FRAMES" send udp size $((MTU + 14)) \
			dst "$(mac_of h1)" seconds 600 rate "$3mbit" >/dev/null
	done
	sleep 0.5
	dropped=$(port_drops)
	seen=$(per_second "$WINDOW" received_bits h1)
	(($(port_drops) > dropped)) || die "the senders did not overload the port"
	between "$1, % of rate" "$(percent "$seen" "$3e6")" 98 102
)

# tcp_into_h1 WHAT HOST MBIT
tcp_into_h1() {
	local congestion mbit

	for congestion in $(congestion_controls); do
		mbit=$(steady_tcp "$2" h1 192.0.2.1 "$congestion" "$WINDOW")
		at_least "$1, $congestion, % of rate" "$(percent "$mbit" "$3")" 93
	done
}

# One burst of 64 KB is a tenth of a second at 5mbit, so the lowest rate is watched for longer.
port_rate() {
	(($1 > 5)) || WINDOW=$(calc "$WINDOW * 3")
	ports "$1" "$1"
	tcp_into_h1 "${1}mbit TCP" h2 "$1"
	# Two cores cannot both offer and forward that many frames of 1514 bytes.
	if (($1 >= 1000)); then
		MTU=$JUMBO_MTU
		ports "$1" "$1"
	fi
	part overload "${1}mbit UDP overload, MTU $MTU" h2 "$1"
}

# one_limit WHAT HOST MBIT...: one of the two ports has 100mbit, and the other is wide.
one_limit() {
	ports "${@:3}"
	tcp_into_h1 "$1: TCP" "$2" 100
	part overload "$1: UDP overload" "$2" 100
}

many_to_one_tcp() {
	local host

	ports 100 100 100 100
	for host in h2 h3 h4; do
		tcp_start "$host" h1 192.0.2.1 "$1"
	done
	sleep 1
	at_least "TCP from three nodes into 100mbit, $1, % of rate" "$(goodput h1 "$WINDOW")" 93
}

# two_senders MBIT MBIT EXPECTED
two_senders() {
	local mbits

	ports 270 270 270
	mapfile -t mbits < <(udp_into_h1 "h2:$1" "h3:$2")
	figure "UDP of $1 + $2: the senders managed, Mbit/s" "$(printf '%.0f + %.0f' "${mbits[@]:1}")"
	between "UDP of $1 + $2 on 270mbit ports, Mbit/s" "${mbits[0]}" \
		"$(rounded "$(calc "$3 * 0.98")")" "$(rounded "$(calc "$3 * 1.02")")"
}

heading "Rates"
require_root
need_scratch
for mbit in "${MBITS[@]}"; do
	part port_rate "$mbit"
done
part one_limit "Out 100mbit alone" h2 100 "$WIDE"
part one_limit "In 100mbit, same node" h4 "$WIDE" "$WIDE" "$WIDE" 100
for congestion in $(congestion_controls); do
	part many_to_one_tcp "$congestion"
done
part two_senders 100 110 210
part two_senders 120 200 270
part two_senders 280 350 270
