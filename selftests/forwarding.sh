#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Any Ethernet frame crosses a switch unchanged, and reaches no one else.
#
#	h1 --- e1 ======= c ======= e2 --- h2
#	h3 ----'                     '---- h4
#
# The switch blue joins h1 and h2. A case's first word is the hook of the links.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

ride_out_stalls

MAC1=02:00:00:00:00:01
MAC2=02:00:00:00:00:02
MAC3=02:00:00:00:00:03
BROADCAST=ff:ff:ff:ff:ff:ff
# Leaves a tenant 1500 bytes and two tags over two hops, and not a byte more.
TIGHT_LINK_MTU=1590

# add_port SWITCH/NUMBER NODE DEV
add_port() {
	must weft_on e1 port add "$1" node "$2" dev "$3" rate 10gbit
}

# chain HOOK [ LINK_MTU [ HOST_MTU ] ]
chain() {
	local n

	lab_up hook "$1" < <(
		printf 'node %s\n' e1 c e2
		printf "link %s c rate 100gbit ${2:+mtu $2}\n" e1 e2
		for n in 1 2 3 4; do
			echo "host h$n node e$((2 - n % 2)) address 192.0.2.$n/24" \
				"mac 02:00:00:00:00:0$n ${3:+mtu $3}"
		done
		echo "switch add blue"
	)
	add_port blue/1 e1 h1
	add_port blue/2 e2 h2
	must ping_from h1 192.0.2.2
}

# drops OBJECT...: of all ports, links or nodes together, by reason.
drops() {
	local object

	for object; do
		weft_on e1 -j -s "$object" show
	done | jq -cs '[.[][].drops | to_entries[]] | group_by(.key) |
		map({ (.[0].key): map(.value) | add }) | add // {}'
}

# counter NAME COUNTER: of its network stack.
counter() {
	on "$1" nstat -asz "$2" | awk -v name="$2" '$1 == name { print $2 }'
}

# check_crosses TO FRAME_WORD...: ten numbered frames from h1.
check_crosses() {
	frames_start sink "$1" recv count 10 seconds "$(if_slow 15 3)"
	must frames_on h1 send count 10 src $MAC1 "${@:2}" >/dev/null
	frames_wait sink
	check_eq "whole and corrupt frames at $1, of: ${*:2}" "[10,0]" \
		"$(frames_result sink '[.frames, .corrupt]')"
}

# check_tcp FROM TO ADDRESS: a stream that loses its bursts crawls far below this.
check_tcp() {
	check_at_least "TCP from $1 to $3, Mbit/s" "$(if_slow 5 50)" "$(tcp_mbit "$@" 1)"
	check_eq "checksum errors on $2" 0 "$(counter "$2" TcpInCsumErrors)"
}

# filler BYTES
filler() {
	local i

	for ((i = 0; i < $1; i++)); do
		printf %02x $(((i * 7 + 1) % 256))
	done
}

# What follows the two addresses, in hex.
odd_frames() {
	local size

	echo "08060001080006040001020000000099c6336401000000000000c6336402" # ARP
	echo "88470006404000065140$(filler 100)"                            # MPLS, two labels
	echo "0026424203$(filler 43)"                                       # 802.3, LLC and padding
	echo "05dcaaaa03$(filler 1497)"                                     # the longest 802.3
	echo "0020ffff$(filler 30)"                                         # raw 802.3
	echo "0800$(filler 46)"                                             # no IPv4, but says so
	echo "080045"                                                       # IPv4, cut short
	echo "86dd60$(filler 20)"                                           # IPv6, cut short
	echo "81000000$(filler 48)"                                         # a tag of all zeroes
	echo "8100f0640806$(filler 4)"                                      # a runt with a tag
	echo "88a800c88100006488b5$(filler 2)"                              # and with two
	echo "9100006488b5$(filler 44)"                                     # a tag of an old kind
	echo "ffff$(filler 46)"
	for size in 14 15 33 34 35 59 60 1514; do
		echo "88b5$(filler $((size - 14)))"
	done
}

any_frame_is_unchanged() {
	local source=02:00:00:00:00:99 destination

	chain "$1"
	for destination in $MAC2 $BROADCAST; do
		odd_frames | sed "s/^/${destination//:/}${source//:/}/" >"$SCRATCH/sent"
		frames_start copy h2 dump src $source count "$(wc -l <"$SCRATCH/sent")" \
			seconds "$(if_slow 15 5)"
		must frames_on h1 inject <"$SCRATCH/sent"
		frames_wait copy
		check_eq "frames to $destination that differ" "" \
			"$(diff <(sort "$SCRATCH/sent") <(frames_result copy | sort) | cut -c -100)"
	done
}

