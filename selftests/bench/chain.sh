# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# The chain on which speed is measured, of Weft or of bridge + VXLAN, and the two loads.
#
#	h1 --- e1 --- c --- e2 --- h2

# shellcheck source=peer.sh
source "$(dirname "${BASH_SOURCE[0]}")/peer.sh"

WINDOW=${BENCH_SECONDS:-1}

peer_chain() {
	peer_up 2
	peer_switch 1 e1 e2
	peer_host h1 e1 1 192.0.2.1/24
	peer_host h2 e2 1 192.0.2.2/24
}

# weft_chain HOOK [ MORE_HARDWARE ]
weft_chain() {
	lab_up hook "$1" <<-EOF
		node e1
		node c
		node e2
		link e1 c rate 200gbit
		link c e2 rate 200gbit
		host h1 node e1 address 192.0.2.1/24
		host h2 node e2 address 192.0.2.2/24
		${2:-}
		switch add blue
		port add blue/1 node e1 dev h1 rate 100gbit
		port add blue/2 node e2 dev h2 rate 100gbit
	EOF
}

# tcp_gbit FOR_THE_ROUTE FOR_IPERF: iperf3 sets its choice only once it has connected, and a socket
# that began as BBR keeps that one's pacing timer. So the route makes the first choice.
tcp_gbit() (
	must ip -n "$LAB-h1" route replace 192.0.2.2 dev eth0 congctl "$1"
	tcp_start h1 h2 192.0.2.2 "$2" --affinity "$FIRST_CPU,$LAST_CPU"
	sleep 0.3
	ratio "$(goodput h2 "$WINDOW")" 1000
)

# Counted as they enter h2's IP stack, which adds less work to the sender's CPU than a socket.
small_kpps() (
	spawn_on h1 taskset -c "$FIRST_CPU" "$FRAMES" send udp size 64 dst "$(mac_of h2)" \
		seconds 600 >/dev/null
	sleep 0.1
	ratio "$(per_second "$WINDOW" counter h2 IpInReceives)" 1000
)
