# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# Four nodes that are set up as real hosts would be, on either store, and three busy tenants.
#
#	n1 === n2	Every node's `lan` leads to the store and to the others, and also carries the
#	|| '.  ||	routed link n1-n3. Tenant N is the namespace tN, whose ethM leads to the
#	n4 === n3	interface tN of node nM. All tenants use the same addresses.

# shellcheck source=../lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/../lib.sh"
# shellcheck source=etcd.sh
source "$SELFTESTS/common/etcd.sh"

NODES=(1 2 3 4)
TENANTS=(1 2 3)
CABLES=(12 23 34 41)
STORE_ADDRESS=10.0.0.100
declare -a DAEMONS

# plug NAME DEV BRIDGE
plug() {
	ip_in wires <<-EOF
		link add $1-$2 mtu 1700 type veth peer name $2 mtu 1700 netns $LAB-$1
		link set $1-$2 master $3 up
	EOF
	ip_in "$1" <<<"link set $2 up"
}

# join_lan NAME ADDRESS
join_lan() {
	plug "$1" lan lan
	ip_in "$1" <<<"address add $2/24 dev lan"
}

mesh_hardware() {
	local name node tenant cable

	netns_add wires store "${NODES[@]/#/n}" "${TENANTS[@]/#/t}"
	for name in "${NODES[@]/#/n}" "${TENANTS[@]/#/t}"; do
		must on "$name" sysctl -qew net.ipv6.conf.default.disable_ipv6=1
	done
	printf 'link add %s up type bridge mcast_snooping 0\n' lan "${CABLES[@]/#/cable}" | ip_in wires
	join_lan store $STORE_ADDRESS
	for cable in "${CABLES[@]}"; do
		plug "n${cable:0:1}" "n${cable:1}" "cable$cable"
		plug "n${cable:1}" "n${cable:0:1}" "cable$cable"
	done
	for node in "${NODES[@]}"; do
		join_lan "n$node" "10.0.0.$node"
		for tenant in "${TENANTS[@]}"; do
			ip_in "n$node" <<<"link add t$tenant up type veth peer name eth$node netns $LAB-t$tenant"
			ip_in "t$tenant" <<<"link set eth$node address 02:00:00:00:00:0$node up"
		done
	done
}

# mesh_store sqlite|etcd: on a DISK of its own.
mesh_store() {
	DISK=$SCRATCH/$LAB.disk
	must mkdir "$DISK"
	must mount -t tmpfs -o size=1g weft-test "$DISK"
	defer umount -l "$DISK"
	STORE=sqlite:$DISK/store.db
	[[ $1 == etcd ]] || return 0
	etcd_certificates $STORE_ADDRESS
	ETCD_DISK=$DISK etcd_up store $STORE_ADDRESS 3
	STORE=$ETCD_STORE
}

start_daemon() {
	local control=()

	[[ $STORE == sqlite:* ]] || control=(--control "10.0.0.$1" "${TLS_OPTIONS[@]}")
	spawn_weftd "n$1" --store "$STORE" "${control[@]}"
	DAEMONS[$1]=$SPAWNED
}

kill_daemon() {
	kill -KILL "${DAEMONS[$1]}"
	wait "${DAEMONS[$1]}"
} 2>/dev/null

# states_on NODE: of all nodes, links, switches and ports.
states_on() {
	local object

	for object in node link switch port; do
		weft_on "n$1" -j $object show || echo '[{ "state": "no answer" }]'
	done | jq -rs 'add | map(select(.state != "up" and .state != "ok")) | .[] | tojson'
}

await_health() {
	local node

	for node in "${NODES[@]}"; do
		wait_for "$(if_slow 300 60)" prints "" states_on "$node" ||
			die "n$node still shows: $OUTPUT"
	done
}

mesh_links() {
	local cable

	for cable in "${CABLES[@]}"; do
		echo "link add node n${cable:0:1} dev n${cable:1} rate 100mbit"
		echo "link add node n${cable:1} dev n${cable:0:1} rate 100mbit hook xdp"
	done
	echo "link add node n1 dev lan rate 50mbit peer 10.0.0.3"
	echo "link add node n3 dev lan rate 50mbit peer 10.0.0.1"
}

# mesh_up sqlite|etcd
mesh_up() {
	local node

	need_scratch
	mesh_hardware
	mesh_store "$1"
	for node in "${NODES[@]}"; do
		defer clean_up "n$node"
		start_daemon "$node"
	done
	wait_for 60 prints 4 weft_jq n1 'map(select(.state == "up")) | length' node show ||
		die "the nodes do not start: $OUTPUT"
	must weft_on n1 -b - < <(mesh_links)
	await_health
}

# tenant_sends TENANT FROM_NODE MAC
tenant_sends() {
	spawn_on "t$1" taskset -c "$FIRST_CPU" "$FRAMES" send dev "eth$2" dst "$3" type "0x88b$1" \
		stream "$2" size 300 pps "$(if_slow 20 200)" seconds "$TRAFFIC_SECONDS" >/dev/null
}

# mesh_traffic SECONDS: at most. Only its EtherType tells whose a frame is.
mesh_traffic() {
	local tenant

	TRAFFIC_SECONDS=$1
	for tenant in "${TENANTS[@]}"; do
		spawn_on "t$tenant" timeout "$1" tcpdump -i any -Q in -lnq -s 100 --immediate-mode \
			"not ether proto 0x88b$tenant" >"$SCRATCH/$LAB-t$tenant.foreign" \
			2>"$SCRATCH/$LAB-t$tenant.capture"
		must wait_for 20 grep -qs "listening on" "$SCRATCH/$LAB-t$tenant.capture"
		frames_start "sink$tenant" "t$tenant" recv dev eth3 type "0x88b$tenant" seconds "$1"
		tenant_sends "$tenant" 1 02:00:00:00:00:03
		tenant_sends "$tenant" 3 02:00:00:00:00:01
		tenant_sends "$tenant" 2 ff:ff:ff:ff:ff:ff
	done
}

foreign_frames() {
	grep -h . "$SCRATCH/$LAB"-t?.foreign | head -n 5
}
