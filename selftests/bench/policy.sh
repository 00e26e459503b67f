#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# What VLAN filtering, allowed sources and a mirror cost, against a plain bridge + VXLAN. One lab takes
# each of the settings in turn. The monitor h3 is on the far node.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=chain.sh
source "$(dirname "$0")/chain.sh"

ROUNDS=5
KINDS=(plain VLAN secured mirrored)
FRAMES_SOURCE=198.18.0.1

# use KIND
use() {
	local filtering=off first="allow-mac any allow-ip any" mirror=none second

	second=$first
	case $1 in
	VLAN) filtering=on ;;
	secured)
		first="allow-mac $(mac_of h1) allow-ip 192.0.2.1,$FRAMES_SOURCE"
		second="allow-mac $(mac_of h2) allow-ip 192.0.2.2"
		;;
	mirrored) mirror=3 ;;
	esac
	must weft_on e1 -b - <<-EOF
		switch set blue vlan-filtering $filtering
		port set blue/1 $first mirror-in $mirror
		port set blue/2 $second
	EOF
	must ping_from h1 192.0.2.2
}

# compare WHAT MEASURE...
compare() {
	local -A ratios
	local round kind peer value

	for ((round = 0; round < ROUNDS; round++)); do
		peer=$(LAB=$PEER_LAB "${@:2}")
		for kind in "${KINDS[@]}"; do
			use "$kind"
			value=$(ratio "$("${@:2}")" "$peer")
			ratios[$kind]+=" ${value:-none}"
		done
	done
	for kind in "${KINDS[@]}"; do
		# shellcheck disable=SC2086 # a list of numbers
		figure "$1, $kind over bridge + VXLAN" "$(median ${ratios[$kind]})"
	done
}

heading "Ports with a policy (medians of $ROUNDS rounds)"
require_root
peer_chain
must ping_from h1 192.0.2.2
PEER_LAB=$LAB
weft_chain "${BENCH_HOOK:-tc}" "host h3 node e2"
must weft_on e1 port add blue/3 node e2 dev h3 rate 1gbit
part compare "One TCP stream, cubic" tcp_gbit cubic cubic
part compare "64-byte frames" small_kpps
