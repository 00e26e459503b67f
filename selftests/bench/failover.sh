#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# How long traffic is silent when a link dies. The lab is that of common/ring.sh, and each hop of the
# path in use is cut in turn.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=../common/ring.sh
source "$SELFTESTS/common/ring.sh"

ROUNDS=2
PPS=5000

# one_cut HOW HOP: prints the longest pause in ms, and the frames out of order.
one_cut() (
	local link

	link=$(link_on "$(sides blue | head -c 1)" "$2")
	frames_start sink h2 recv count $((PPS * 12 / 10)) idle 0.6 seconds 10
	spawn_on h1 "${SENDER[@]}" pps $PPS size 200 count $((PPS * 12 / 10)) >/dev/null
	# Not in step with the probes.
	sleep "0.4$((RANDOM % 10))"
	cut_link "$1" "$link"
	frames_wait sink
	mend_link "$link"
	must wait_for 20 prints "" down_links
	must wait_for 20 prints ok state_of blue
	# A stream that never came back has no pause to show.
	frames_result sink 'if .seconds < 1.1 then 9999 else .longest_pause_ms end, .out_of_order + .duplicated' |
		xargs
)

# measure NAME RATE SWITCH_WORDS
measure() {
	local how round hop pause disorder pauses wrong

	ring "rate 100mbit delay 1ms" ${BENCH_HOOK:+hook "$BENCH_HOOK"}
	add_switch blue 1 "$2" "$3"
	for how in "carrier 50" "silence 200" "forth 200"; do
		pauses=() wrong=0
		for ((round = 0; round < ROUNDS; round++)); do
			for hop in 1 2 3; do
				read -r pause disorder < <(one_cut "${how% *}" $hop) || die "no figure"
				pauses+=("$pause")
				((wrong += disorder))
			done
		done
		figure "$1, ${how% *}: median silence, ms" "$(median "${pauses[@]}")"
		under "$1, ${how% *}: longest, ms" "$(printf '%s\n' "${pauses[@]}" | sort -g | tail -n 1)" \
			"${how#* }"
		exactly "$1, ${how% *}: out of order" "$wrong" 0
	done
}

require_root
heading "Failover (of $((3 * ROUNDS)) cuts each; forth is silence one way)"
part measure "One path" 50mbit ""
part measure "Protected" 50mbit "protect on"
part measure "Two paths" 150mbit ""
