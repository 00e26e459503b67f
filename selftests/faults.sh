#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Random changes race with random faults, under traffic, in the fabric of common/mesh.sh.
#
#	FAULT_SEED=N	picks the changes and the faults; their timing is the machine's
#	FAULT_ROUNDS=N	one fault each. Unless told, each kind of fault comes once
#	FAULT_KINDS=NAMES	only these, of the functions under "Faults"

# shellcheck source=common/mesh.sh
source "$(dirname "$0")/common/mesh.sh"

SEED=${FAULT_SEED:-1}
PATIENCE=$(if_slow 200 30)
ROUNDS_TO_A_CLEARING=20

# For each tenant, its ports as "NODE=MBIT ...": those it is known to have, and those it asked for.
declare -a HAS ASKED

# roll N: sets ROLL to one of 0 to N-1. Bash's own generator differs between versions.
roll() {
	DICE=$(((DICE * 1103515245 + 12345) % 2147483648))
	ROLL=$(((DICE >> 12) % $1))
}

# pick WORD...: sets PICK.
pick() {
	roll $#
	PICK=${*:ROLL+1:1}
}

# Faults. Each leaves the command that mends it in MEND.

daemon_dies() {
	pick "${NODES[@]}"
	kill_daemon "$PICK"
	MEND=(start_daemon "$PICK")
}

for_each_node() {
	local node

	for node in "${NODES[@]}"; do
		"$1" "$node"
	done
}

all_daemons_die() {
	for_each_node kill_daemon
	MEND=(for_each_node start_daemon)
}

daemon_stalls() {
	pick "${NODES[@]}"
	must kill -STOP "${DAEMONS[PICK]}"
	# Changes wait for it, so it must come back by itself.
	(sleep 1 && kill -CONT "${DAEMONS[PICK]}") &
	MEND=(wait $!)
}

node_reboots() {
	pick "${NODES[@]}"
	kill_daemon "$PICK"
	must clean_up "n$PICK"
	MEND=(start_daemon "$PICK")
}

carrier_goes() {
	pick "${CABLES[@]}"
	must ip -n "$LAB-wires" link set "n${PICK:0:1}-n${PICK:1}" down
	MEND=(ip -n "$LAB-wires" link set "n${PICK:0:1}-n${PICK:1}" up)
}

cable_falls_silent() {
	pick "${CABLES[@]}"
	must ip -n "$LAB-wires" link set "cable$PICK" down
	MEND=(ip -n "$LAB-wires" link set "cable$PICK" up)
	wait_for "$PATIENCE" not prints "" states_on 1 || die "no node finds the link dead"
}

# A member that cannot write ends itself.
make_room() {
	local member

	rm "$DISK/filler"
	for ((member = 1; member <= ${ETCD_MEMBERS:-0}; member++)); do
		etcd_kill $member
		etcd_start $member
	done
}

disk_fills() {
	must mount -o "remount,size=$(($(df --output=used "$DISK" | tail -n 1) + 1024))k" "$DISK"
	cat /dev/zero >"$DISK/filler" 2>/dev/null
	MEND=(eval "mount -o remount,size=1g $(printf %q "$DISK") && make_room")
}

leader_dies() {
	local leader

	wait_for "$PATIENCE" etcd_leader >/dev/null || die "etcd has no leader"
	leader=$(etcd_leader) || die "etcd has no leader"
	etcd_kill "$leader"
	MEND=(etcd_start "$leader")
}

node_is_cut_off() {
	pick "${NODES[@]}"
	must ip -n "$LAB-wires" link set "n$PICK-lan" nomaster
	MEND=(ip -n "$LAB-wires" link set "n$PICK-lan" master lan)
}

# Changes

# Sets PORTS. A tenant's rates are such that three often do not fit.
choose_ports() {
	local node

	PORTS=
	for node in "${NODES[@]}"; do
		pick 0 5 20 45 70
		((PICK == 0)) || PORTS+="${PORTS:+ }$node=$PICK"
	done
}

# batch_for TENANT anew|edit PROTECT: from what it has to what it asks for.
batch_for() {
	local has=${HAS[$1]} port

	if [[ $has && ($2 == anew || -z ${ASKED[$1]}) ]]; then
		echo "switch del t$1"
		has=
	fi
	[[ $has || -z ${ASKED[$1]} ]] || echo "switch add t$1 protect $3"
	for port in $has; do
		contains " ${ASKED[$1]}" " ${port%=*}=" || echo "port del t$1/${port%=*}"
	done
	for port in ${ASKED[$1]}; do
		if contains " $has" " ${port%=*}="; then
			echo "port set t$1/${port%=*} rate ${port#*=}mbit"
		else
			echo "port add t$1/${port%=*} node n${port%=*} dev t$1 rate ${port#*=}mbit"
		fi
	done
}

