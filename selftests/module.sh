#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# weft.ko by itself, with no daemon or datapath. WEFT_MODULE names the file that is loaded.
#
#	module play --> near ==veth== far --XDP or TC--> w0 (kind weft) --> module play
#	     `------------------------------------------^
#
# A stalled machine lets the receive timer fire, so a script that must beat it gets more tries.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

TOOL=$WEFT_BUILD/tools/module
STAMP_END=02:00:ff:ff:04:00 # as an address: run 2, the largest budget, 4 segments
declare -A SEEN

# ip_batch COMMAND...: all in one process, as each is slow to start in an emulator.
ip_batch() {
	must ip -batch - < <(printf '%s\n' "$@")
}

# make_device [ COMMAND... ]: w0, and whatever those make. All of group 1 ends with the case.
make_device() {
	defer remove_devices
	ip_batch "link add w0 group 1 address $STAMP_END up type weft" "$@"
}

remove_devices() {
	ip link del group 1 2>/dev/null
}

# make_entry [ HOOK [ LENGTH ] ]: w0, and the veth that leads to it.
make_entry() {
	make_device "link add near group 1 mtu 16000 type veth peer name far mtu 16000" \
		"link set "{near,far}" addrgenmode none up"
	(($# == 0)) || must "$TOOL" redirect "$1" far w0 "${@:2}"
}

# look [ DEV [ NAMESPACE ] ]: fills SEEN with the device's settings and counters.
look() {
	local pair

	SEEN=()
	for pair in $(${2:+on "$2"} "$TOOL" get dev "${1:-w0}"); do
		SEEN[${pair%=*}]=${pair#*=}
	done
}

# check_seen NAME=NUMBER...
check_seen() {
	local pair

	for pair; do
		check_eq "${pair%=*}" "${pair#*=}" "${SEEN[${pair%=*}]}"
	done
}

check_counted() {
	judge "$1 counted" "more than 0" "${SEEN[$1]}" test "${SEEN[$1]}" -gt 0
}

# check_play WHAT EXPECTED STEP...
check_play() {
	check_soon "$1" 10 "$2" "$TOOL" play w0 "${@:3}"
}

# statistics DEV: prints the packets received, sent and dropped in sending.
statistics() {
	local fields

	while read -ra fields; do
		[[ ${fields[0]} != "$1:" ]] || echo "${fields[2]} ${fields[10]} ${fields[12]}"
	done </proc/net/dev
}

is_holding() {
	look "$@"
	((${SEEN[held_bytes]:-0} > 0))
}

# check_holding [ DEV [ NAMESPACE ] ]
check_holding() {
	judge "under the flood" "frames held" "none" wait_for 20 is_holding "$@"
}

# Bounded, should nothing stop it. It comes by XDP and directly, from a CPU each.
start_flood() {
	make_entry xdp
	spawn taskset -c 0 "$TOOL" play near run 1 flood 60 >/dev/null
	spawn taskset -c $(($(nproc) - 1)) "$TOOL" play w0 run 1 flood 60 >/dev/null
	check_holding
}

frames_come_back_in_order() {
	make_device
	check_eq "one after another" "0-9" "$("$TOOL" play w0 send 0-9 expect 10)"
	look
	check_seen frames=10 xdp_frames=0 held_bytes=0 malformed=0 "shards=$(nproc)"
	check_eq "back, taken and dropped" "10 10 0" "$(statistics w0)"
	check_play "backwards" "0 1-5+waited" paths 16 send 5-0 expect 6
	check_play "a long run behind a gap" "1-2000" show numbers paths 2 send 1-2000 expect 2000
}

the_timer_releases_a_tail() {
	make_device
	check_play "by default, with its socket let go" "let-go 0 2+waited+timer later" \
		paths 2 send 0 send 2 charged 0 expect 2 within 150
	must "$TOOL" set dev w0 hold 10000
	check_play "when it is set short" "0 2+waited+timer sooner" \
		paths 2 send 0 send 2 expect 2 within 150
	look
	check_counted timer
}

a_flush_goes_out_and_its_answer_comes_in() {
	make_device
	check_play "the answer proves the loss" "0-2 4+waited+flush" \
		paths 2 send 0-2 send 4 answer 1 expect 1
	look
	check_counted flushes
	check_counted answers
	check_counted flush
}

# A budget of 4,096 bytes has room for four of these frames.
a_switch_holds_no_more_than_its_budget() {
	make_device
	check_play "five early frames" "1+waited+budget 2-4+waited 5" \
		size 1000 budget 4096 paths 16 send 1-5 expect 5
	check_play "four" "1+waited+timer 2-4+waited" size 1000 budget 4096 paths 16 send 1-4 expect 4
}

each_switch_comes_back_on_its_home_cpu() {
	local cpus vni home

	make_device
	cpus=$(nproc)
	for vni in 1 2; do
		home=$(((vni * 0x9e3779b1 & 0xffffffff) * cpus >> 32))
		check_eq "switch $vni on CPU $home" "0-99" "$(taskset -c $(((home + 1) % cpus)) \
			"$TOOL" play w0 cpu "$home" vni "$vni" send 0-99 expect 100)"
	done
}

frames_enter_from() {
	make_entry "$1"
	check_play "small frames" "0 1-3+waited" via near paths 4 send 3-0 expect 4
	# Before 6.3 the kernel redirects no XDP frame that has fragments.
	if [[ $1 == tc || $(uname -r) != 6.[12].* ]]; then
		check_play "frames of several pages" "0 1+waited" \
			via near size 15000 paths 2 send 1-0 expect 2
	fi
	look
	check_seen "xdp_frames=$([[ $1 == xdp ]] && echo "${SEEN[frames]}" || echo 0)"
}

# The kernel's own tunnel makes the header, and the two addresses spell a stamp.
a_burst_in_the_tunnel_stays_whole() {
	local tag=000100020000000000000001000004001101000000010000

	make_device "address add 192.0.2.1/24 dev w0" \
		"neighbour replace 192.0.2.2 lladdr 00:00:00:00:00:00 dev w0" \
		"link add tunnel group 1 type geneve external" \
		"link set tunnel addrgenmode none arp off multicast off up"
	must tc -batch - <<-EOF
		qdisc add dev tunnel clsact
		filter add dev tunnel egress matchall action tunnel_key set id 1 src_ip 192.0.2.1 \
			dst_ip 192.0.2.2 dst_port 6081 geneve_opts ff57:81:$tag
	EOF
	check_eq "uncut, with its checksum still to do" \
		"1+waited+timer+length=4132+segment=1000+checksum=112" \
		"$("$TOOL" play w0 via tunnel size 4054 burst 1 expect 1)"
}

a_frame_in_a_large_buffer_is_copied_if_it_stays() {
	make_entry tc 200
	check_eq "in turn" "0+length=200" "$("$TOOL" play w0 via near size 3000 send 0 expect 1)"
	check_eq "early, in a small buffer" "1+waited+timer" "$("$TOOL" play w0 paths 2 send 1 expect 1)"
	look
	check_seen compacted=0
	check_eq "early" "1+waited+timer+length=200" \
		"$("$TOOL" play w0 via near size 3000 paths 2 send 1 expect 1)"
	look
	check_seen compacted=1
}

# Three copies arrive before the home CPU, which is busy sending them, can look at the first.
a_full_backlog_drops_and_counts() {
	local copy="action mirred egress mirror dev w0"

	make_entry
	must tc -batch - <<-EOF
		qdisc add dev near clsact
		filter add dev near egress matchall $copy $copy $copy
	EOF
	must "$TOOL" set dev w0 backlog 1
	check_eq "one gets through" 0 \
		"$(taskset -c 0 "$TOOL" play w0 via near vni 0 send 0 expect 1)"
	look
	check_seen frames=1 overruns=2
	check_eq "back, taken and dropped" "1 1 2" "$(statistics w0)"
}

bad_frames_are_refused_and_counted() {
	local stamp=000000000000000000000000 zeros

	make_device
	printf -v zeros '%064d' 0
	# Too short; another EtherType; another option class.
	must "$FRAMES" inject "${stamp}0800${zeros}00000000ff5781" \
		"${stamp}86dd${zeros}00000000ff5781$zeros" "${stamp}0800${zeros}00000000010281$zeros" \
		dev w0 >/dev/null
	look
	check_seen frames=0 malformed=3
	check_eq "back, taken and dropped" "0 0 3" "$(statistics w0)"
	check_eq "good ones still pass" "0-1" "$("$TOOL" play w0 send 0-1 expect 2)"
}

settings_keep_to_their_device_and_namespace() {
	netns_add other
	make_device "link add w1 group 1 type weft" "link add w2 netns $LAB-other type weft"
	must "$TOOL" set dev w0 backlog 1048576 hold 10000 grace 0
	must "$TOOL" set dev w0 grace 20000
	check_error "a refusal in one" 2 "ifindex is missing" "$TOOL" get
	look
	check_seen backlog=1048576 hold=10000 grace=20000 contract=1
	look w1
	check_seen backlog=16384 hold=200000 grace=5000
	check_counted bad_requests
	look w2 other
	check_seen backlog=16384 bad_requests=0
}

a_dump_spans_messages() {
	make_device "link add w"{1..29}" group 1 type weft"
	OUTPUT=$("$TOOL" dump)
	check_eq "lines, and different ones" "30 30" \
		"$(wc -l <<<"$OUTPUT") $(sort -u <<<"$OUTPUT" | wc -l)"
}

bad_requests_are_refused_and_counted() {
	local cause words count

	make_device
	look
	count=${SEEN[bad_requests]}
	while IFS='|' read -r cause words; do
		read -ra words <<<"$words"
		check_error "${words[*]}" 2 "$cause" "$TOOL" "${words[@]}"
		((++count))
	done <<-EOF
		ifindex is missing|set backlog 5
		no such device|set backlog 5 ifindex 99
		not of the kind weft|get dev lo
		attribute is repeated|set dev w0 backlog 5 backlog 5
		unknown attribute|set dev w0 backlog 5 999 1
		not for this command|set dev w0 backlog 5 frames 0
		not for this command|get dev w0 backlog 5
		not for this command|dump dev w0
		must be 4 bytes long|set dev w0 backlog 5 wide hold
		cut short|set dev w0 backlog 5 cut hold
		backlog must be from 1 to 1048576|set dev w0 grace 1 backlog 0
		backlog must be from|set dev w0 backlog 1048577
		must be from 10000 to 200000|set dev w0 backlog 5 hold 9999
		hold, in microseconds|set dev w0 hold 200001
		must be from 0 to 20000|set dev w0 hold 10000 grace 20001
	EOF
	look
	check_seen "bad_requests=$count" backlog=16384 hold=200000 grace=5000
}

requests_need_privilege_over_the_namespace() {
	local bare=(setpriv --bounding-set -net_admin "$TOOL")

	make_device
	check_error "set" 2 "not permitted" "${bare[@]}" set dev w0 backlog 5
	check_error "get" 2 "not permitted" "${bare[@]}" get dev w0
	check_error "a container's root, outside it" 2 "not permitted" \
		unshare -Ur "$TOOL" set dev w0 backlog 5
	check_error "a container's root, making a device" 2 "initial user namespace" \
		unshare -Urn ip link add w0 type weft
}

it_is_set_down_renamed_and_moved_under_traffic() {
	start_flood
	netns_add other
	ip_batch "link set w0 "{down,up,down,"name w1"}
	look w1
	check_seen held_bytes=0 flows=0
	check_counted reset
	check_matches "all that it took, and the flushes, came back" \
		"^$((SEEN[frames] + SEEN[flushes])) ${SEEN[frames]} " "$(statistics w1)"

	ip_batch "link set w1 up" "link set "{w1,far}" netns $LAB-other up"
	check_holding w1 other
	must ip netns del "$LAB-other"
	check_ok "the namespace ends" wait_for 20 not grep -q near: /proc/net/dev
	must ip netns add "$LAB-other" # for the undo of netns_add
}

load_again() {
	has_module || insmod "$WEFT_MODULE"
}

# The kernel taints itself if it warns, as it does of a slab cache that is not empty at the end.
it_is_deleted_and_unloaded_under_traffic() {
	local index

	defer load_again
	start_flood
	look
	index=${SEEN[ifindex]}
	ip_batch "link del w0" "link add w0 index $index group 1 up type weft"
	check_holding
	check_ok "rmmod" timeout 60 rmmod weft
	check_eq "the device is gone" "" "$(statistics w0)"
	check_eq "slab caches left" "" "$(grep ^weft_ /proc/slabinfo)"
	check_eq "taint" "$TAINT" "$(</proc/sys/kernel/tainted)"
}

require_root
[[ ${WEFT_MODULE:-} ]] || skip "needs weft.ko to be loaded, and named by WEFT_MODULE: make vmtest"
require_command rmmod insmod setpriv taskset unshare
[[ ${1:-} == inside ]] || exec unshare --net "$0" inside
TAINT=$(</proc/sys/kernel/tainted)
run_cases frames_come_back_in_order the_timer_releases_a_tail \
	a_switch_holds_no_more_than_its_budget \
	a_flush_goes_out_and_its_answer_comes_in each_switch_comes_back_on_its_home_cpu \
	"frames_enter_from "{xdp,tc} a_burst_in_the_tunnel_stays_whole \
	a_frame_in_a_large_buffer_is_copied_if_it_stays a_full_backlog_drops_and_counts \
	bad_frames_are_refused_and_counted settings_keep_to_their_device_and_namespace \
	a_dump_spans_messages bad_requests_are_refused_and_counted \
	requests_need_privilege_over_the_namespace it_is_set_down_renamed_and_moved_under_traffic \
	it_is_deleted_and_unloaded_under_traffic
