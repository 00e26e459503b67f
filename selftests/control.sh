#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# What weft and the daemons promise: one view from any node, whole changes or none, and no traces.
#
#	h1 --- e1 ======= c ======= e2 --- h2
#	h3 ----'  100mbit   100mbit  '---- h4
#
# The switch blue joins h1 and h2 at 10mbit. The last cases make two nodes without a lab.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

NODES=(e1 c e2)
MAC2=02:00:00:00:00:02
NOBODY=(setpriv --reuid 65534 --regid 65534 --clear-groups)

# chain [ HOOK ]
chain() {
	local n

	lab_up hook "${1:-tc}" < <(
		printf 'node %s\n' "${NODES[@]}"
		printf 'link %s c rate 100mbit\n' e1 e2
		for n in 1 2 3 4; do
			echo "host h$n node e$((2 - n % 2)) address 192.0.2.$n/24 mac 02:00:00:00:00:0$n"
		done
		echo "switch add blue tenant acme"
		printf 'port add blue/%d dev h%d rate 10mbit\n' 1 1 2 2
	)
	STORE=/run/weft/labs/$LAB/store.db
	must ping_from h1 192.0.2.2
}

# batch NODE LINE...
batch() {
	printf '%s\n' "${@:2}" | weft_on "$1" -b -
}

classes() {
	local dev

	for dev in $(ip -n "$LAB-$1" -j link show | jq -r '.[].ifname'); do
		tc -n "$LAB-$1" class show dev "$dev"
	done
}

# everything [ NODE_TO_ASK ]
everything() {
	local object

	for object in node link switch port path; do
		weft_on "${1:-e1}" -j $object show
	done
}

# What a change that fails must leave as it was. A class's rate may yet follow an earlier change.
state() {
	everything
	traces e1 h3
	traces e2 h4
	{ classes e1 && classes c; } | cut -d ' ' -f -3
}

start_daemon() {
	spawn_weftd "$1" --store "sqlite:$STORE"
	wait_for 20 weft_on "$1" node show &>/dev/null || die "weftd does not start on $1"
}

# end_daemon NODE SIGNAL
end_daemon() {
	local pid

	pid=$(pids_on "$1" weftd)
	must kill "-$2" "$pid"
	wait "$pid" 2>/dev/null
	must wait_for 10 prints "" pids_on "$1" weftd
}

# check_row EXPECTED WORD...: the first row has those keys and values, and may have more.
check_row() {
	check_eq "${*:2}" "$(jq -cSn "$1")" "$(weft_on c -j "${@:2}" |
		jq -cS "($1) as \$wanted | .[0] | with_entries(select(.key | in(\$wanted)))")"
}

show_has_every_key() {
	local node

	chain
	check_row '{ node: "e2", state: "up", resequencer: "user" }' node show e2
	check_row '{ from: "e1", to: "c", dev: "c", state: "up", hook: "tc", rate: 1e8,
		capacity: 90.8e6, reserved: 1e7 }' link show node e1
	check_row '{ switch: "blue", tenant: "acme", mode: "learning", state: "ok" }' switch show
	check_row '{ switch: "blue", port: 2, node: "e2", dev: "h2", in: 1e7, out: 1e7, mtu: 1500,
		state: "up", drops: {} }' -s port show blue/2
	check_row '{ switch: "blue", mac: "02:00:00:00:00:01", port: 1 }' fdb show blue
	check_row '{ switch: "blue", nodes: ["e1", "c", "e2"], share: 1 }' path show blue
	check_eq "port counters" true \
		"$(weft_jq c 'all(.[] | .in_bytes, .out_bytes, .in_packets, .out_packets; . > 0)' \
			-s port show)"
	check_eq "path counters" true "$(weft_jq e1 '.[0] | .bytes > 0 and .packets > 0' -s path show)"
	check_eq "rows of nodes, links, switches, ports and paths" "3 4 1 2 2" \
		"$(everything | jq length | xargs)"
	for node in c e2; do
		check_eq "what $node shows" "$(everything e1)" "$(everything $node)"
	done
	check_matches "text" "blue/2 .*node e2 .*dev h2 .*10mbit" "$(weft_on e1 port show blue/2)"
	must weft_on e2 switch del blue
	check_eq "with no switch" "[] [] [] []" \
		"$(for object in switch port fdb path; do weft_on e1 -j $object show; done | xargs)"
}

# refused STATUS TEXT WORD...
refused() {
	check_error "weft ${*:3}" "$1" "$2" weft_on e1 "${@:3}"
}

