#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Ports get their rates and no more, whatever other tenants do.
#
#	h1, h5 --- e1 ======= c ======= e2 --- h2, h6
#	                      |'======= e3 --- h3
#	                      '======== e4 --- h4
#
# Host hN is on port N. A busy machine can only lower a rate, so upper bounds are tight and lower
# ones generous; `make bench` has the exact figures. A case's first word is the links' hook.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

ride_out_stalls

NODE_OF=([1]=e1 e2 e3 e4 e1 e2)

mac() {
	echo "02:00:00:00:00:0$1"
}

# star HOOK [ WORDS_OF_E1'S_LINK ]: with silent hosts and no ports.
star() {
	local n

	lab_up hook "$1" < <(
		printf 'node %s\n' e1 e2 e3 e4 c
		echo "link e1 c ${2:-rate 200gbit}"
		printf 'link %s c rate 200gbit\n' e2 e3 e4
		for n in "${!NODE_OF[@]}"; do
			echo "host h$n node ${NODE_OF[n]} address 192.0.2.$n/24 mac $(mac "$n")"
		done
		printf 'switch add %s\n' blue victim
	)
	for n in "${!NODE_OF[@]}"; do
		must on "h$n" sysctl -qew net.ipv6.conf.all.disable_ipv6=1
	done
}

# ports SWITCH RATE_WORDS NUMBER...: adds them, and has the switch learn their hosts.
ports() {
	local n

	must weft_on e1 -b - < <(
		for n in "${@:3}"; do
			echo "port add $1/$n node ${NODE_OF[n]} dev h$n $2"
		done
	)
	for n in "${@:3}"; do
		must frames_on "h$n" send stream 255 >/dev/null
		must wait_for 5 prints true weft_jq e1 "any(.port == $n)" fdb show "$1"
	done
}

# port_jq SWITCH/NUMBER FILTER
port_jq() {
	weft_jq e1 ".[0] | $2" -s port show "$1"
}

# all_drops [ REASON ]
all_drops() {
	local object

	for object in port link node; do
		weft_on e1 -j -s $object show
	done | jq -s --arg reason "${1:-}" \
		'[.[][].drops | if $reason == "" then .[] else .[$reason] end] | add // 0'
}

# offer FROM TO RATE [ FRAME_WORD... ]: for two seconds, in the background.
offer() {
	frames_start "got$1$2" "h$2" recv src "$(mac "$1")" stream "$2"
	spawn_on "h$1" "$FRAMES" send dst "$(mac "$2")" stream "$2" size 1514 rate "$3" seconds 2 \
		"${@:4}" >"$SCRATCH/sent$1$2.out"
	OFFERS+=("$1$2:$SPAWNED")
}

# finish_offers [ COMMAND... ]: waits for the senders, runs the command, and stops the receivers.
finish_offers() {
	local entry

	for entry in "${OFFERS[@]}"; do
		wait "${entry#*:}"
	done
	"$@"
	for entry in "${OFFERS[@]}"; do
		frames_stop "got${entry%:*}"
	done
	OFFERS=()
}

# check_rate WHAT MBIT SEEN
check_rate() {
	check_between "$1, Mbit/s" "$(calc "$2 * 0.75")" "$(calc "$2 * 1.02")" "$3"
}

got_mbit() {
	frames_result "got$1$2" .mbit
}

# Cut to 32 bits, in bits or in bytes a second, these would be 5 or 40 Mbit/s.
high_rates_do_not_wrap() {
	local mbit

	star "$1"
	ports blue "rate 1gbit" 1 2
	for mbit in 4300 34400 100000; do
		must weft_on e1 -b - < <(printf "port set blue/%d rate ${mbit}mbit\n" 1 2)
		check_eq "rates" "[${mbit}000000]" "$(weft_jq e2 'map(.in, .out) | unique' port show)"
		frames_start sink h2 recv stream 0 count 8000 seconds 10
		must frames_on h1 send dst "$(mac 2)" size 1514 rate 200mbit count 8000 >/dev/null
		frames_wait sink
		check_eq "frames at ${mbit}mbit" 8000 "$(frames_result sink .frames)"
	done
	check_eq "drops" 0 "$(all_drops)"
}