# What is sent on h1's "feed" leaves by eth0 with its outer tag left to the offload, as it would
# from a VLAN interface, which not every kernel has.
add_feed() {
	must ip -n "$LAB-h1" link add feed mtu 2000 up type veth peer untagger mtu 2000
	must ip -n "$LAB-h1" link set untagger up
	must tc -n "$LAB-h1" qdisc add dev untagger ingress
	must tc -n "$LAB-h1" filter add dev untagger ingress u32 match u32 0 0 \
		action mirred egress redirect dev eth0
}

check_one_and_two_tags() {
	local destination

	for destination in $MAC2 $BROADCAST; do
		check_crosses h2 dev feed dst "$destination" vlan 100:5 size 1518
		check_crosses h2 dev feed dst "$destination" svlan 200 vlan 100:5 size 1522
	done
}

tags_need_no_setup() {
	chain "$1"
	add_feed
	check_one_and_two_tags
}

# tags_arrive HOOKS on|off: the hosts have room to spare, so only the switch sets a limit.
tags_arrive() {
	local end three=(dev feed dst "$MAC2" svlan 300:1 svlan 200:3 vlan 100:5)

	chain "$1" $TIGHT_LINK_MTU 1600
	for end in h1/eth0 e1/h1 e1/c c/e1 c/e2 e2/c e2/h2 h2/eth0; do
		must on "${end%/*}" ethtool -K "${end#*/}" rxvlan "$2" txvlan "$2" \
			rx-vlan-stag-hw-parse "$2" tx-vlan-stag-hw-insert "$2" >/dev/null
	done
	add_feed
	check_eq "MTUs" "[1500,1500]" "$(weft_jq e1 'map(.mtu)' port show)"
	check_one_and_two_tags
	check_crosses h2 dev feed dst $MAC2 vlan 1 vlan 4094:7 size 1522
	check_crosses h2 "${three[@]}" size 1522

	must frames_on h1 send dev feed dst $MAC2 vlan 100 size 1519 >/dev/null
	must frames_on h1 send dev feed dst $MAC2 svlan 200 vlan 100 size 1523 >/dev/null
	must frames_on h1 send "${three[@]}" size 1523 >/dev/null
	check_soon "drops for a byte more" 5 '{"too_big":3}' drops port

	for end in e1/c c/e1 c/e2 e2/c; do
		must ip -n "$LAB-${end%/*}" link set "${end#*/}" mtu $((TIGHT_LINK_MTU + 4))
	done
	check_soon "MTUs on wider links" 5 "[1504,1504]" weft_jq e1 'map(.mtu)' port show
	check_crosses h2 "${three[@]}" size 1526
}

jumbo_frames_cross() {
	local n

	chain "$1" 9200 9000
	check_eq "MTUs" "[9000,9000]" "$(weft_jq e1 'map(.mtu)' port show)"
	check_ok "a full ping" ping_from h1 192.0.2.2 -M "do" -s 8972
	check_crosses h2 dst $MAC2 vlan 7 size 9018
	check_crosses h2 size 9014
	check_tcp h1 h2 192.0.2.2

	for n in 1 2; do
		must ip -n "$LAB-e$n" link set "h$n" mtu 9100
		must ip -n "$LAB-h$n" link set eth0 mtu 9100
	done
	check_soon "MTUs raised after port add" 5 "[9100,9100]" weft_jq e1 'map(.mtu)' port show
	check_ok "a full ping then" ping_from h1 192.0.2.2 -M "do" -s 9072
}

# check_mtu_is_exact HOST MAC: between h1 and that host.
check_mtu_is_exact() {
	local mtu before

	mtu=$(weft_jq e1 '.[0].mtu' port show blue/1)
	before=$(drops port | jq '.too_big // 0')
	check_crosses "$1" dst "$2" size $((mtu + 14))
	check_crosses "$1" dst "$2" svlan 2 vlan 1 size $((mtu + 22))
	must frames_on h1 send dst "$2" size $((mtu + 15)) >/dev/null
	check_soon "drops for a byte more to $1" 5 "{\"too_big\":$((before + 1))}" drops port
}

shown_mtu_is_exact() {
	chain "$1" 1500
	add_port blue/3 e1 h3
	must ping_from h1 192.0.2.3
	check_between "MTU over links of 1500" 1400 1499 "$(weft_jq e1 '.[0].mtu' port show)"
	check_mtu_is_exact h2 $MAC2
	check_mtu_is_exact h3 $MAC3
}