errors_name_their_cause() {
	local before

	chain
	before=$(state)
	refused 1 '"speed"' port add blue/3 dev h3 speed 1mbit
	refused 1 '"fast"' port add blue/3 dev h3 rate fast
	refused 2 'switch "blue" already exists' switch add blue
	refused 2 'port "blue/1" already exists' port add blue/1 dev h3 rate 1mbit
	refused 2 'no such switch "red"' port add red/1 dev h3 rate 1mbit
	refused 2 'no such switch "red"' fdb show red
	refused 2 'no such port "blue/9"' port del blue/9
	refused 2 'no such node "e9"' port add blue/3 node e9 dev h3 rate 1mbit
	refused 2 'no such interface "h3" on node e2' port add blue/3 node e2 dev h3 rate 1mbit
	refused 2 'no such interface "eth9"' link add dev eth9
	refused 2 'not Ethernet' port add blue/3 dev lo rate 1mbit
	refused 2 'port blue/1 exists on it' port add blue/3 dev h1 rate 1mbit
	refused 2 'a link exists on it' port add blue/3 dev c rate 1mbit
	refused 2 'in use by switch blue' link del dev c
	refused 2 '10mbit is reserved' link set dev c rate 5mbit
	refused 2 'is running' node del c
	check_eq "what has changed" "" "$(diff <(echo "$before") <(state))"
	check_eq "standard output of an error" "" "$(weft_on e1 -j port show red 2>/dev/null)"
	check_error "a namespace with no daemon" 2 "no daemon" weft_on h1 node show
	check_error "a second daemon" 2 "already runs" \
		on e1 timeout 10 "$WEFT_BUILD/weftd" --name other --store "sqlite:$STORE"
}

batch_is_all_or_nothing() {
	local before good=("switch del blue" "switch add red" "port add red/3 node e1 dev h3 rate 90.8mbit")

	chain
	before=$(state)
	check_error "a bad word" 1 ':4: ' batch c "${good[@]}" "port add red/4 node e2 dev h4 rate x"
	check_error "no interface" 2 ':4: ' batch c "${good[@]}" "port add red/4 dev h4 rate 1mbit"
	check_error "no switch" 2 ':4: ' batch c "${good[@]}" "port del blue/1"
	check_error "no room" 3 ':5: ' batch c "${good[@]}" "port set red/3 rate 92mbit" \
		"port add red/4 node e2 dev h4 rate 92mbit"
	check_error "the last of many lines" 2 ':3001: ' \
		weft_on c -b <(printf 'switch add s%d\n' {1..3000} 1)
	check_eq "what has changed" "" "$(diff <(echo "$before") <(state))"
	check_ok "blue still works" ping_from h1 192.0.2.2

	check_ok "a batch that uses what it frees" batch c "${good[@]}" \
		"port add red/4 node e2 dev h4 rate 90.8mbit"
	check_ok "red works at once" on h3 ping -c 1 -W 0.9 192.0.2.4
	check_ok "many lines" weft_on c -b <(printf 'switch add s%d\n' {1..3000})
	check_eq "switches" 3001 "$(weft_jq e2 length switch show)"
}

# check_offer LINE...: they are refused, and then admitted with the offer in place of 200mbit.
check_offer() {
	local before offer

	before=$(state)
	check_error "too much" 3 "the bottleneck is link" batch e2 "$@"
	[[ $OUTPUT =~ would\ fit\ with\ rate\ ([0-9.]+)mbit ]] || die "no offer in: $OUTPUT"
	offer=${BASH_REMATCH[1]}
	check_status "2 % over the offer" 3 batch e2 "${@/200mbit/$(calc "$offer * 1.02")mbit}"
	check_eq "what has changed" "" "$(diff <(echo "$before") <(state))"
	check_ok "the offer of $offer" batch e2 "${@/200mbit/${offer}mbit}"
}

offered_rate_fits() {
	chain
	check_offer "switch add red" "port add red/"{"3 node e1 dev h3","4 dev h4"}" rate 200mbit"
	check_eq "what is left of any link" "[0]" \
		"$(weft_jq e1 'map(.capacity - .reserved) | unique' link show)"
	must weft_on e1 port set red/4 rate 5mbit
	must weft_on e1 port set red/3 rate 1gbit
	check_offer "port set red/4 rate 200mbit"
	check_ok "blue still works" ping_from h1 192.0.2.2
}

