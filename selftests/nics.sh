#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Ports and links on the drivers of real NICs, and a virtual machine on a tap. One QEMU guest has the
# nodes g1 and g2, whose hosts are outside it, and is itself a tenant of a lab outside.
#
#	h1 ----- e1000 g1 virtio ======= e1000 g2 virtio ----- h2
#	h3 ---- virtio -'
#
#	guest virtio ----- tap e1 ======= e2 --- h4
#
# WEFT_NIC is another model to take e1000's place, and WEFT_NIC_KERNEL another kernel.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=common/echo.sh
source "$SELFTESTS/common/echo.sh"
# shellcheck source=common/guest.sh
source "$SELFTESTS/common/guest.sh"

ride_out_stalls
NIC=${WEFT_NIC:-e1000}
VIRTIO=virtio-net-pci

# hand_tap TAP NAME DEV
hand_tap() {
	ip_in wires <<<"link set dev $1 netns $LAB-$2 name $3"
	ip_in "$2" <<<"link set dev $3 up"
}

guest_weft() {
	guest timeout 100 "$WEFT" -n g1 "$@"
}

# guest_jq FILTER WORD...
guest_jq() {
	guest_weft -j "${@:2}" | jq -cr "$1"
}

# guest_batch LINE...
guest_batch() {
	must guest_eval "printf '%s\n' ${*@Q} | timeout 100 ${WEFT@Q} -n g1 -b -"
}

# guest_ip NODE LINE...
guest_ip() {
	local lines=("${@:2}")

	must guest_eval "printf '%s\n' ${lines[*]@Q} | ip ${1:+-n $1} -batch -"
}

# Asking takes much of the guest's one CPU.
daemon_answers() {
	sleep 0.5
	guest_eval "[[ -s /run/$1.log ]] && timeout 100 ${WEFT@Q} -n $1 switch show" >/dev/null
}

start_nodes() {
	local node n

	guest_ip "" "netns add g"{1,2} "link set "{h1,h3,link1}" netns g1" "link set "{h2,link2}" netns g2"
	guest_ip g1 "link set link1 mtu 1600" "link set "{h1,h3,link1}" up"
	guest_ip g2 "link set link2 mtu 1600" "link set "{h2,link2}" up"
	for node in g1 g2; do
		must guest_eval "ip netns exec $node ${WEFT_BUILD@Q}/weftd --name $node --probe 1s \
			--store sqlite:/run/store.db &>/run/$node.log &"
	done
	ip_in wires <<-EOF
		link add cable up type bridge mcast_snooping 0
		link set link1 mtu 9200 master cable up
		link set link2 mtu 9200 master cable up
	EOF
	netns_add h1 h2 h3
	for n in 1 2 3; do
		hand_tap "h$n" "h$n" eth0
		ip_in "h$n" <<-EOF
			link set eth0 address 02:00:00:00:00:0$n
			address add 192.0.2.$n/24 dev eth0
			address add 2001:db8::$n/64 dev eth0 nodad
		EOF
		echo_serve "h$n"
	done
	for node in g1 g2; do
		wait_for 200 daemon_answers $node || die "weftd does not start: $(guest cat /run/$node.log)"
	done
	guest_batch "link add node g"{"1 dev link1 hook xdp","2 dev link2"}" rate 10gbit"
	check_soon links 100 '["up","up"]' guest_jq 'map(.state)' link show || exit 1
	guest_batch "switch add blue" "port add blue/"{"1 node g1 dev h1","3 node g1 dev h3"}" rate 1gbit" \
		"port add blue/2 node g2 dev h2 rate 1gbit hook tc"
}

# check_frames FROM TO FRAME_WORD...: the hosts go by their numbers.
check_frames() {
	frames_start sink "h$2" recv count 10 seconds 30
	must frames_on "h$1" send count 10 dst "02:00:00:00:00:0$2" "${@:3}" >/dev/null
	frames_wait sink
	check_eq "whole and corrupt frames from h$1 at h$2, of: ${*:3}" "[10,0]" \
		"$(frames_result sink '[.frames, .corrupt]')"
}

# check_every_way FRAME_WORD...
check_every_way() {
	local pair

	for pair in 12 21 23 32 13 31; do
		check_frames "${pair:0:1}" "${pair:1}" "$@"
	done
}

each_driver_gets_its_best_hook() {
	check_eq "ports" '["h1 tc 1500","h2 tc 1500","h3 xdp 1500"]' \
		"$(guest_jq 'map("\(.dev) \(.hook) \(.mtu)")' port show)"
	check_eq "links" '["link1 xdp","link2 tc"]' "$(guest_jq 'map("\(.dev) \(.hook)")' link show)"
}

tcp_crosses_nics() {
	check_echo 192.0.2.2 on h1
	check_echo 2001:db8::2 on h3
	check_echo 192.0.2.3 on h1
	check_eq "checksum errors" "" "$(checksum_errors_on h1 h2 h3)"
}

# The e1000 driver forgets the priority of a tag that the NIC has stripped.
tagged_frames_cross_nics() {
	check_frames 1 2 vlan 100 size 1518
	must guest ip netns exec g1 ethtool -K h1 rxvlan off >/dev/null
	check_ok "h1's NIC is back" wait_for 100 ping_from h1 192.0.2.3
	check_every_way vlan 100:5 size 1518
	check_every_way svlan 200 vlan 100:5 size 1514
}

