# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# Streams of numbered frames from h1 on e1 to h2 on e2, in labs whose hosts are otherwise silent.

# shellcheck source=../lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/../lib.sh"

MAC2=02:00:00:00:00:02
FAULTS='{ lost, out_of_order, duplicated, corrupt } | with_entries(select(.value > 0))'
SENDER=(taskset -c "$FIRST_CPU" "$FRAMES" send dst "$MAC2")
STREAM_PPS=$(if_slow 300 2000)

# hosts N...: their lines of a lab file. The odd ones are on e1.
hosts() {
	local n

	for n; do
		echo "host h$n node e$((2 - n % 2)) address 192.0.2.$n/24 mac 02:00:00:00:00:0$n"
	done
}

# silence N...: each pair of hosts then knows each other, and has nothing to say.
silence() {
	local n peer

	for n; do
		peer=$((n % 2 ? n + 1 : n - 1))
		must on "h$n" sysctl -qew net.ipv6.conf.all.disable_ipv6=1
		must ip -n "$LAB-h$n" neighbour add "192.0.2.$peer" lladdr "02:00:00:00:00:0$peer" dev eth0
	done
}

# triangle HOOK HOME [ SLOW_DELAY ]: blue, from h1 to h2, needs both ways and splits about 3 to 1.
#
#	            48mbit, 1 ms
#	h1 --- e1 ================ e2 --- h2
#	h3 ----'|                  |'---- h4
#	        '======== c ======='
#	         16mbit, 11 ms
triangle() {
	lab_up hook "$1" ${2:+resequencer "$2"} < <(
		printf 'node %s\n' e1 e2 c
		echo "link e1 e2 rate 48mbit delay 1ms"
		echo "link e1 c rate 16mbit delay ${3:-11ms}"
		echo "link c e2 rate 100gbit"
		hosts 1 2 3 4
		echo "switch add blue"
	)
	silence 1 2 3 4
	must weft_on e1 -b - < <(printf "port add blue/%d node e%d dev h%d rate 56mbit\n" 1 1 1 2 2 2)
}

# In the namespace between the ends of a lab's links.
on_wires() {
	nsenter "--net=/run/weft/labs/$LAB/wires.netns" "$@"
}

# paths_jq FILTER: on the paths from e1 to e2, the widest first.
paths_jq() {
	weft_jq e1 "map(select(.nodes[0] == \"e1\")) | $1" -s path show blue
}

# last_node_jq FILTER
last_node_jq() {
	weft_jq e2 ".[0] | $1" -s node show e2
}

# start_weftd NODE [ OPTION... ]
start_weftd() {
	spawn_weftd "$1" --store "sqlite:/run/weft/labs/$LAB/store.db" "${@:2}"
}

send() {
	must on h1 "${SENDER[@]}" "$@" >/dev/null
}

# check_stream COUNT SEND_WORD...
check_stream() {
	frames_start sink h2 recv count "$1" idle 2 seconds 30
	send count "$@"
	frames_wait sink
	check_eq "faults in $*" "{}" "$(frames_result sink "$FAULTS")"
}

# Starts a stream that runs until stream_stop.
stream_start() {
	frames_start stream h2 recv seconds 200
	spawn_on h1 "${SENDER[@]}" pps "$STREAM_PPS" size 200 seconds 190 >"$SCRATCH/sender.out"
	echo "$SPAWNED" >"$SCRATCH/sender.pid"
	stream_runs 100
}

received() {
	on h2 cat /sys/class/net/eth0/statistics/rx_packets
}

has_received() {
	(($(received) >= $1))
}

# stream_runs MS: until h2 has had as many more frames as are sent in that time.
stream_runs() {
	wait_for 20 has_received $(($(received) + STREAM_PPS * $1 / 1000)) ||
		die "the stream has stopped"
}

# The ping comes out behind the last frame.
stream_stop() {
	frames_stop sender
	must ping_from h1 192.0.2.2
	frames_stop stream
}

# Says where frames have gone.
note_drops() {
	local object

	for object in node link port; do
		note "$(weft_jq e1 '.[] | select(.drops | length > 0) |
			[.node // .from, .dev, .drops, .gaps]' -s "$object" show)"
	done
	note "$(frames_result stream)" "$(tail -n 5 "/run/weft/labs/$LAB"/*.log)"
}

check_stream_was_whole() {
	check_eq "faults" "{}" "$(frames_result stream "$FAULTS")" || note_drops
	check_eq "frames" "$(frames_result sender .frames)" "$(frames_result stream .frames)"
}

check_stream_was_in_order() {
	check_eq "faults but loss" "{}" "$(frames_result stream "$FAULTS | del(.lost)")"
}