# tcp_fills_its_port HOOKS cubic|bbr [ ONE_WAY_DELAY ]: the limit is 14.35. A policer gives a third.
tcp_fills_its_port() {
	has_congestion_control "$2" || skip "needs $2"
	star "$1" "rate 200gbit ${3:+delay $3}"
	ports blue "rate 15mbit" 1 2
	check_between "TCP, Mbit/s" 11.5 14.5 "$(tcp_mbit h1 h2 192.0.2.2 3 "$2")"
}

equal_ports_do_not_share() {
	star "$1"
	ports blue "rate 10mbit" 1 2 5 6
	offer 1 2 25mbit
	offer 5 6 25mbit
	finish_offers
	check_rate "h1 to h2" 10 "$(got_mbit 1 2)"
	check_rate "h5 to h6" 10 "$(got_mbit 5 6)"
}

# in_and_out_differ HOOKS PEER: on another node, or on the same.
in_and_out_differ() {
	star "$1"
	ports blue "in 20mbit out 1mbit" 1
	ports blue "rate 100mbit" "$2"
	offer 1 "$2" 50mbit
	offer "$2" 1 50mbit
	finish_offers
	check_rate "into the switch" 20 "$(got_mbit 1 "$2")"
	check_rate "out of it" 1 "$(got_mbit "$2" 1)"
}

bad_rate_changes_nothing() {
	local word

	star tc
	ports blue "rate 10mbit" 1 2
	for word in 10mbitx -1 "" 99999999999999999999gbit; do
		check_error "rate '$word'" 1 "\"$word\"" weft_on e1 port set blue/1 rate "$word"
	done
	check_error "max below rate" 1 5mbit weft_on e1 port set blue/1 rate 20mbit max 5mbit
	check_error "max below the old rate" 1 5mbit weft_on e1 port set blue/1 max 5mbit
	check_eq "rates" "[10000000,10000000]" "$(port_jq blue/1 '[.in, .out]')"
}

new_rate_takes_hold() {
	local mbit

	star tc
	ports blue "rate 10mbit" 1
	ports blue "rate 100mbit" 2
	for mbit in 4 20; do
		must weft_on e2 port set blue/1 in ${mbit}mbit
		offer 1 2 40mbit
		finish_offers
		check_rate "after port set" $mbit "$(got_mbit 1 2)"
	done
}

# check_total_rate WHAT MBIT PORTS COMMAND...: the lower bound is for the 2 s that it sends,
# the upper for all the time that it took, and the 100 ms that a port's queue holds.
check_total_rate() {
	local start bytes

	start=$(now_ms)
	"${@:4}"
	bytes=$(weft_jq e1 "map(select(.port | IN($3)).out_bytes) | add" -s port show blue)
	check_between "$1, bytes" "$(calc "$2 * 1e6 / 8 * 2 * 0.75")" \
		"$(calc "$2 * 1e3 / 8 * ($(now_ms) - $start + 110) * 1.02")" "$bytes"
}

offer_near_and_far() {
	offer 1 5 5mbit
	offer 1 2 5mbit
	finish_offers
}

one_rate_covers_near_and_far() {
	star "$1"
	ports blue "rate 2mbit" 1
	ports blue "rate 100mbit" 2 5
	check_total_rate "to both together" 2 2,5 offer_near_and_far
}

three_streams() {
	local n streams=()

	for n in 2 3 4; do
		tcp_mbit "h$n" h1 192.0.2.1 2 >"$SCRATCH/tcp$n" &
		streams+=($!)
	done
	wait "${streams[@]}"
}

many_to_one_tcp_fills_the_port() {
	star "$1"
	ports blue "rate 20mbit" 1 2 3 4
	check_total_rate "out of port 1" 20 1 three_streams
	check_at_least "the slowest stream, Mbit/s" 0.3 "$(jq -s min "$SCRATCH"/tcp[234])"
	check_at_least "the three together" 14 "$(jq -s add "$SCRATCH"/tcp[234])"
}

# noise HOST FRAME_WORD...: until the case ends.
noise() {
	spawn_on "$1" "$FRAMES" send rate 6mbit seconds 60 size 1514 "${@:2}" >/dev/null
}

# Each of these would put more than twice blue's reservation on the narrow link.
many_to_one() {
	local host

	for host in h2 h3 h4; do
		noise $host dst "$(mac 1)"
	done
}

floods() {
	noise h1
}

tiny_frames() {
	noise h1 dst "$(mac 2)" size 64
}