tenant_has_its_own_vxlan() {
	local n

	chain "$1"
	for n in 1 2; do
		must ip -n "$LAB-h$n" link add tunnel up type vxlan id 42 dstport 4789 dev eth0 \
			remote 192.0.2.$((3 - n))
		must ip -n "$LAB-h$n" address add "198.51.100.$n/24" dev tunnel
	done
	check_ok "a full ping" ping_from h1 198.51.100.2 -M "do" -s 1422
	check_tcp h1 h2 198.51.100.2
	check_eq "outer checksum errors" 0 "$(counter h2 UdpInCsumErrors)"
}

# shellcheck disable=SC2016
udp_burst_arrives_as_datagrams() {
	chain "$1"
	spawn_on h2 timeout 10 perl -MIO::Socket::INET -e '
		$socket = IO::Socket::INET->new(Proto => "udp", LocalPort => 5000) or die $!;
		$| = 1;
		$socket->recv($_, 65536), print for 1 .. 41' >"$SCRATCH/received"
	must wait_for 10 not prints "" on h2 ss -Hlun
	seq -f %0999g 41 | head -c 40500 >"$SCRATCH/sent"
	must on h1 perl -MIO::Socket::INET -0777 -ne '
		($SOL_UDP, $UDP_SEGMENT) = (17, 103);
		$socket = IO::Socket::INET->new(Proto => "udp", PeerAddr => "192.0.2.2:5000");
		setsockopt($socket, $SOL_UDP, $UDP_SEGMENT, 1000) and $socket->send($_) or die $!' \
		"$SCRATCH/sent"
	check_ok "the datagrams hold what was sent" \
		wait_for 10 cmp -s "$SCRATCH/sent" "$SCRATCH/received"
	check_eq "datagrams" 41 "$(counter h2 UdpInDatagrams)"
}

#	h1 -- blue -- h2 -- red -- h3
#
# h2 takes over h4's interface, so a burst that has left the fabric enters it again.
host_routes_between_switches() {
	local host

	chain "$1"
	must ip -n "$LAB-h4" link set eth0 netns "$LAB-h2" name eth1
	must ip -n "$LAB-h2" link set eth1 up
	must on h2 sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
	must ip -n "$LAB-h3" -4 address flush dev eth0
	must ip -n "$LAB-h2" address add 198.51.100.2/24 dev eth1
	must ip -n "$LAB-h3" address add 198.51.100.3/24 dev eth0
	must ip -n "$LAB-h1" route add default via 192.0.2.2
	must ip -n "$LAB-h3" route add default via 198.51.100.2
	must ip -n "$LAB-h2" address add 2001:db8:1::2/64 dev eth0 nodad
	must ip -n "$LAB-h2" address add 2001:db8:3::2/64 dev eth1 nodad
	for host in 1 3; do
		must ip -n "$LAB-h$host" address add "2001:db8:$host::$host/64" dev eth0 nodad
		must ip -n "$LAB-h$host" route add default via "2001:db8:$host::2"
	done
	must weft_on e1 switch add red
	add_port red/1 e2 h4
	add_port red/2 e1 h3
	must ping_from h1 198.51.100.3
	must ping_from h1 2001:db8:3::3
	check_tcp h1 h3 198.51.100.3
	check_tcp h1 h3 2001:db8:3::3
}

ports_on_one_node_use_no_link() {
	chain "$1"
	must weft_on e1 switch add red
	must weft_on e1 switch del blue
	add_port red/1 e1 h1
	add_port red/3 e1 h3
	check_crosses h3 size 1514
	check_tcp h1 h3 192.0.2.3
	check_crosses h3 dst $MAC3 vlan 100:5 size 1518
	check_eq "paths" "[]" "$(weft_on e1 -j path show)"
	check_eq "reserved" 0 "$(weft_jq e1 'map(.reserved) | add' link show)"
}

#	h1 -- e1 == e2 == ... == e33 == e34 -- h3
#	                          '-- h2
longest_route_works() {
	local n hook

	lab_up < <(
		printf 'node e%d\n' {1..34}
		for n in {1..33}; do
			echo "link e$n e$((n + 1)) rate 100gbit"
		done
		cat <<-EOF
			host h1 node e1 address 192.0.2.1/24 mac $MAC1 mtu 1600
			host h2 node e33 address 192.0.2.2/24 mac $MAC2 mtu 1600
			host h3 node e34
			switch add blue
			port add blue/1 dev h1 rate 1gbit
			port add blue/2 dev h2 rate 1gbit
		EOF
	)
	check_eq "nodes on each path" "[33,33]" "$(weft_jq e1 'map(.nodes | length)' path show)"
	check_eq "MTUs" "[1500,1500]" "$(weft_jq e1 'map(.mtu)' port show)"
	for hook in tc xdp; do
		must weft_on e1 -b - < <(
			weft_jq e1 ".[] | \"link set node \(.from) dev \(.dev) hook $hook\"" link show
		)
		check_eq "hooks" "[\"$hook\"]" "$(weft_jq e1 'map(.hook) | unique' link show)"
		check_ok "a full ping on $hook" ping_from h1 192.0.2.2 -M "do" -s 1472
		check_mtu_is_exact h2 $MAC2
	done
	check_error "a hop more" 3 "32 hops" weft_on e1 port add blue/3 node e34 dev h3 rate 1mbit
}

