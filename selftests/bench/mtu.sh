#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Speed on links of 1500, and inside a tenant's own VXLAN, against bridge + VXLAN. On such links the
# peer's hosts have to be given 1450, while Weft's are left at 1500.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=chain.sh
source "$(dirname "$0")/chain.sh"

ROUNDS=5

# compare WHAT MEASURE...
compare() {
	local round peer ratios=()

	for ((round = 0; round < ROUNDS; round++)); do
		peer=$(LAB=$PEER_LAB "${@:2}")
		ratios+=("$(ratio "$("${@:2}")" "$peer")")
	done
	figure "$1, over bridge + VXLAN" "$(median "${ratios[@]}")"
}

chains() {
	peer_chain
	PEER_LAB=$LAB
	weft_chain "${BENCH_HOOK:-tc}"
}

# The tunnel takes over the addresses that are measured.
move_into_vxlan() {
	local n

	for n in 1 2; do
		ip_in "h$n" <<-EOF
			address flush dev eth0
			link set eth0 down
			link set eth0 name outer up
			address add 198.51.100.$n/24 dev outer
			link add eth0 up type vxlan id 42 dstport 4789 dev outer remote 198.51.100.$((3 - n))
			address add 192.0.2.$n/24 dev eth0
		EOF
	done
	must ping_from h1 192.0.2.2
}

narrow_links() {
	local n

	chains
	for n in 1 2; do
		ip_in "e$n" <<<"link set c mtu 1500"
		LAB=$PEER_LAB ip_in "h$n" <<<"link set eth0 mtu 1450"
	done
	must wait_for 10 prints "[1410,1410]" weft_jq e1 'map(.mtu)' port show
	must ping_from h1 192.0.2.2
	LAB=$PEER_LAB must ping_from h1 192.0.2.2
	compare "Links of 1500: one TCP stream" tcp_gbit cubic cubic
	compare "Links of 1500: 64-byte frames" small_kpps
}

tenants_vxlan() {
	chains
	move_into_vxlan
	LAB=$PEER_LAB move_into_vxlan
	compare "In a tenant's VXLAN: one TCP stream" tcp_gbit cubic cubic
}

heading "Small links and tunnels (medians of $ROUNDS rounds)"
require_root
part narrow_links
part tenants_vxlan
