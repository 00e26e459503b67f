#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# What keeping the order costs: under loss, in each home of the resequencer, and on a single path.
# The module is measured in QEMU, where this script runs again and prints bare numbers.
#
#	h1 --- e1 ================ e2 --- h2
#	        '======== c ======='

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=../common/streams.sh
source "$SELFTESTS/common/streams.sh"

WINDOW=${BENCH_SECONDS:-10}
LOSS_PPS=5000
HOME_ROUNDS=5
SINGLE_LABS=8
SINGLE_ROUNDS=12

# two_paths HOME DIRECT_LINK DETOUR_LINK PORT_RATE
two_paths() {
	lab_up resequencer "$1" ${BENCH_HOOK:+hook "$BENCH_HOOK"} < <(
		printf 'node %s\n' e1 e2 c
		printf 'link %s\n' "e1 e2 $2" "e1 c $3" "c e2 rate 100gbit"
		hosts 1 2
		echo "switch add blue"
	)
	silence 1 2
	must weft_on e1 -b - < <(printf "port add blue/%d node e%d dev h%d rate $4\n" 1 1 1 2 2 2)
	must ping_from h1 192.0.2.2
}

# lossy HOME DIRECT_LINK DETOUR_LINK PORT_RATE: prints the frames that the links lost, those missing
# beyond them, those out of order, the longest pause in ms, the flushes, and the sender's own
# longest pause, which tells a stalled machine from a stalled resequencer.
lossy() (
	local count=$((LOSS_PPS * WINDOW)) before sent

	two_paths "$@"
	sleep 1
	before=$(paths_jq 'map(.lost) | add')
	frames_start sink h2 recv count $count idle 1.2 seconds $((WINDOW + 30))
	sent=$(must on h1 "${SENDER[@]}" count $count pps $LOSS_PPS size 200) || exit
	frames_wait sink
	paths_jq "(map(.lost) | add - $before) as \$lost | $(frames_result sink) as \$sink |
		[\$lost, \$sink.lost - \$lost, \$sink.out_of_order + \$sink.duplicated,
		 \$sink.longest_pause_ms, (map(.flushes) | add), $sent.longest_pause_ms] | join(\" \")"
)

# Each is a name, and what `lossy` takes after the home.
LOSS_CASES=(
	"1:1, slow path loses|rate 50mbit|rate 50mbit delay 8ms loss 2%|90mbit"
	"1:1, fast path loses|rate 50mbit loss 2%|rate 50mbit delay 8ms|90mbit"
	"200:1, fast path loses|rate 200mbit loss 2%|rate 1mbit delay 8ms|182.5mbit"
)

# measure_loss HOME: prints "loss|NAME|NUMBERS" for each case.
measure_loss() {
	local line words

	for line in "${LOSS_CASES[@]}"; do
		IFS='|' read -ra words <<<"$line"
		echo "loss|$1, ${words[0]}|$(lossy "$1" "${words[@]:1}")"
	done
}

# saturated_pps CPU...: the frames that reach h2 in a second while h1 sends all it can from each.
saturated_pps() (
	local cpu

	for cpu; do
		spawn_on h1 taskset -c "$cpu" "$FRAMES" send size 64 dst $MAC2 seconds 600 >/dev/null
	done
	sleep 1
	per_second 2 received
)

# A lone sender gives out before either home does, so the target is for one on each CPU.
SENDERS=("one sender, CPU 0|0" "one sender, CPU 1|1" "a sender on each CPU|0 1")

# netem is on the node's own interface: a lab's cable would cost more than either home.
# Prints "homes|SENDERS|KERNEL_PPS USER_PPS".
measure_homes() (
	local home round senders cpus
	local -A labs

	for home in kernel user; do
		two_paths $home "rate 100gbit" "rate 40gbit" 125gbit
		must tc -n "$LAB-e1" qdisc add dev c root netem delay 2ms limit 100000
		labs[$home]=$LAB
	done
	for ((round = 0; round < HOME_ROUNDS; round++)); do
		for senders in "${SENDERS[@]}"; do
			read -ra cpus <<<"${senders#*|}"
			printf 'homes|%s|' "${senders%|*}"
			for home in kernel user; do
				printf '%s ' "$(LAB=${labs[$home]} saturated_pps "${cpus[@]}")"
				sleep 0.5
			done
			echo
		done
	done
)

# shellcheck disable=SC2086
report_homes() {
	local senders name

	for senders in "${SENDERS[@]}"; do
		name=${senders%|*}
		figure "Frames/s, $name: twin" "$(median ${user[$name]})"
		figure "Frames/s, $name: module" "$(median ${kernel[$name]})"
		if [[ $senders == "${SENDERS[-1]}" ]]; then
			at_least "The module over the twin" "$(median ${ratios[$name]})" 1.5
		else
			figure "The module over the twin" "$(median ${ratios[$name]})"
		fi
	done
}

# Reads what the two above print.
report() {
	local kind name numbers expected=$1
	local -A kernel=() user=() ratios=()

	while IFS='|' read -r kind name numbers; do
		read -ra numbers <<<"$numbers"
		if [[ $kind == loss ]]; then
			expected=$((expected - 1))
			at_least "$name: frames that the link lost" "${numbers[0]}" 1
			exactly "$name: other frames missing" "${numbers[1]}" 0
			exactly "$name: out of order" "${numbers[2]}" 0
			under "$name: longest pause, ms" "${numbers[3]}" 40
			figure "$name: the sender's own, ms" "${numbers[5]}"
			figure "$name: flushes" "${numbers[4]}"
		elif [[ $kind == homes ]]; then
			expected=$((expected - 1))
			kernel[$name]+=" ${numbers[0]}" user[$name]+=" ${numbers[1]}"
			ratios[$name]+=" $(ratio "${numbers[@]}")"
		fi
	done
	((expected == 0)) || die "$expected measurements are missing"
	((${#ratios[@]} == 0)) || report_homes
}

on_this_machine() {
	report ${#LOSS_CASES[@]} < <(measure_loss user)
}

in_qemu() {
	report $((${#LOSS_CASES[@]} + ${#SENDERS[@]} * HOME_ROUNDS)) < <(
		"$SELFTESTS/vm/run.sh" -f -t 900 -- env BENCH_SECONDS="$WINDOW" "$SELFTESTS/bench/order.sh" guest
	)
}

one_path() {
	WEFT=$1/weft lab_up < <(
		printf 'node %s\n' e1 c e2
		printf 'link %s rate 200gbit\n' "e1 c" "c e2"
		hosts 1 2
		echo "switch add blue"
		printf 'port add blue/%d node e%d dev h%d rate 100gbit\n' 1 1 1 2 2 2
	)
	silence 1 2
	must ping_from h1 192.0.2.2
}

# Prints a ratio for each round. Either lab goes first in every other one.
single_path_ratios() (
	local -A labs pps
	local builds=("$WEFT_BUILD" "$WEFT_BUILD/orderless") build round

	for build in "${builds[@]}"; do
		one_path "$build"
		labs[$build]=$LAB
	done
	for ((round = 0; round < SINGLE_ROUNDS; round++)); do
		for build in "${builds[round % 2]}" "${builds[1 - round % 2]}"; do
			pps[$build]=$(on_lab "${labs[$build]}" h1 taskset -c "$FIRST_CPU" "$FRAMES" send \
				udp size 64 dst $MAC2 count 200000 | jq .pps)
		done
		ratio "${pps[${builds[0]}]}" "${pps[${builds[1]}]}"
	done
)

on_lab() {
	LAB=$1 on "${@:2}"
}

# The peer is Weft itself, built with no sequence numbers, turns or counting of loss. Where a lab's
# memory lies matters as much as that, so the labs are made anew several times.
single_path() {
	local ratios=() lab

	must make -s -C "$SELFTESTS/.." O="$WEFT_BUILD/orderless" BPF_DEFINES=-DKEEPS_ORDER=0 \
		-j"$(nproc)" all >/dev/null
	for ((lab = 0; lab < SINGLE_LABS; lab++)); do
		mapfile -t -O ${#ratios[@]} ratios < <(single_path_ratios)
	done
	under "One path, 64-byte frames: % fewer than with no order" \
		"$(calc "100 * (1 - $(median "${ratios[@]}"))")" 2
}

require_root
if [[ ${1:-} == guest ]]; then
	measure_loss kernel
	measure_homes
	exit
fi
heading "Order, on this machine"
part on_this_machine
part single_path
heading "Order, in QEMU"
part in_qemu