# Red's hosts have the addresses of blue's.
tenants_never_meet() {
	local n destination

	chain "$1"
	must weft_on e1 switch add red
	for n in 1 2; do
		must ip -n "$LAB-h$((n + 2))" link set eth0 address "02:00:00:00:00:0$n"
		add_port "red/$n" "e$n" "h$((n + 2))"
	done
	must ping_from h3 192.0.2.4
	frames_start h1 h1 recv
	frames_start h3 h3 recv
	frames_start h2 h2 recv count 300 seconds 10
	frames_start h4 h4 recv count 30 seconds 10
	n=0
	for destination in $MAC2 $BROADCAST 02:00:00:00:00:99; do
		must frames_on h1 send dst "$destination" count 100 stream $((++n)) size 100 >/dev/null
		must frames_on h3 send dst "$destination" count 10 stream $((++n)) size 101 >/dev/null
	done
	frames_wait h2
	frames_wait h4
	frames_stop h1
	frames_stop h3
	check_eq "bytes at blue's h2" $((300 * 100)) "$(frames_result h2 .bytes)"
	check_eq "bytes at red's h4" $((30 * 101)) "$(frames_result h4 .bytes)"
	check_eq "frames at h1 and h3" "0 0" "$(frames_result h1 .frames) $(frames_result h3 .frames)"

	must ip -n "$LAB-e1" address add 192.0.2.9/24 dev h1
	check_ok "neither red nor the node answers blue" \
		not on h1 bash -c 'ping -c 1 -W 0.3 192.0.2.4 || ping -c 1 -W 0.3 192.0.2.9'
}

node_keeps_its_own_traffic() {
	chain "$1"
	must ip -n "$LAB-e1" address add 203.0.113.1/24 dev c
	must ip -n "$LAB-c" address add 203.0.113.2/24 dev e1
	check_ok "e1 pings c" ping_from e1 203.0.113.2
	check_tcp e1 c 203.0.113.2
	must on e1 bash -c 'printf %0100d 0 >/dev/udp/203.0.113.2/6081'
	check_soon "datagrams to Geneve's port that c's stack got" 5 1 counter c UdpNoPorts
	check_eq "drops" "{}" "$(drops link)"
	check_crosses h2 dst $MAC2
}