a_tenants_vxlan_crosses_nics() {
	add_vxlan 1 192.0.2.2 192.0.2.1 198.51.100.2/24 | ip_in h2
	add_vxlan 1 192.0.2.1 192.0.2.2 198.51.100.1/24 | ip_in h1
	add_vxlan 3 192.0.2.2 192.0.2.3 203.0.113.2/24 | ip_in h2
	add_vxlan 3 192.0.2.3 192.0.2.2 203.0.113.3/24 | ip_in h3
	check_echo 198.51.100.2 on h1
	check_echo 203.0.113.2 on h3
	check_eq "checksum errors" "" "$(checksum_errors_on h1 h2 h3)"
}

# Linux 6.1 has no XDP for them on virtio-net, and lets the MTU rise all the same.
jumbo_frames_cross_nics() {
	local n

	guest_ip g1 "link set link1 mtu 9100" "link set "{h1,h3}" mtu 9000"
	guest_ip g2 "link set link2 mtu 9100" "link set h2 mtu 9000"
	for n in 1 2 3; do
		ip_in "h$n" <<<"link set eth0 mtu 9000"
	done
	check_soon "ports" 100 '["9000 up"]' guest_jq 'map("\(.mtu) \(.state)") | unique' port show
	check_eq "the ports' hooks" '["tc"]' "$(guest_jq 'map(.hook) | unique' port show)"
	check_ok "a full ping" wait_for 60 ping_from h1 192.0.2.2 -M "do" -s 8972 || exit 1
	check_soon "the switch, once its NICs have reset" 60 ok guest_jq '.[0].state' switch show
	check_every_way size 9014
	check_echo 192.0.2.2 on h3
}

a_nic_is_given_back() {
	guest_batch "switch del blue"
	check_eq "promiscuity and XDP" "[[0,null]]" "$(guest ip -n g1 -d -j link show |
		jq -c 'map(select(.ifname | test("^h")) | [.promiscuity, .xdp]) | unique')"
}

sent_by_vm() {
	on e1 cat /sys/class/net/vm/statistics/rx_packets
}

# a_vm_on_a_tap_keeps_its_offloads HOOK LINK_MTU: h4 checks every checksum.
a_vm_on_a_tap_keeps_its_offloads() {
	local wires=$LAB address before

	lab_up hook "$1" <<-EOF
		node e1
		node e2
		link e1 e2 rate 100gbit mtu $2
		host h4 node e2 address 192.0.2.4/24
		switch add red
	EOF
	must ip -n "$wires-wires" link set dev vm netns "$LAB-e1"
	defer ip -n "$LAB-e1" link set dev vm netns "$wires-wires"
	ip_in e1 <<<"link set dev vm up"
	before=$(sent_by_vm)
	check_ok "port add" weft_on e1 -b - < <(
		printf 'port add red/%s rate 10gbit\n' "1 node e1 dev vm" "2 node e2 dev h4"
	)
	ip_in h4 <<<"address add 2001:db8::4/64 dev eth0 nodad"
	add_vxlan 1 192.0.2.4 192.0.2.5 198.51.100.4/24 | ip_in h4
	guest_ip "" "neighbour flush dev eth0" "neighbour flush dev vxlan1"
	must on e2 ethtool -K h4 tx off >/dev/null
	echo_serve h4
	must ping_from h4 192.0.2.5
	for address in 192.0.2.4 2001:db8::4 198.51.100.4; do
		check_echo $address guest
	done
	check_at_least "frames that the port counted, less the bursts that they came in" 100 \
		$(($(weft_jq e1 '.[0].in_packets' -s port show red/1) - $(sent_by_vm) + before))
	check_eq "frames that were too long" 0 "$(weft_jq e1 'map(.drops.too_big // 0) | add' -s port show)"
	check_eq "checksum errors" "" "$(checksum_errors_on h4)"
}

start_vm() {
	guest_ip "" "link set vm name eth0 up" "address add 192.0.2.5/24 dev eth0" \
		"address add 2001:db8::5/64 dev eth0 nodad" "$(add_vxlan 1 192.0.2.5 192.0.2.4 198.51.100.5/24)"
}

the_guests_kernel_has_no_complaint() {
	check_eq "its console" "" "$(guest_complaints)"
}

require_root
require_command ip jq ping nstat perl ethtool
[[ -z ${WEFT_MODULE+in a guest} ]] || skip "starts a guest of its own"
echo_data 1000000
guest_nic "$NIC" h1
guest_nic "$VIRTIO" h2
guest_nic "$VIRTIO" h3
guest_nic "$VIRTIO" link1
guest_nic "$NIC" link2
guest_nic "$VIRTIO" vm
guest_start "${WEFT_NIC_KERNEL:-6.1}" virtio_net "$NIC"
start_vm
start_nodes
run_cases each_driver_gets_its_best_hook tcp_crosses_nics tagged_frames_cross_nics \
	a_tenants_vxlan_crosses_nics jumbo_frames_cross_nics a_nic_is_given_back \
	"a_vm_on_a_tap_keeps_its_offloads "{"tc 1630","xdp 1500"} the_guests_kernel_has_no_complaint