is_held_back() {
	(($(all_drops link_rate) > 0))
}

# victim_keeps_its_rate HOOKS NOISE FROM TO: the link has room for 5 + 5 Mbit/s.
victim_keeps_its_rate() {
	star "$1" "rate 11020kbit"
	ports victim "rate 5mbit" 5 6
	ports blue "rate 5mbit" 1 2 3 4
	check_at_least "the part of the link that is reserved" 0.99 \
		"$(weft_jq e1 '.[0] | .reserved / .capacity' link show node e1)"
	"$2"
	check_ok "the noise is more than its reservation" wait_for 5 is_held_back
	frames_start sink "h$4" recv stream 0 count 400 idle 2 seconds 20
	must frames_on "h$3" send dst "$(mac "$4")" size 1514 rate 4900kbit count 400 >/dev/null
	frames_wait sink
	check_eq "the victim's frames, of 400 at 98 % of its rate" 400 "$(frames_result sink .frames)"
}

# Frames sent to h1 that were neither delivered nor dropped for a reason.
unaccounted() {
	echo $(($(jq -s 'map(.frames) | add' "$SCRATCH"/sent[235]1.out) - $(all_drops) -
		$(port_jq blue/1 .out_packets) + OUT_BEFORE))
}

# h2 and h3 overrun their own ports and then the link. With h5 they overrun port 1.
counters_add_up() {
	local n reason got=0

	star "$1"
	ports blue "rate 5mbit" 1 2 3
	ports blue "in 5mbit out 1mbit" 5
	OUT_BEFORE=$(port_jq blue/1 .out_packets)
	for n in 2 3 5; do
		offer $n 1 8mbit size 1000 seconds 1
	done
	finish_offers check_soon "frames that no counter has" 5 0 unaccounted
	for n in 2 3 5; do
		check_eq "frames that port $n let in or dropped, less its first" \
			"$(frames_result "sent${n}1" .frames)" \
			"$(port_jq "blue/$n" '.in_packets - 1 + .drops.in_rate')"
		check_eq "its bytes beyond 1000 a frame" $((64 - 1000)) \
			"$(port_jq "blue/$n" '.in_bytes - 1000 * .in_packets')"
		((got += $(frames_result "got${n}1" .frames)))
	done
	check_eq "frames and bytes out of port 1" \
		"[$((OUT_BEFORE + got)),$((64 * OUT_BEFORE + 1000 * got))]" \
		"$(port_jq blue/1 '[.out_packets, .out_bytes]')"
	for reason in in_rate link_rate out_rate; do
		check_at_least "drops for $reason" 1 "$(all_drops $reason)"
	done
}

# Of 1514 bytes, 66 are headers. A burst that counted as one frame would have them only once.
bursts_count_as_their_frames() {
	local payload

	star "$1"
	ports blue "rate 1gbit" 1 2
	payload=$(iperf h1 h2 192.0.2.2 1 | jq .end.sum_received.bytes)
	check_at_least "frames in" "$payload / 1448" "$(port_jq blue/1 .in_packets)"
	check_at_least "bytes in" "$payload * 1514 / 1448" "$(port_jq blue/1 .in_bytes)"
	check_at_most "bytes a frame in" 1514 "$(port_jq blue/1 '.in_bytes / .in_packets')"
	check_at_least "bytes out" "$payload * 1514 / 1448" "$(port_jq blue/2 .out_bytes)"
	check_at_most "bytes a frame out" 1514 "$(port_jq blue/2 '.out_bytes / .out_packets')"
}

require_root
require_command ip jq iperf3 sysctl
run_cases "high_rates_do_not_wrap "{tc,xdp} \
	"tcp_fills_its_port "{"tc cubic","tc cubic 10ms","xdp cubic 10ms","tc bbr"} \
	"equal_ports_do_not_share tc" "in_and_out_differ "{"tc 2","tc 5","xdp 2"} \
	bad_rate_changes_nothing new_rate_takes_hold "one_rate_covers_near_and_far tc" \
	"many_to_one_tcp_fills_the_port "{tc,xdp} \
	"victim_keeps_its_rate "{tc,xdp}" "{"many_to_one 6 5","floods 5 6","tiny_frames 5 6"} \
	"counters_add_up "{tc,xdp} "bursts_count_as_their_frames tc"
