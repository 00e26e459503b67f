#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Real frames, from every *.pcap in the directory $WEFT_CAPTURES, cross a switch byte for byte or
# are consumed as IEEE 802.1D says.
#
#	h1 --- e1 ======= c ======= e2 --- h2

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

ride_out_stalls

OWN_FRAME=ffffffffffff02000000009988b5cafe

# Prints "FILE#NUMBER HEX" for each frame.
read_captures() {
	local file

	for file in "$WEFT_CAPTURES"/*.pcap; do
		tcpdump -ntxxr "$file" 2>/dev/null | awk -v file="${file##*/}" '
			/^[^ \t]/ { count++ }
			$1 == "0x0000:" { frames[count] = "" } # the last dump is of the whole frame
			$1 ~ /^0x[0-9a-f]+:$/ { for (i = 2; i <= NF; i++) frames[count] = frames[count] $i }
			END { for (i = 1; i <= count; i++) print file "#" i, frames[i]; exit !count }' ||
			die "$file has no frames that tcpdump can read"
	done
}

# Adds to each the host that sends it, and its kind. An answer comes from the other host.
classify() {
	awk '{
		to = substr($2, 1, 12); from = substr($2, 13, 12)
		if (!(from in host))
			host[from] = host_of(to) == 1 ? 2 : 1
		if (to ~ /^0180c200000[1-9a-f]/)
			kind = "link_local"
		else if (to == "0180c2000000")
			kind = "bpdu"
		else
			kind = host_of(to) == host[from] ? "same_port" : "data"
		print $1, $2, host[from], kind
	}
	function host_of(mac) { return mac in host ? host[mac] : 0 }'
}

# frames_of HOST KINDS: their hex.
frames_of() {
	awk -v host="$1" -v kinds="^($2)$" '$3 == host && $4 ~ kinds { print $2 }' "$CAPTURED"
}

count_of() {
	frames_of 1 "$1" | cat - <(frames_of 2 "$1") | wc -l
}

# chain HOOK [ SWITCH_WORDS [ PORT_WORDS ] ]: its hosts say nothing of their own.
chain() {
	local n

	lab_up hook "$1" <<-EOF
		node e1
		node c
		node e2
		link e1 c rate 100gbit
		link c e2 rate 100gbit
		host h1 node e1
		host h2 node e2
	EOF
	for n in 1 2; do
		must on "h$n" sysctl -qew net.ipv6.conf.all.disable_ipv6=1
		frames_start "h$n" "h$n" dump
	done
	must weft_on e1 -b - <<-EOF
		switch add blue ${2:-}
		port add blue/1 node e1 dev h1 rate 1gbit ${3:-}
		port add blue/2 node e2 dev h2 rate 1gbit ${3:-}
	EOF
}

# replay KINDS
replay() {
	local n

	for n in 1 2; do
		must on "h$n" taskset -c "$FIRST_CPU" "$FRAMES" inject pps 5000 < <(frames_of $n "$1")
	done
}

is_reached() {
	frames_on "h$((3 - $1))" inject $OWN_FRAME && frames_result "h$1" | grep -qx $OWN_FRAME
}

# Until frames cross both ways.
await_crossing() {
	must wait_for 30 is_reached 1
	must wait_for 30 is_reached 2
}

# What a host has had from the captures' addresses: a switch may also speak for itself.
arrived_at() {
	frames_result "h$1" | awk 'NR == FNR { sources[substr($2, 13, 12)]; next }
		substr($0, 13, 12) in sources' "$CAPTURED" -
}

# differences KINDS: names the frames that are missing (<), and shows those that are too many (>).
differences() {
	local n

	for n in 1 2; do
		diff <(frames_of $n "$1" | sort) <(arrived_at $((3 - n)) | sort)
	done | awk 'NR == FNR { names[$2] = $1; next }
		/^[<>]/ { print $1, $2 in names ? names[$2] : $2 }' "$CAPTURED" -
}

drops() {
	weft_jq e1 "map(.drops.$1 // 0) | add" -s port show
}

knows() {
	weft_jq e1 '.[].mac' fdb show | tr -d : | grep -qx "$1"
}

# A frame is kept from its own port's side only once its destination has been learned.
check_filtered() {
	local frame

	while read -r frame; do
		must wait_for 10 knows "${frame:0:12}"
	done < <(frames_of 1 same_port && frames_of 2 same_port)
	replay "same_port|link_local"
	check_soon "frames for the sender's own side" 10 "$(count_of same_port)" drops same_port
	check_soon "frames that no bridge relays" 10 "$(count_of link_local)" drops link_local
}

# all_but_link_local_frames_cross HOOK [ SWITCH_WORDS [ PORT_WORDS ] ]
all_but_link_local_frames_cross() {
	chain "$@"
	replay "data|bpdu"
	check_filtered
	check_soon "frames that differ, of $(count_of 'data|bpdu')" 10 "" differences "data|bpdu"
}

# Reports are for routers, and so cross only if every port may have one.
snooping_changes_no_frame() {
	all_but_link_local_frames_cross tc "snooping on" "router on"
}

bpdus_heard() {
	weft_jq e1 'map(.in_bpdus + .drops.bad_bpdu + .drops.bpdu_rate) | add' -s port show
}

# BPDUs come last, since they may well block a port.
spanning_tree_consumes_only_bpdus() {
	chain tc "stp rstp" "edge on"
	await_crossing
	replay data
	check_filtered
	check_soon "frames that differ, of $(count_of data)" 10 "" differences data
	replay bpdu
	check_soon "BPDUs that the ports have had" 10 "$(count_of bpdu)" bpdus_heard
	check_eq "frames that differ then" "" "$(differences data)"
}

[[ ${WEFT_CAPTURES:-} ]] || skip "needs a directory of *.pcap files in WEFT_CAPTURES"
require_root
require_command ip jq tcpdump sysctl taskset
need_scratch
CAPTURED=$SCRATCH/captured
read_captures >"$CAPTURED.raw"
classify <"$CAPTURED.raw" >"$CAPTURED"
run_cases "all_but_link_local_frames_cross "{tc,xdp} snooping_changes_no_frame \
	spanning_tree_consumes_only_bpdus