# rival N: weft sends nothing before the end of its batch, which waits for the gate to open.
rival() {
	{
		echo "switch add s$1"
		printf '%s\n' "port add s$1/"{"1 node e1","2 node e2"}" dev p$1 rate 50mbit"
		# These keep the daemon at work for long enough to be overtaken.
		printf 'switch %s\n' {add,del}" spare"{1..2000}
		timeout 30 flock --shared "$SCRATCH/gate" true
	} | weft_on "${NODES[$1]}" -b - 2>/dev/null
	echo "${PIPESTATUS[1]} s$1"
}

# In each round all three nodes ask at once, and there is room for one.
rivals_never_overbook() {
	local node gate round results

	chain
	for node in e1 e2; do
		must ip -n "$LAB-$node" -batch <(printf 'link add p%d up type veth\n' 0 1 2)
	done
	exec {gate}>"$SCRATCH/gate"
	for round in {1..8}; do
		must flock "$gate"
		results=$({ rival 0 & rival 1 & rival 2 & sleep 0.1 && flock --unlock "$gate"; } | sort)
		check_matches "round $round" '^0 (s.).3 s..3 s.$' "$results" || return
		check_eq "reserved" "[60000000]" "$(weft_jq c 'map(.reserved) | unique' link show)"
		must weft_on e1 switch del "${BASH_REMATCH[1]}"
	done
}

# Sets PUBLIC to a directory with the programs, wherever the build is.
publish() {
	PUBLIC=$(mktemp -d -t weft-test.XXXXXX) || exit 1
	defer rm -rf "$PUBLIC"
	must install -m 755 "$WEFT" "$WEFT_BUILD/weftd" "$PUBLIC"
	must chmod 755 "$PUBLIC"
}

unprivileged_caller_is_refused() {
	local before

	chain
	publish
	before=$(state)
	check_error "another user" 2 CAP_NET_ADMIN on e1 "${NOBODY[@]}" "$PUBLIC/weft" switch del blue
	check_error "root without the capability" 2 CAP_NET_ADMIN \
		on e1 setpriv --bounding-set -net_admin "$PUBLIC/weft" switch del blue
	if "${NOBODY[@]}" unshare --map-root-user true 2>/dev/null; then
		check_error "root of a user namespace" 2 CAP_NET_ADMIN \
			on e1 "${NOBODY[@]}" unshare --map-root-user "$PUBLIC/weft" switch del blue
	fi
	check_error "weftd" 2 CAP_NET_ADMIN \
		on h1 "${NOBODY[@]}" timeout 10 "$PUBLIC/weftd" --store "sqlite:$PUBLIC/store.db"
	check_eq "what has changed" "" "$(diff <(echo "$before") <(state))"
}

# hold_port [ PREFIX... ]: a mock on weftd's netlink port, which logs what it is sent and says "done".
# shellcheck disable=SC2016
hold_port() {
	spawn_on e1 "$@" perl -e '
		($AF_NETLINK, $SOCK_RAW, $NETLINK_GENERIC) = (16, 3, 16);
		socket S, $AF_NETLINK, $SOCK_RAW, $NETLINK_GENERIC;
		bind S, pack("SSLL", $AF_NETLINK, 0, 0x77656674, 0) or die $!;
		alarm 30;
		syswrite STDOUT, "bound\n";
		while ($from = recv S, $_, 32768, 0) {
			syswrite STDOUT, $_;
			send S, pack("LSSLL CCS SSL", 28, 0x7766, 0, unpack("x8 L"), 0, 1, 1, 0, 8, 1, 0),
				0, $from;
		}' >"$SCRATCH/heard"
	must wait_for 10 grep -q bound "$SCRATCH/heard"
}

unprivileged_holder_is_not_trusted() {
	netns_add e1
	hold_port
	check_ok "the mock is believed while it is root" weft_on e1 switch add secret
	stop "$SPAWNED"

	hold_port "${NOBODY[@]}"
	check_error "weft" 2 "unprivileged process" weft_on e1 switch add secret
	check_ok "the mock never heard the request" not grep -q secret "$SCRATCH/heard"
	check_error "weftd" 2 "holds netlink port" \
		on e1 timeout 10 "$WEFT_BUILD/weftd" --store "sqlite:$SCRATCH/$LAB.db"
}

states() {
	weft_jq e1 'map(.state)' "$1" show
}

