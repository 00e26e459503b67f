#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# What `make demo` shows: in examples/neighbours.lab, on each hook, blue runs TCP over two paths
# while red floods the same links. Fails if a promise is not kept.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

EXAMPLE=$SELFTESTS/../examples/neighbours.lab
TCP_SECONDS=6
# An emulated machine gets a part of every rate.
SCALE=$(if_slow 25 1)
FLOOD_MBIT=$((350 / SCALE))
NUMBERED_FRAMES=$((10000 / SCALE))
ROW='  %-34s %14s %14s  %s\n'

broken=0

introduce() {
	echo "Two tenants share this lab (examples/neighbours.lab):"
	echo
	sed -n 's/^#  //p' "$EXAMPLE"
	echo
	echo "No single path is wide enough for blue. It runs one TCP stream, and then sends numbered"
	echo "frames, while red floods its own port with $FLOOD_MBIT Mbit/s."
	((SCALE == 1)) || echo "This machine is emulated, so every rate is divided by $SCALE."
}

scaled_example() {
	awk -v scale="$SCALE" '!/^#/ {
		for (i = 2; i <= NF; i++)
			if ($(i - 1) == "rate")
				$i = $i * 1000 / scale "kbit"
	} 1' "$EXAMPLE"
}

# report WHAT UNIT PROMISED MEASURED CONDITION: the condition, for jq, is on the measured value.
report() {
	local verdict=ok measured=$4

	number_is "$4" "$5" || verdict="NOT KEPT" broken=1
	number_is "$4" true && measured="$(calc "$4 * 10 | round / 10")$2"
	# shellcheck disable=SC2059
	printf "$ROW" "$1" "$3$2" "$measured" "$verdict"
}

promised_mbit() {
	weft_jq e1 '.[0].in / 1e6' port show "$1/1"
}

report_paths() {
	local path planned measured

	# shellcheck disable=SC2016
	weft_jq e1 'map(select(.nodes[0] == "e1")) | (map(.bytes) | add) as $all | .[] |
		[(.nodes | join("-")), (.share * 1000 | round / 10), .bytes * 100 / $all] | @tsv' \
		-s path show "$1" >"$SCRATCH/paths" || die "cannot read the paths of $1"
	while read -r path planned measured; do
		report "$1: share of path $path" " %" "$planned" "$measured" \
			". - $planned | fabs < 1"
	done <"$SCRATCH/paths"
}

start_flood() {
	frames_start flood red2 recv omit 1
	spawn_on red1 "$FRAMES" send dst "$(mac_of red2)" size 1514 rate "${FLOOD_MBIT}mbit" \
		seconds 30 >/dev/null
}

show_hook() (
	local blue red tcp

	lab_up hook "$1" < <(scaled_example)
	printf '\nWith the links on the %s hook, and resequencer %s:\n\n' "${1^^}" \
		"$(weft_jq e1 '.[0].resequencer' node show e2)"
	blue=$(promised_mbit blue)
	red=$(promised_mbit red)
	must ping_from blue1 192.0.2.2
	must ping_from red1 198.51.100.2

	start_flood
	tcp=$(tcp_mbit blue1 blue2 192.0.2.2 "$TCP_SECONDS" cubic --omit 1)
	frames_start numbered blue2 recv count "$NUMBERED_FRAMES" idle 1 seconds 10
	frames_on blue1 send dst "$(mac_of blue2)" size 1514 count "$NUMBERED_FRAMES" \
		rate "$(calc "$blue * 0.8 | round")mbit" >/dev/null
	frames_wait numbered
	frames_stop flood

	# shellcheck disable=SC2059
	printf "$ROW" "" promised measured ""
	report "blue: TCP, as Ethernet frames" " Mbit/s" "$blue" \
		"$(calc "$tcp * 1514 / 1448" 2>/dev/null || echo "$tcp")" ". >= 0.9 * $blue"
	report "red: flood that gets through" " Mbit/s" "$red" "$(frames_result flood .mbit)" \
		". / $red - 1 | fabs < 0.1"
	report "blue: frames lost of $NUMBERED_FRAMES" "" 0 "$(frames_result numbered .lost)" ". == 0"
	report "blue: frames out of order" "" 0 "$(frames_result numbered .out_of_order)" ". == 0"
	report_paths blue
	report_paths red
	printf '\n  TCP carried %s Mbit/s of data; its headers take the rest.\n' "$tcp"
	exit "$broken"
)

((EUID == 0)) || die "the demo makes network namespaces; run it as root"
introduce
for hook in xdp tc; do
	show_hook "$hook" || broken=1
done
echo
((broken == 0)) || die "a promise was not kept; is the machine busy with something else?"
echo "Every promise was kept, and the labs are gone. To explore one yourself:"
echo "  sudo $WEFT lab up examples/neighbours.lab"