ip_checksum() {
	local sum=0 at

	for ((at = 0; at < ${#1}; at += 4)); do
		((sum += 16#${1:at:4}))
	done
	printf %04x $((~(sum + (sum >> 16)) & 0xffff))
}

# fabric_frame [ FIELD=VALUE ]...: what e1 would send to c for h2, but for those fields.
fabric_frame() {
	local inner=${MAC2//:/}02000000009988b5cafe version=4 ip_extra=0 udp_extra=0 check=
	local option_words=8 flags=0x40 protocol=0x6558 vni=$VNI class=0xff57 type=0x81 body_words=7
	local src=$E1 dst=$E2 port=2 segments=1 paths=0 hop=0 labels=1 label=$LABEL length head tail
	local "${@:-length}"

	length=$((68 + ${#inner} / 2))
	printf -v head '%x500%04x000040004011' "$version" $((length + ip_extra))
	printf -v tail 'a9fe%04xa9fe%04x' "$src" "$dst"
	printf '%s0800' "$LINK_MACS"
	printf '%s%s%s' "$head" "${check:-$(ip_checksum "$head$tail")}" "$tail"
	printf 'c00017c1%04x0000' $((length - 20 + udp_extra))
	printf '%02x%02x%04x%06x00' "$option_words" "$flags" "$protocol" "$vni"
	printf '%04x%02x%02x' "$class" "$type" "$body_words"
	printf '%04x%04x0001%04x000000000000' "$src" "$dst" "$port"
	printf '%02x00%02x00%02x%02x00010000' "$segments" "$paths" "$hop" "$labels"
	printf '%08x%s\n' "$label" "$inner"
}

# check_dropped REASON WHAT HEX: it is counted once, and under no other reason.
check_dropped() {
	must frames_on e1 inject dev c "$3"
	check_soon "drops after $2" 2 "$(jq -cS ".$1 += 1" <<<"$DROPS")" drops link node port
	DROPS=$OUTPUT
}

bad_fabric_frames_are_counted() {
	local field good host

	chain "$1"
	# A frame of the hosts' own would be late beside the forged ones.
	for host in h1 h2; do
		must on $host sysctl -qew net.ipv6.conf.all.disable_ipv6=1
		must ip -n "$LAB-$host" neighbour flush all
	done
	VNI=$(weft_jq e1 '.[0].id' switch show)
	E1=$(weft_jq e1 '.[0].id' node show e1)
	E2=$(weft_jq e1 '.[0].id' node show e2)
	LABEL=$(weft_jq e1 '.[0].id' link show node c dev e2)
	LINK_MACS=$(mac_of c e1)$(mac_of e1 c)
	LINK_MACS=${LINK_MACS//:/}
	DROPS="{}"
	good=$(fabric_frame)
	frames_start copy h2 dump src 02:00:00:00:00:99

	for field in version=6 check=1234 ip_extra=1 udp_extra=-1 option_words=7 option_words=0x48 \
		flags=0xc0 protocol=0x0800 class=1 type=0x83 body_words=31 segments=0 paths=0x01 \
		hop=2 labels=4 labels=255 inner=020000000002; do
		check_dropped malformed "$field" "$(fabric_frame "$field")"
	done
	check_dropped malformed "a cut in the header" "${good:0:100}"
	check_dropped malformed "a cut in the route" "${good:0:160}"
	for field in label=0 label=1023 vni=999 hop=1 dst=999 src=999; do
		check_dropped misrouted "$field" "$(fabric_frame "$field")"
	done
	check_dropped no_port port=9 "$(fabric_frame port=9)"

	must frames_on e1 inject dev c "$good"
	check_soon "what reached h2" 5 "${good: -32}" frames_result copy
	check_ok "e1's own count is followed again" ping_from h1 192.0.2.2
	check_crosses h2 dst $MAC2
}

# XDP runs before any capture, so there is nothing to see on that hook.
tcpdump_decodes_geneve() {
	local capture

	chain tc
	spawn_on c timeout 10 tcpdump -lnvi e1 --immediate-mode -c 1 'geneve and icmp' \
		>"$SCRATCH/capture" 2>"$SCRATCH/tcpdump"
	must wait_for 10 grep -q listening "$SCRATCH/tcpdump"
	must ping_from h1 192.0.2.2
	wait "$SPAWNED"
	capture=$(<"$SCRATCH/capture")
	check_matches "the tunnel" "Geneve.* vni 0x$(weft_jq e1 '.[0].id' switch show)\b" "$capture"
	check_contains "the tenant's frame" "192.0.2.1 > 192.0.2.2: ICMP echo request" "$capture"
	check_ok "nothing is bad or cut short" not matches "$capture" 'bad|invalid|truncated|\[\|'
}

has_xdp() {
	ip -n "$LAB-$1" -j link show dev "$2" | jq '.[0] | has("xdp")'
}

# XDP would not see the VLAN tags and unfinished checksums that come out of a veth.
veth_port_refuses_xdp() {
	chain xdp
	check_error "port add" 2 "VLAN tags" weft_on e1 port add blue/3 dev h3 rate 1gbit hook xdp
	check_eq "hooks" '["tc","tc"]' "$(weft_jq e1 'map(.hook)' port show)"
	check_eq "XDP on a link, a port and the refused one" "true false false" \
		"$(has_xdp e1 c) $(has_xdp e1 h1) $(has_xdp e1 h3)"
}


require_root
require_command ip tc jq iperf3 ethtool ping tcpdump nstat perl
run_cases {any_frame_is_unchanged,jumbo_frames_cross,shown_mtu_is_exact}" "{tc,xdp} \
	"tags_need_no_setup "{tc,xdp} "tags_arrive "{tc,xdp}" "{on,off} \
	{tenant_has_its_own_vxlan,udp_burst_arrives_as_datagrams}" "{tc,xdp} \
	{host_routes_between_switches,tenants_never_meet}" "{tc,xdp} \
	"ports_on_one_node_use_no_link tc" longest_route_works \
	{node_keeps_its_own_traffic,bad_fabric_frames_are_counted}" "{tc,xdp} \
	tcpdump_decodes_geneve veth_port_refuses_xdp
