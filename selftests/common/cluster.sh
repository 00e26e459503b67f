# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# Three nodes that share nothing but a network, as hosts would. Source it after lib.sh and etcd.sh:
#
#	cluster_cable; etcd_up store $STORE_ADDRESS 3; cluster_start "$ETCD_STORE"
#
#	h1 --- e1 ======= c ======= e2 --- h2		100mbit links; blue joins h1 and h2
#	        |.1       |.2       |.3
#	        '------ store ------'			10.0.0.0/24, on a bridge at .100

NODES=(e1 c e2)
STORE_ADDRESS=10.0.0.100
declare -A ADDRESS_OF=([e1]=10.0.0.1 [c]=10.0.0.2 [e2]=10.0.0.3 [spare]=10.0.0.4)

# cable NAME DEV PEER PEER_DEV [ MTU ]
cable() {
	must ip -n "$LAB-$1" link add "$2" mtu "${5:-1500}" up type veth \
		peer "$4" mtu "${5:-1500}" netns "$LAB-$3"
	must ip -n "$LAB-$3" link set "$4" up
}

# end_all_on NAME [ SIGNAL ]: weft-reseq would keep the namespace alive.
end_all_on() {
	local pid

	for pid in $(ip netns pids "$LAB-$1"); do
		kill "-${2:-KILL}" "$pid"
		wait "$pid"
	done 2>/dev/null
	wait_for 10 prints "" ip netns pids "$LAB-$1"
}

# plug_in NODE: into the network of the store.
plug_in() {
	cable "$1" control store "$1"
	must ip -n "$LAB-store" link set "$1" master bridge
	must ip -n "$LAB-$1" address add "${ADDRESS_OF[$1]}/24" dev control
}

# cable_edge 1|2
cable_edge() {
	cable "e$1" c c "e$1" 1700
	cable "e$1" host "h$1" eth0
	must ip -n "$LAB-h$1" address add "192.0.2.$1/24" dev eth0
}

cluster_cable() {
	local node

	need_scratch
	netns_add store "${NODES[@]}" h1 h2
	must ip -n "$LAB-store" link add bridge address 02:00:00:00:01:00 up type bridge
	must ip -n "$LAB-store" address add "$STORE_ADDRESS/24" dev bridge
	for node in "${NODES[@]}"; do
		plug_in "$node"
		defer end_all_on "$node"
	done
	cable_edge 1
	cable_edge 2
}

# launch NAME [ OPTION... ]: starts weftd there on STORE, as the node of that name unless told.
launch() {
	spawn_weftd "$1" --store "$STORE" "${TLS_OPTIONS[@]}" --control "${ADDRESS_OF[$1]}" "${@:2}"
}

log_of() {
	cat "$SCRATCH/$LAB-$1.log"
}

await_daemon() {
	wait_for 60 weft_on "$1" link show &>/dev/null || die "weftd on $1 does not start: $(log_of "$1")"
}

# end_daemon NODE [ SIGNAL ]
end_daemon() {
	local pid

	pid=$(pids_on "$1" weftd)
	must kill "-${2:-KILL}" "$pid"
	wait "$pid" 2>/dev/null
}

# batch NODE LINE...
batch() {
	printf '%s\n' "${@:2}" | weft_on "$1" -b -
}

# states OBJECT [ NODE_TO_ASK ]
states() {
	weft_jq "${2:-e1}" 'map(.state) | join(" ")' "$1" show 2>/dev/null
}

# cluster_start STORE
cluster_start() {
	local node

	STORE=$1
	for node in "${NODES[@]}"; do
		launch "$node"
	done
	for node in "${NODES[@]}"; do
		await_daemon "$node"
	done
	must batch c "link add "{"dev e"{1,2},"node e"{1,2}" dev c"}" rate 100mbit"
	must wait_for 10 prints "up up up up" states link
	must batch c "switch add blue" "port add blue/"{"1 node e1","2 node e2"}" dev host rate 10mbit"
	must ping_from h1 192.0.2.2
}
