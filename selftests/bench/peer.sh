# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# The peer: a Linux bridge and VXLAN on edge nodes e1, e2 and so on, round a router c. Its
# namespaces and interfaces have the names that they would have in a lab.

PEER_MTU=1600

# peer_veth NAME DEV NAME DEV MTU
peer_veth() {
	must ip -n "$LAB-$1" link add name "$2" mtu "$5" up type veth \
		peer name "$4" mtu "$5" netns "$LAB-$3"
	must ip -n "$LAB-$3" link set dev "$4" up
}

# peer_up EDGES: sets LAB.
peer_up() {
	local n

	new_lab_name
	netns_add c
	must on c sh -c 'echo 1 >/proc/sys/net/ipv4/ip_forward'
	for ((n = 1; n <= $1; n++)); do
		netns_add "e$n"
		peer_veth "e$n" c c "e$n" "$PEER_MTU"
		must ip -n "$LAB-c" address add "10.0.$n.254/24" dev "e$n"
		must ip -n "$LAB-e$n" address add "10.0.$n.1/24" dev c
		must ip -n "$LAB-e$n" route add default via "10.0.$n.254"
		# The peer is not to pay for a firewall that it does not use.
		on "e$n" sysctl -eqw net.bridge.bridge-nf-call-{ip,ip6,arp}tables=0
	done
}

# peer_switch VNI EDGE...: floods send a copy to each other edge.
peer_switch() {
	local vni=$1 edge other

	shift
	for edge; do
		must ip -n "$LAB-$edge" link add "br$vni" up type bridge
		must ip -n "$LAB-$edge" link add "vx$vni" up master "br$vni" mtu 1500 \
			type vxlan id "$vni" local "10.0.${edge#e}.1" dstport 4789
		for other; do
			[[ $other == "$edge" ]] || must bridge -n "$LAB-$edge" fdb append \
				00:00:00:00:00:00 dev "vx$vni" dst "10.0.${other#e}.1"
		done
	done
}

# peer_host HOST EDGE VNI ADDRESS/LENGTH
peer_host() {
	netns_add "$1"
	peer_veth "$1" eth0 "$2" "$1" 1500
	must ip -n "$LAB-$1" address add "$4" dev eth0
	must ip -n "$LAB-$2" link set dev "$1" master "br$3"
}

# peer_limit NAME DEV RATE
peer_limit() {
	must tc -n "$LAB-$1" qdisc add dev "$2" root tbf rate "$3" burst 64k latency 5ms
}
