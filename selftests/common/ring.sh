# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# A lab with two ways round, and means to break its links.
#
#	           1      2      3
#	h1 --- e1 === a1 === a2 === e2 --- h2
#	h3 ----'|                   |'---- h4
#	        '==== b1 === b2 ===='
#	           4      5      6

# shellcheck source=streams.sh
source "$(dirname "${BASH_SOURCE[0]}")/streams.sh"

RING=("" "e1 a1" "a1 a2" "a2 e2" "e1 b1" "b1 b2" "b2 e2")

# ring LINK_WORDS [ LAB_WORD... ]
ring() {
	lab_up "${@:2}" < <(
		printf 'node %s\n' e1 e2 a1 a2 b1 b2
		printf "link %s $1\n" "${RING[@]:1}"
		hosts 1 2 3 4
	)
	silence 1 2 3 4
	must on_wires ip link set lo up
}

# add_switch NAME FIRST_HOST RATE [ SWITCH_WORDS ]: between that host and the next.
add_switch() {
	must weft_on e1 -b - <<-EOF
		switch add $1 ${4:-}
		port add $1/1 node e1 dev h$2 rate $3
		port add $1/2 node e2 dev h$(($2 + 1)) rate $3
	EOF
	must ping_from "h$2" "192.0.2.$(($2 + 1))"
}

# sides SWITCH: prints a, b or ab.
sides() {
	weft_jq e1 'map(select(.nodes[0] == "e1").nodes[1][:1]) | unique | join("")' path show "$1"
}

# link_on SIDE HOP: prints its number.
link_on() {
	if [[ $1 == a ]]; then echo "$2"; else echo $(($2 + 3)); fi
}

# drop_from WIRE_END [ U32_MATCH... ]
drop_from() {
	must on_wires tc filter add dev "$1" ingress prio 1 protocol ip u32 match u32 0 0 "${@:2}" \
		action mirred egress redirect dev lo
}

# cut_link carrier|silence|forth|back|half LINK
cut_link() {
	local near=${RING[$2]% *} far=${RING[$2]#* }

	case $1 in
	carrier) must ip -n "$LAB-$near" link set dev "$far" down ;;
	silence) drop_from "link$2a" && drop_from "link$2b" ;;
	forth) drop_from "link$2a" ;;
	back) drop_from "link$2b" ;;
	half) drop_from "link$2a" match u8 1 1 at 47 ;; # the last bit of a probe's number
	esac
}

# mend_link LINK
mend_link() {
	local end

	must ip -n "$LAB-${RING[$1]% *}" link set dev "${RING[$1]#* }" up
	for end in a b; do
		on_wires tc filter del dev "link$1$end" ingress prio 1 2>/dev/null
	done
	return 0
}

# Prints the links that are down, as "a1 a2, e1 b1".
down_links() {
	weft_jq e1 'map(select(.state != "up") | [.from, .to] | sort | join(" ")) | unique | join(", ")' \
		link show
}

# link_name LINK: as down_links has it.
link_name() {
	tr ' ' '\n' <<<"${RING[$1]}" | sort | xargs
}

state_of() {
	weft_jq e1 '.[0].state' switch show "$1"
}