# start_change TENANT: through any node, which may be a dead one.
start_change() {
	local way protect

	choose_ports
	ASKED[$1]=$PORTS
	pick anew edit edit && way=$PICK
	pick on off off && protect=$PICK
	pick "${NODES[@]}"
	batch_for "$1" "$way" "$protect" >"$SCRATCH/$1.batch"
	weft_on "n$PICK" -b "$SCRATCH/$1.batch" &>"$SCRATCH/$1.answer" &
	CHANGES[$1]=$!
}

# ports_on NODE TENANT
ports_on() {
	weft_jq "n$1" "map(select(.switch == \"t$2\") | \"\(.node[1:])=\(.in / 1e6)\") | join(\" \")" \
		port show
}

# Once a later change is stored, one whose outcome was unknown can no longer come in.
fence() {
	weft_on n1 switch add fence
	weft_on n1 switch del fence
} 2>/dev/null

# What must hold

# check_change TENANT STATUS
check_change() {
	local node

	case $2 in
	0) HAS[$1]=${ASKED[$1]} ;;
	2) ! prints "${ASKED[$1]}" ports_on 1 "$1" || HAS[$1]=${ASKED[$1]} ;;
	3) ;;
	*) fail "exit status $2: $(<"$SCRATCH/$1.answer")" ;;
	esac
	((++OUTCOMES[$2]))
	for node in "${NODES[@]}"; do
		check_soon "t$1 on n$node, after exit status $2" "$PATIENCE" "${HAS[$1]}" \
			ports_on "$node" "$1"
	done
}

