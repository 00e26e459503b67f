# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# Two nodes made without a lab, means to end and start daemons, and other people's programs.

# shellcheck source=streams.sh
source "$(dirname "${BASH_SOURCE[0]}")/streams.sh"

# What other people's programs drop.
FOREIGN_TYPE=0x88b6
PATH+=:/usr/sbin

store_of_lab() {
	echo "sqlite:${STORE:-/run/weft/labs/$LAB/store.db}"
}

# launch NODE
launch() {
	spawn_weftd "$1" --store "$(store_of_lab)" ${RESEQUENCER:+--resequencer "$RESEQUENCER"}
	disown "$SPAWNED"
	defer end_daemons KILL "$1"
}

# start_daemons NODE...
start_daemons() {
	local node

	for node; do
		launch "$node"
	done
	for node; do
		wait_for "$(if_slow 120 20)" weft_on "$node" switch show &>/dev/null ||
			die "weftd does not start on $node: $(log_of "$node")"
	done
}

# end_daemons SIGNAL NODE...
end_daemons() {
	local node

	signal_daemons "$@"
	for node in "${@:2}"; do
		wait_for 10 prints "" pids_on "$node" weftd || die "weftd does not end on $node"
	done
}

log_of() {
	cat "$SCRATCH/$LAB-$1.log"
}

# Sets PROGRAMS to a copy of the build, as an upgrade would install it.
install_anew() {
	PROGRAMS=$(mktemp -d -p "$WEFT_BUILD" upgrade.XXXXXX) || die "cannot make a directory"
	defer rm -rf "$PROGRAMS"
	must cp "$WEFT_BUILD"/weft{d,-reseq} "$PROGRAMS"
}

# plug N [ WORD... ]: makes the interface hN on its node, with eth0 of the host at its far end.
plug() {
	must ip -n "$LAB-e$((2 - $1 % 2))" link add "h$1" "${@:2}" up type veth \
		peer eth0 address "02:00:00:00:00:0$1" netns "$LAB-h$1"
	must ip -n "$LAB-h$1" -batch - <<-EOF
		address add 192.0.2.$1/24 dev eth0
		link set eth0 up
	EOF
}

lay_uplink() {
	must ip -n "$LAB-e1" link add uplink mtu 1700 up type veth peer uplink mtu 1700 netns "$LAB-e2"
	must ip -n "$LAB-e2" link set uplink up
}

#	h1 --- e1 ======= e2 --- h2
#	       h1  uplink  h2
bare_nodes() {
	local name

	need_scratch
	netns_add e1 e2 h1 h2 h3
	STORE=$SCRATCH/$LAB.db
	for name in e1 e2 h1 h2 h3; do
		must on $name sysctl -qew net.ipv6.conf.default.disable_ipv6=1
	done
	lay_uplink
	plug 1
	plug 2
	defer clean_up e1
	defer clean_up e2
}

# join_nodes HOOK: starts the daemons and adds the switch blue. Leaves any warning in OUTPUT.
join_nodes() {
	local warnings

	start_daemons e1 e2
	warnings=$(printf "link add node e%d dev uplink hook $1\n" 1 2 | weft_on e1 -b - 2>&1) ||
		die "$warnings"
	must wait_for 10 prints '["up","up"]' states link
	warnings+=$(weft_on e1 -b - 2>&1 <<-EOF
		switch add blue
		port add blue/1 node e1 dev h1 rate 100mbit
		port add blue/2 node e2 dev h2 rate 100mbit
	EOF
	) || die "$warnings"
	must ping_from h1 192.0.2.2
	OUTPUT=$warnings
}

states() {
	weft_jq e1 'map(.state)' "$1" show
}

# tc_program NODE DEV: the id of Weft's.
tc_program() {
	tc -n "$LAB-$1" filter show dev "$2" ingress | sed -n 's/.* 0x77656674 .* id \([0-9]*\).*/\1/p'
}

# xdp_program NODE DEV: its id, or null.
xdp_program() {
	ip -n "$LAB-$1" -j link show dev "$2" | jq '.[0].xdp.prog.id'
}

# Sets FOREIGN to an object with the sections "xdp", "greedy" and "polite". All drop FOREIGN_TYPE,
# and only the last lets later filters see the rest.
build_foreign() {
	need_scratch
	FOREIGN=$SCRATCH/foreign.o
	must "${CLANG:-clang}" -target bpf -O2 -c -x c -o "$FOREIGN" \
		-idirafter "/usr/include/$(cc -print-multiarch)" - <<-EOF
			#include <linux/bpf.h>
			#include <linux/pkt_cls.h>
			#define PROGRAM(name, context, drop, pass) \\
			__attribute__((section(#name))) int weft_alike_##name(struct context *frame) \\
			{ \\
				__u8 *at = (void *)(long)frame->data, *end = (void *)(long)frame->data_end; \\
				return at + 14 <= end && (at[12] << 8 | at[13]) == $FOREIGN_TYPE ? drop : pass; \\
			}
			PROGRAM(xdp, xdp_md, XDP_DROP, XDP_PASS)
			PROGRAM(greedy, __sk_buff, TC_ACT_SHOT, TC_ACT_OK)
			PROGRAM(polite, __sk_buff, TC_ACT_SHOT, TC_ACT_UNSPEC)
		EOF
}

# foreign_filter NODE DEV PRIORITY greedy|polite
foreign_filter() {
	tc -n "$LAB-$1" qdisc add dev "$2" clsact 2>/dev/null
	must tc -n "$LAB-$1" filter add dev "$2" ingress prio "$3" bpf da obj "$FOREIGN" sec "$4"
}
