#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Checksums and segmentation that a host leaves to its interface are done, whatever the links can do.
#
#	h1 --- e1 ======= c ======= e2 --- h2
#
# The links are bare veth pairs, shaped by a qdisc, or delayed.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

ride_out_stalls

declare -A LINK=([bare]="rate 100gbit" [shaped]="rate 2gbit" [delayed]="rate 2gbit delay 1ms")
declare -A PORT_RATE=([bare]=50gbit [shaped]=1gbit [delayed]=1gbit)
H2_ADDRESSES=(192.0.2.2 2001:db8::2)
SERVICE=5000
STREAM_BYTES=$(if_slow 4000000 100000000)

# chain HOOK LINKS
chain() {
	local n address

	lab_up hook "$1" <<-EOF
		node e1
		node c
		node e2
		link e1 c ${LINK[$2]}
		link c e2 ${LINK[$2]}
		host h1 node e1 address 192.0.2.1/24
		host h2 node e2 address 192.0.2.2/24
		switch add blue
		port add blue/1 dev h1 rate ${PORT_RATE[$2]}
		port add blue/2 dev h2 rate ${PORT_RATE[$2]}
	EOF
	for n in 1 2; do
		must ip -n "$LAB-h$n" address add "2001:db8::$n/64" dev eth0 nodad
	done
	for address in "${H2_ADDRESSES[@]}"; do
		must ping_from h1 "$address"
	done
}

# receive tcp|udp: on h2, one connection or a hundred datagrams, into $SCRATCH/received.
# shellcheck disable=SC2016
receive() {
	spawn_on h2 timeout 30 perl -MIO::Socket::IP -e '
		($protocol, $port) = @ARGV;
		$socket = IO::Socket::IP->new(Proto => $protocol, LocalHost => "::", V6Only => 0,
			LocalPort => $port, ReuseAddr => 1, $protocol eq "tcp" ? (Listen => 1) : ())
			or die $@;
		if ($protocol eq "tcp") {
			open STDIN, "<&", scalar $socket->accept and exec "cat";
		}
		$SO_RCVBUFFORCE = 33;
		setsockopt $socket, SOL_SOCKET, $SO_RCVBUFFORCE, 1 << 20;
		$socket->recv($_, 65536), print for 1 .. 100' "$1" $SERVICE >"$SCRATCH/received"
	must wait_for 10 not prints "" on h2 ss -Hln "--$1" "sport = :$SERVICE"
}

# check_transfer tcp|udp ADDRESS BLOCK_BYTES: a hundred blocks from h1. Ends the case if it fails.
# shellcheck disable=SC2016
check_transfer() {
	receive "$1"
	must on h1 timeout 20 bash -c 'dd if="$1" bs="$2" count=100 status=none >"$3"' - \
		"$DATA" "$3" "/dev/$1/$2/$SERVICE"
	wait_for 10 not is_running "$SPAWNED"
	check_ok "$1 to $2 arrives as sent" cmp "$SCRATCH/received" <(head -c $((100 * $3)) "$DATA") ||
		exit 1
}

# Prints those counters of the two hosts that should be 0 and are not.
faults() {
	local host

	for host in h1 h2; do
		on $host nstat -as '*CsumErrors' '*InHdrErrors' TcpExtTCPSynRetrans |
			awk -v host=$host '!/^#/ { print host, $1, $2 }'
	done
}

# data_is_intact HOOK LINKS
data_is_intact() {
	local address

	chain "$@"
	for address in "${H2_ADDRESSES[@]}"; do
		check_transfer tcp "$address" $((STREAM_BYTES / 100))
		check_transfer udp "$address" 1401
	done
	check_eq "faults" "" "$(faults)"
	check_eq "h1's offloads that are still on" 2 \
		"$(on h1 ethtool -k eth0 | grep -cE '^(tx-checksumming|tcp-segmentation-offload): on')"
}

# transmit_checksum on|off NAME/DEV...
transmit_checksum() {
	local end

	for end in "${@:2}"; do
		must on "${end%/*}" ethtool -K "${end#*/}" tx "$1" &>/dev/null
	done
}

# check_every_pair ADDRESS...: a host believes a checksum that is still to be filled in, so the
# last interface before h2 fills it in, and h2 has to check.
check_every_pair() {
	local host link address

	transmit_checksum off e2/h2
	for host in on off; do
		for link in on off; do
			transmit_checksum $host h1/eth0 h2/eth0
			transmit_checksum $link e1/c c/e1 c/e2 e2/c
			for address; do
				check_transfer tcp "$address" 10000
			done
			check_transfer udp "$1" 1401
			check_eq "faults with host $host and link $link" "" "$(faults)"
		done
	done
}

# any_checksum_setting_works HOOK LINKS
any_checksum_setting_works() {
	chain "$@"
	check_every_pair "${H2_ADDRESSES[@]}"
}

# rewrite HOST HOOK FROM TO: has the host change the destination from one address ending to another.
rewrite() {
	must on "$1" nft -f - <<-EOF
		table inet rewrite {
			chain destination {
				type nat hook $2 priority -100
				ip daddr 192.0.2.$3 dnat ip to 192.0.2.$4
				ip6 daddr 2001:db8::$3 dnat ip6 to 2001:db8::$4
			}
		}
	EOF
}

# A rule mends a checksum in one way if it is finished and in another if not. One is on each side.
rewritten_address_works() {
	require_command nft
	chain "$@"
	on h1 nft add table inet rewrite 2>/dev/null || skip "needs nftables in the kernel"
	must ip -n "$LAB-h2" address add 192.0.2.20/24 dev eth0
	must ip -n "$LAB-h2" address add 2001:db8::20/64 dev eth0 nodad
	rewrite h1 output 99 20
	rewrite h2 prerouting 20 2
	check_every_pair 192.0.2.99 2001:db8::99
}

require_root
require_command ip ethtool ping nstat perl
need_scratch
DATA=$SCRATCH/data
head -c "$STREAM_BYTES" /dev/urandom >"$DATA"
run_cases "data_is_intact "{tc,xdp}" "{bare,shaped,delayed} \
	{any_checksum_setting_works,rewritten_address_works}" "{tc,xdp}" "{bare,shaped}