dead_node_catches_up() {
	chain
	end_daemon e2 KILL
	check_eq "nodes c, e1 and e2" '["up","up","down"]' "$(states node)"
	check_eq "ports" '["up","unknown"]' "$(states port)"
	check_ok "traffic goes on" ping_from h1 192.0.2.2
	check_error "weft there" 2 "no daemon" weft_on e2 node show
	check_error "a change for it" 0 "node e2 does not answer" \
		weft_on e1 port add blue/4 node e2 dev h4 rate 10mbit
	check_error "deleting it" 2 "in use by switch blue" weft_on e1 node del e2
	start_daemon e2
	check_eq "ports once it is back" '["up","up","up"]' "$(states port)"
	check_ok "the new port works" ping_from h1 192.0.2.4

	must weft_on e1 switch del blue
	end_daemon e2 KILL
	check_ok "deleting it when unused" weft_on e1 node del e2
	check_eq "nodes" '["c","e1"]' "$(weft_jq c 'map(.node)' node show)"
}

hung_node_holds_no_one_up() {
	local daemon

	chain
	daemon=$(pids_on e2 weftd)
	defer kill -CONT "$daemon"
	must kill -STOP "$daemon"
	check_eq "nodes c, e1 and e2" '["up","up","down"]' "$(states node)"
	check_ok "a change elsewhere" batch e1 "switch add red" "port add red/1 dev h3 rate 1mbit"
	must kill -CONT "$daemon"
	check_soon "nodes afterwards" 10 '["up","up","up"]' states node
}

cut_link_degrades_the_switch() {
	chain
	must ip -n "$LAB-c" link set e2 down
	check_soon "the switch" 5 '["degraded"]' states switch
	check_eq "links from c, c, e1 and e2" '["up","down","up","down"]' "$(states link)"
	must ip -n "$LAB-c" link set e2 up
	check_soon "the switch afterwards" 5 '["ok"]' states switch
	check_ok "h1 pings h2" ping_from h1 192.0.2.2
}

counted_by_port() {
	weft_jq e1 '.[0] | [.in_packets, .drops.bad_source]' -s port show blue/1
}

# restart_keeps_everything HOOK SIGNAL
restart_keeps_everything() {
	local before node counted cpu

	chain "$1"
	must on h1 sysctl -qew net.ipv6.conf.all.disable_ipv6=1
	must ip -n "$LAB-h1" address flush dev eth0
	must frames_on h2 send src 02:00:00:00:00:99 stream 1 >/dev/null
	must frames_on h1 send src 01:00:00:00:00:00 count 7 >/dev/null
	must wait_for 5 prints 3 weft_jq e1 length fdb show
	before=$(everything && weft_jq e1 'map([.mac, .port])' fdb show && classes e1)
	counted=$(counted_by_port | jq '.[0]')

	# A veth keeps the order only of what one CPU sends.
	cpu=$(awk -F '[\t,-]' '/^Cpus_allowed_list/ { print $2 }' /proc/self/status)
	frames_start sink h2 recv
	spawn_on h1 taskset -c "$cpu" "$FRAMES" send dst $MAC2 pps 1000 seconds 50 \
		>"$SCRATCH/sender.out"
	echo "$SPAWNED" >"$SCRATCH/sender.pid"
	for node in "${NODES[@]}"; do
		end_daemon "$node" "$2"
		start_daemon "$node"
	done
	check_eq "the fabric, its addresses and its classes" "$before" \
		"$(everything && weft_jq e1 'map([.mac, .port])' fdb show && classes e1)"
	frames_stop sender
	check_eq "frames and drops of port 1" "[$((counted + $(frames_result sender .frames))),7]" \
		"$(counted_by_port)"
	must ip -n "$LAB-h1" address add 192.0.2.1/24 dev eth0
	must ping_from h1 192.0.2.2
	frames_stop sink
	check_eq "frames, out of order, duplicated" "[$(frames_result sender .frames),0,0]" \
		"$(frames_result sink '[.frames, .out_of_order, .duplicated]')"

	must frames_on h2 send src 02:00:00:00:00:98 >/dev/null
	check_soon "addresses with one learned since" 5 4 weft_jq e1 length fdb show
}

link_packets() {
	weft_jq e1 '.[0].packets' -s link show node e1
}

restart_keeps_link_counters() {
	local before

	chain
	must weft_on e1 switch del blue
	before=$(link_packets)
	check_at_least "frames that a deleted switch sent" 1 "$before"
	end_daemon e1 KILL
	start_daemon e1
	check_eq "the count after a restart" "$before" "$(link_packets)"
}