# Besides the ledger's own sum: the most that any one pair of each sound switch can send.
# shellcheck disable=SC2016
OVERBOOKED='. as [$links, $switches, $ports, $paths] | $links[] | . as $link
	| def rate($switch; $node): $ports[] | select(.switch == $switch and .node == $node).in;
	def crosses: [.nodes[:-1], .nodes[1:]] | transpose | index([[$link.from, $link.to]]);
	([$switches[] | select(.state == "ok").switch as $switch
	  | $paths | map(select(.switch == $switch and crosses)) | group_by([.nodes[0], .nodes[-1]])
	  | map((map(.share) | add) * ([rate($switch; .[0].nodes[0], .[0].nodes[-1])] | min))
	  | max // 0] | add // 0) as $needed
	| select(.reserved > .capacity or $needed > .reserved * 1.001)
	| "\(.from) to \(.to): capacity \(.capacity), reserved \(.reserved), needed \($needed)"'

overbooked_on() {
	local object

	for object in link switch port path; do
		weft_on "n$1" -j $object show
	done | jq -rs "$OVERBOOKED"
}

# attached_on NODE: the tenants' interfaces that bear any sign of Weft.
attached_on() {
	local tenant

	for tenant in "${TENANTS[@]}"; do
		if [[ $(tc -n "$LAB-n$1" filter show dev "t$tenant" ingress) ]] ||
			matches "$(ip -n "$LAB-n$1" -d link show "t$tenant")" 'promiscuity [1-9]'; then
			printf 't%d' "$tenant"
		fi
	done
}

check_attachments() {
	local tenant expected=

	for tenant in "${TENANTS[@]}"; do
		! contains " ${HAS[tenant]}" " $1=" || expected+=t$tenant
	done
	check_soon "ports attached on n$1" "$PATIENCE" "$expected" attached_on "$1"
	check_matches "weft-reseq processes on n$1" '^[01]$' "$(pids_on "n$1" weft-reseq | wc -l)"
}

received_by() {
	on "t$1" cat "/sys/class/net/eth$2/statistics/rx_packets"
}

receives_more_than() {
	(($(received_by "$1" "$2") > $3 + 3))
}

# Every port gets the broadcasts from n2, and those on n1 and n3 get each other's frames.
check_traffic() {
	local port node ports=" ${HAS[$1]}"

	for port in $ports; do
		node=${port%=*}
		if [[ $ports == *" 2="* && $node != 2 || $node == [13] && $ports == *" 1="*" 3="* ]]; then
			check_ok "frames for t$1 on n$node" wait_for "$PATIENCE" \
				receives_more_than "$1" "$node" "$(received_by "$1" "$node")"
		fi
	done
}

# Switch 0 is the node's own, and has its links' counters. The snapshot is a log.
hash_entries() {
	local ids name id

	ids=$(sed -n 's/^map_id:\s*//p' "/proc/${DAEMONS[$1]}/fdinfo/"* 2>/dev/null | paste -sd ,)
	bpftool -j map show | jq -r ".[] | select(IN(.id; $ids) and (.type | contains(\"hash\")) and
		.name != \"snapshot\") | \"\(.name) \(.id)\"" | sort |
		while read -r name id; do
			echo "\"$name\""
			bpftool -j map dump id "$id"
		done | jq -r 'strings // (map(select([.formatted.key | .. | .vni?] - [null] != [0])) | length)' |
		xargs
}

# What a node holds. Descriptors that come and go with its connections are left to a ceiling.
footprint_of() {
	echo "$(tc -n "$LAB-n$1" class show dev weft-wait | wc -l) classes," \
		"$(ip -n "$LAB-n$1" -o link show | wc -l) interfaces, $(hash_entries "$1")"
}

descriptors_of() {
	find "/proc/${DAEMONS[$1]}/fd" -mindepth 1 | wc -l
}

check_clearing_leaves_nothing() {
	local tenant node

	for tenant in "${TENANTS[@]}"; do
		[[ -z ${HAS[tenant]} ]] || must weft_on n1 switch del "t$tenant"
		HAS[tenant]=
	done
	for node in "${NODES[@]}"; do
		check_soon "what n$node holds" "$PATIENCE" "${BARE[node]}" footprint_of "$node"
		check_at_most "n$node's descriptors" $((DESCRIPTORS[node] + 16)) "$(descriptors_of "$node")"
	done
	check_eq "reserved" "[0]" "$(weft_jq n1 'map(.reserved) | unique' link show)"
}

# round FAULT: the first tenant's change is under way when it strikes.
round() {
	local tenant node statuses=()

	start_change 1
	roll 30
	sleep "$(printf '0.%03d' $ROLL)"
	"$1"
	start_change 2
	start_change 3
	for tenant in "${TENANTS[@]}"; do
		wait "${CHANGES[tenant]}"
		statuses[tenant]=$?
	done
	must "${MEND[@]}"
	wait_for "$PATIENCE" fence || die "no change is stored after $1"
	await_health
	for tenant in "${TENANTS[@]}"; do
		check_change "$tenant" "${statuses[tenant]}"
		check_traffic "$tenant"
	done
	for node in "${NODES[@]}"; do
		check_attachments "$node"
	done
	check_soon "overbooked links" 0 "" overbooked_on "$((DICE % 4 + 1))"
	check_eq "frames of another tenant" "" "$(foreign_frames)"
}

# promises_hold sqlite|etcd
promises_hold() {
	local faults=(daemon_dies all_daemons_die daemon_stalls node_reboots carrier_goes
		cable_falls_silent disk_fills) left=() number node tenant rounds

	[[ $1 == sqlite ]] || faults+=(leader_dies node_is_cut_off)
	[[ -z ${FAULT_KINDS:-} ]] || read -ra faults <<<"$FAULT_KINDS"
	rounds=${FAULT_ROUNDS:-${#faults[@]}}
	DICE=$SEED OUTCOMES=(0 0 0 0)
	mesh_up "$1"
	for node in "${NODES[@]}"; do
		BARE[node]=$(footprint_of "$node")
		DESCRIPTORS[node]=$(descriptors_of "$node")
	done
	mesh_traffic $((rounds * 60))

	for ((number = 1; number <= rounds; number++)); do
		((${#left[@]})) || left=("${faults[@]}")
		pick "${left[@]}"
		left=("${left[@]:0:ROLL}" "${left[@]:ROLL+1}")
		note "seed $SEED, round $number at $SECONDS s: $PICK"
		round "$PICK"
		((number % ROUNDS_TO_A_CLEARING && number < rounds)) || check_clearing_leaves_nothing
		! grep -qx fail "$VERDICT" || die "$(tail -n 8 "$SCRATCH/$LAB"-n?.log "$SCRATCH"/?.{batch,answer})"
	done

	note "changes: ${OUTCOMES[0]} done, ${OUTCOMES[3]} not admitted, ${OUTCOMES[2]} failed"
	check_at_least "changes done" 1 "${OUTCOMES[0]}"
	for tenant in "${TENANTS[@]}"; do
		frames_stop "sink$tenant"
		check_eq "t$tenant's frames out of order, doubled or corrupt" 0 \
			"$(frames_result "sink$tenant" '.out_of_order + .duplicated + .corrupt')"
	done
}

failover_needs_no_store() {
	mesh_up etcd
	HAS[1]='' ASKED[1]="1=70 2=70"
	must weft_on n1 -b - < <(batch_for 1 anew off)
	mesh_traffic 120
	etcd_kill 1 2 3
	must ip -n "$LAB-wires" link set cable12 down
	check_ok "frames from n2" wait_for "$PATIENCE" \
		receives_more_than 1 1 $(($(received_by 1 1) + 200))
	check_error "a change" 2 store weft_on n1 switch add late
	etcd_start 1 2 3
	check_soon "the links that are stored as down" "$PATIENCE" '["n1","n2"]' \
		weft_jq n3 'map(select(.state == "down").from)' link show
}

require_root
require_command ip tc jq tcpdump bpftool taskset sysctl mount
run_cases "promises_hold "{sqlite,etcd} failover_needs_no_store