end_resequencer() {
	local pid

	for pid in $(pids_on "$1" weft-reseq); do
		kill "$pid"
	done
	wait_for 5 prints "" pids_on "$1" weft-reseq
}

# cable NAME DEV PEER PEER_DEV MTU
cable() {
	must ip -n "$LAB-$1" link add "$2" mtu "$5" up type veth peer "$4" mtu "$5" netns "$LAB-$3"
	must ip -n "$LAB-$3" link set "$4" up
}

#	h1 --- e1 ======= e2 --- h2
#	     host  uplink  host
by_hand() {
	local n

	netns_add e1 e2 h1 h2
	STORE=$SCRATCH/$LAB.db
	cable e1 uplink e2 uplink 1700
	for n in 1 2; do
		cable "e$n" host "h$n" eth0 1500
		must ip -n "$LAB-h$n" address add "192.0.2.$n/24" dev eth0
		defer end_resequencer "e$n"
		start_daemon "e$n"
	done
}

links() {
	weft_jq e1 'map([.from, .to, .state, .rate, .hook])' link show
}

nodes_find_each_other() {
	by_hand
	check_eq "nodes" '["e1","e2"]' "$(weft_jq e2 'map(.node)' node show)"
	must weft_on e1 link add dev uplink
	check_eq "one end, at a veth's speed" '[["e1",null,"down",10000000000,"tc"]]' "$(links)"
	check_error "a switch over it" 3 "no path" batch e1 "switch add blue" \
		"port add blue/"{"1 node e1","2 node e2"}" dev host rate 1mbit"
	must weft_on e2 link add dev uplink rate 1gbit
	check_soon "both ends" 5 \
		'[["e1","e2","up",10000000000,"tc"],["e2","e1","up",1000000000,"tc"]]' links
	must weft_on e1 switch add blue
	must weft_on e1 port add blue/1 dev host rate 100mbit
	must weft_on e2 port add blue/2 dev host rate 100mbit
	check_eq "each port is on the node that was asked" '["e1","e2"]' \
		"$(weft_jq e1 'map(.node)' port show)"
	check_ok "a full ping" ping_from h1 192.0.2.2 -M "do" -s 1472
}

all_traces() {
	local node

	for node in e1 e2; do
		traces $node uplink
		traces $node host
		classes $node
	done
}

promiscuity() {
	traces "$@" | head -n 1 | jq .promiscuity
}

# deleting_leaves_nothing HOOK: e2's interfaces have a filter and a flag that are someone else's.
deleting_leaves_nothing() {
	local before

	by_hand
	must tc -n "$LAB-e2" qdisc add dev uplink clsact
	must tc -n "$LAB-e2" filter add dev uplink ingress protocol arp u32 match u32 0 0 classid 1:1
	must ip -n "$LAB-e2" link set host promisc on
	before=$(all_traces)

	must batch e1 "link add node e"{1,2}" dev uplink hook $1"
	must wait_for 5 prints '["up","up"]' states link
	must batch e1 "switch add blue" \
		"port add blue/"{"1 node e1","2 node e2"}" dev host rate 1gbit"
	check_ok "h1 pings h2" ping_from h1 192.0.2.2
	check_eq "promiscuity while attached" 1 "$(promiscuity e1 host)"
	check_ne "classes while attached" "" "$(classes e1)"

	# The daemon that undoes it is not the one that did it.
	end_daemon e1 TERM
	start_daemon e1
	must weft_on e2 port del blue/1
	check_eq "promiscuity after port del" 0 "$(promiscuity e1 host)"
	check_ok "h1 is cut off" not on h1 ping -c 1 -W 0.2 192.0.2.2
	must batch e1 "switch del blue" "link del node e"{1,2}" dev uplink"
	check_eq "what is different from before" "" "$(diff <(echo "$before") <(all_traces))"
	must ip -n "$LAB-e1" address add 192.0.2.100/24 dev host
	check_ok "the node has its interface back" ping_from h1 192.0.2.100
}

require_root
require_command ip tc jq ping perl flock setpriv unshare taskset sysctl
run_cases show_has_every_key errors_name_their_cause batch_is_all_or_nothing offered_rate_fits \
	rivals_never_overbook unprivileged_caller_is_refused unprivileged_holder_is_not_trusted \
	dead_node_catches_up hung_node_holds_no_one_up cut_link_degrades_the_switch \
	"restart_keeps_everything tc KILL" restart_keeps_link_counters \
	nodes_find_each_other "deleting_leaves_nothing "{tc,xdp}
