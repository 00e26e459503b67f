#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Daemons and their store through faults: etcd, and SQLite where it must do the same. The nodes are
# those of common/cluster.sh.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=common/etcd.sh
source "$SELFTESTS/common/etcd.sh"
# shellcheck source=common/cluster.sh
source "$SELFTESTS/common/cluster.sh"

# A busy disk must not look like an outage. A member that is alone need not wait to be elected.
NO_FSYNC=--unsafe-no-fsync
HASTY=("$NO_FSYNC" --heartbeat-interval 10 --election-timeout 100)

# start_on etcd|sqlite [ ETCD_OPTION... ]
start_on() {
	cluster_cable
	if [[ $1 == sqlite ]]; then
		cluster_start "sqlite:$SCRATCH/$LAB.db"
	else
		etcd_up store $STORE_ADDRESS 1 "${HASTY[@]}" "${@:2}"
		cluster_start "$ETCD_STORE"
	fi
}

switches() {
	weft_jq "${1:-e1}" 'map(.switch) | join(" ")' switch show
}

owner() {
	weft_jq "${1:-c}" '.[0].owner' switch show blue
}

rate_at() {
	weft_jq "$1" '.[0].in' port show blue/1
}

check_traffic() {
	check_ok "traffic $1" ping_from h1 192.0.2.2
}

# weftd_on NAME OPTION...: for one that is to end by itself.
weftd_on() {
	on "$1" timeout 20 "$WEFT_BUILD/weftd" "${@:2}"
}

add_spare() {
	netns_add spare
	plug_in spare
	defer end_all_on spare
}

check_large_batch() {
	local long_names

	printf 'switch add %s tenant a-tenant-with-a-long-name\n' a-switch-with-a-long-name-{1..8000} \
		>"$SCRATCH/large"
	check_error "a large batch with a bad last line" 2 ":8001: " \
		weft_on e1 -b <(cat "$SCRATCH/large" - <<<"switch add blue")
	check_eq "switches after it" blue "$(switches e2)"
	check_ok "a large batch" weft_on e1 -b "$SCRATCH/large"
	check_eq "switches, from another node" 8001 "$(weft_jq e2 length switch show)"
	long_names=$(cut -d ' ' -f 3 "$SCRATCH/large")
	# shellcheck disable=SC2086
	check_ok "undoing it" weft_on c -b <(printf 'switch del %s\n' $long_names)
}

# rival N: the spare lines keep each daemon at work for long enough to be overtaken.
rival() {
	{
		echo "switch add s$1"
		printf '%s\n' "port add s$1/"{"1 node e1","2 node e2"}" dev p$1 rate 50mbit"
		printf 'switch %s\n' {add,del}" spare"{1..2000}
	} | weft_on "${NODES[$1]}" -b - 2>/dev/null
	echo "${PIPESTATUS[1]} s$1"
}

check_rivals() {
	local node round

	for node in e1 e2; do
		must ip -n "$LAB-$node" -batch <(printf 'link add p%d up type veth\n' 0 1 2)
	done
	for round in 1 2 3; do
		check_matches "three rivals with room for one, round $round" '^0 (s.).3 s..3 s.$' \
			"$({ rival 0 & rival 1 & rival 2; } | sort)" || return
		check_eq "reserved" "[60000000]" "$(weft_jq c 'map(.reserved) | unique' link show)"
		must weft_on e1 switch del "${BASH_REMATCH[1]}"
	done
}

three_members_under_tls() {
	local leader

	cluster_cable
	etcd_certificates $STORE_ADDRESS
	etcd_up store $STORE_ADDRESS 3 $NO_FSYNC
	# Nothing listens there.
	export {http,https,all}_proxy=http://127.0.0.1:9 {no_proxy,NO_PROXY}=
	cluster_start "$ETCD_STORE"
	check_eq "nodes" "up up up" "$(states node)"
	check_eq "addresses, as the transit node has them" 2 "$(weft_jq c length fdb show)"
	check_large_batch
	check_rivals

	leader=$(etcd_leader) || die "etcd has no leader"
	etcd_kill "$leader"
	check_ok "a change once there is a new leader" wait_for 20 weft_on e2 port set blue/1 rate 7mbit
	check_eq "the rate" 7000000 "$(rate_at c)"
	check_soon "the owner" 10 e1 owner
	check_traffic "after it all"

	add_spare
	make_certificate "$CERTS/stranger"
	launch spare --cert "$CERTS/stranger.pem" --key "$CERTS/stranger.key"
	check_ok "a stranger's certificate keeps it waiting" \
		wait_for 10 grep -q "cannot reach the store" "$SCRATCH/$LAB-spare.log"
	check_eq "nodes" "up up up" "$(states node)"
}

check_outage() {
	check_error "a change" 2 "nothing was changed: cannot reach the store" \
		weft_on e1 switch del blue
	check_eq "ports while etcd is $1" "up up up up" "$(states port)"
	check_error "show" 0 "may be out of date" weft_on e1 switch show blue
	check_traffic "while etcd is $1"
}

# A way round c, which only green has reserved.
add_bypass() {
	local node

	cable e1 e2 e2 e1 1700
	for node in e1 e2; do
		cable "$node" green "$node" guest
	done
	must batch c "link add node "{"e1 dev e2","e2 dev e1"}" rate 100mbit"
	must wait_for 10 prints "" down_links e1
	must batch c "switch add green" "switch set green protect on" \
		"port add green/"{"1 node e1","2 node e2"}" dev green rate 10mbit"
}

# down_links NODE_TO_ASK
down_links() {
	weft_jq "$1" 'map(select(.state != "up") | .from + ">" + .dev) | sort | join(" ")' \
		link show 2>/dev/null
}

check_cut_is_shown() {
	local node

	for node in "${NODES[@]}"; do
		check_soon "dead links, on $node" 10 "c>e2 e2>c" down_links "$node"
	done
	check_eq "blue and the protected green" "degraded ok" "$(states switch)"
}

# restart NODE [ OPTION... ]
restart() {
	end_daemon "$1"
	launch "$@"
}

is_waiting() {
	contains_output "traffic goes on: cannot reach the store" weft_on "$1" port show
}

# check_waits WHAT NODE [ OPTION... ]
check_waits() {
	restart "${@:2}"
	check_ok "$1" wait_for 10 is_waiting "$2"
}

# snapshot_of NODE: the map's id.
snapshot_of() {
	local program

	program=$(tc -n "$LAB-$1" filter show dev weft-steer ingress | grep -Po ' id \K\d+')
	bpftool -j map show | jq --argjson own "$(bpftool -j prog show id "$program" | jq .map_ids)" \
		'.[] | select(.name == "snapshot" and (.id | IN($own[]))).id'
}

# flip_bit MAP AREA BYTE: in the area's first page.
flip_bit() {
	local key=(key 0 0 0 "$2") bytes

	mapfile -t bytes < <(bpftool -j map lookup id "$1" "${key[@]}" | jq -r '.value[]')
	bytes[$3]=$((bytes[$3] ^ 2))
	must bpftool map update id "$1" "${key[@]}" value "${bytes[@]}"
}

check_unfit_copies_are_left() {
	local map mark=0 head=1 area

	map=$(snapshot_of "$1")
	check_waits "a daemon at another address waits" "$1" --control "${ADDRESS_OF[$1]}:9339"
	check_waits "one that is to accept any store" "$1" --accept-store
	flip_bit "$map" $head 0
	check_waits "one with a copy in a newer format" "$1"
	flip_bit "$map" $mark 8
	flip_bit "$map" $head 0
	check_waits "one with a copy of another revision" "$1"
	flip_bit "$map" $mark 8
	await_daemon "$1"
	end_daemon "$1"
	for area in 2 3; do
		bpftool map delete id "$map" key 0 0 0 $area 2>/dev/null
	done
	launch "$1"
	check_ok "one with a torn copy" wait_for 10 is_waiting "$1"
}

has_learnt() {
	[[ $(weft_on e2 fdb show 2>/dev/null) == *"$1"* ]]
}

# Both ends of blue are on daemons that have never read the store.
check_restarts_go_on() {
	restart e1
	await_daemon e1
	check_eq "the last change before the outage" 8000000 "$(rate_at e1 2>/dev/null)"
	must ip -n "$LAB-h1" link set eth0 address 02:00:00:00:00:11
	must ip -n "$LAB-h2" neigh flush all
	check_traffic "from a new address"
	check_ok "it is learnt, and passed on" wait_for 10 has_learnt 02:00:00:00:00:11

	must ip -n "$LAB-c" link set e2 down
	check_cut_is_shown
	check_traffic "after a failover"
	must ip -n "$LAB-c" link set e2 up
	check_soon "switches after the repair" 10 "ok ok" states switch
}

traffic_outlasts_the_store() {
	local node

	start_on etcd
	add_bypass
	# The log of the daemons' copies grows long, and is then added to.
	must batch c "switch add s"{1..400}
	must batch c "switch del s"{1..400}
	must weft_on c port set blue/1 rate 8mbit
	must kill -STOP "$(etcd_pid 1)"
	check_outage silent
	restart e2
	check_soon "ports, from a daemon that starts meanwhile" 10 "up up up up" states port e2
	etcd_kill 1
	check_error "a change there" 2 "nothing was changed: cannot reach the store" \
		weft_on e2 switch del blue
	check_outage dead
	check_restarts_go_on

	check_unfit_copies_are_left c
	check_error "a change there" 2 "waiting for its store" weft_on c switch del blue
	check_traffic "beside that daemon"

	etcd_start 1
	await_daemon c
	check_ok "a change afterwards" wait_for 10 weft_on e1 port set blue/1 rate 7mbit
	check_soon "it reaches the others" 10 7000000 rate_at e2
	check_soon "dead links" 10 "" down_links e1
	check_soon "leases" 10 "c e1 e2" live_nodes
	for node in e1 e2; do
		check_contains "the log of $node" "the store is back" "$(log_of $node)"
	done
}

# Of the leases that etcd has.
live_nodes() {
	etcd_ctl get --prefix --keys-only weft/live/ | sed -n 's|weft/live/||p' | paste -sd ' '
}

contains_output() {
	contains "$("${@:2}" 2>&1)" "$1"
}

# Nothing is left of the nodes but their names and cables.
reboot_nodes() {
	local node

	for node in "${NODES[@]}"; do
		end_all_on "$node"
		must ip netns del "$LAB-$node"
		must ip netns add "$LAB-$node"
		must ip -n "$LAB-$node" link set lo up
	done
	must wait_for 10 not has_old_cables
	for node in "${NODES[@]}"; do
		plug_in "$node"
	done
	cable_edge 1
	cable_edge 2
	must ip -n "$LAB-store" neigh flush all
}

has_old_cables() {
	local name

	for name in store h1 h2; do
		[[ -z $(ip -n "$LAB-$name" link show type veth) ]] || return 0
	done
	return 1
}

intent() {
	weft_on c -j switch show
	weft_on c -j port show
	weft_on c -j path show
}

# everything_returns_after_a_reboot STORE
everything_returns_after_a_reboot() {
	local before node

	start_on "$1"
	before=$(intent)
	[[ $1 == sqlite ]] || etcd_kill 1
	reboot_nodes
	for node in "${NODES[@]}"; do
		launch "$node"
	done
	[[ $1 == sqlite ]] || etcd_start 1
	check_soon "switches, ports and paths" 30 "$before" intent
	check_traffic "after the reboot"
}

# owners_and_names STORE
owners_and_names() {
	local old

	start_on "$1"
	add_spare
	check_eq "the owner, from each node" "e1 e1 e1" "$(owner e1) $(owner c) $(owner e2)"
	check_error "a second daemon of one name" 2 'node "e2" already has a running weftd' \
		weftd_on spare --name e2 --store "$STORE"

	old=$(pids_on e1 weftd)
	must kill -STOP "$old"
	check_error "a change waits for a stopped node only while it is live" 0 \
		"node e1 does not answer" weft_on c port set blue/1 rate 7mbit
	check_eq "the next owner" "e2 e2" "$(owner c) $(owner e2)"
	check_eq "links" "up up up up" "$(states link c)"
	check_traffic "through a stopped node"
	must kill -CONT "$old"
	check_soon "the owner once it is back" 10 e1 owner

	end_daemon e1
	check_soon "the owner after a kill" 10 e2 owner
	launch spare --name e1
	await_daemon spare
	check_eq "the name has moved" "e1 ${ADDRESS_OF[spare]}" \
		"$(owner) $(weft_jq c '.[0].control' node show e1)"
}

tree_runs() {
	[[ $(weft_jq "$1" '.[0].root_id' switch show blue 2>/dev/null) == 8000.* ]]
}

# e1 follows e2 because the store named that. A new daemon on c has only their word for it.
spanning_tree_finds_its_owner_without_the_store() {
	start_on etcd
	cable c host c guest
	must batch c "port add blue/3 node c dev host rate 1mbit" "switch set blue stp rstp hello-time 1"
	must ip -n "$LAB-e1" route add unreachable $STORE_ADDRESS
	restart e1
	must etcd_ctl del weft/live/e1 >/dev/null
	await_daemon e1
	must wait_for 20 prints e2 owner e2
	must wait_for 20 tree_runs e2
	end_daemon c
	etcd_kill 1
	must wait_for 20 not tree_runs e2
	launch c
	check_ok "the tree runs again" wait_for 20 tree_runs e2
}

# hold_loop NODE SECONDS: stops only the thread of the event loop, as a long reconcile would.
# shellcheck disable=SC2016
hold_loop() {
	local -A ptrace=([x86_64]=101 [aarch64]=117)

	[[ ${ptrace[$HOSTTYPE]:-} ]] || skip "does not know ptrace() on $HOSTTYPE"
	spawn perl -e '($ptrace, $pid, $seconds, $SEIZE, $INTERRUPT) = (map($_ + 0, @ARGV), 0x4206, 0x4207);
		syscall($ptrace, $_, $pid, 0, 0) and die $! for $SEIZE, $INTERRUPT;
		sleep $seconds' "${ptrace[$HOSTTYPE]}" "$(pids_on "$1" weftd)" "$2"
	wait_for 5 grep -q "tracing stop" "/proc/$(pids_on "$1" weftd)/status" || skip "cannot use ptrace()"
}

a_busy_node_is_waited_for() {
	start_on etcd
	hold_loop e1 5
	check_eq "warnings of a change" "" "$(weft_on c port set blue/1 rate 7mbit 2>&1)"
	check_contains "its meters by then" "rate 7Mbit" "$(tc -n "$LAB-e1" class show dev weft-wait)"
	check_eq "links" "up up up up" "$(states link c)"
}

a_daemon_whose_name_was_taken_ends() {
	start_on etcd
	add_spare
	must ip -n "$LAB-store" link set e1 down
	launch spare --name e1
	await_daemon spare
	must ip -n "$LAB-store" link set e1 up
	check_soon "the old daemon" 20 "" pids_on e1 weftd
	check_matches "its log" 'taken over by the weftd at 10.0.0.4|already has a running' \
		"$(log_of e1)"
	check_eq "nodes" "up up up" "$(states node c)"
}

a_wiped_store_is_followed_only_when_told() {
	start_on etcd
	must etcd_ctl del --prefix weft/ >/dev/null
	check_error "a change" 2 "wiped, restored or swapped" weft_on e1 switch add red
	check_error "show" 0 "may be out of date" weft_on e1 switch show blue
	end_daemon e2
	launch e2
	check_ok "a new daemon waits" wait_for 10 contains_output --accept-store weft_on e2 port show
	check_traffic "with a wiped store"

	end_daemon e2
	launch e2 --accept-store
	await_daemon e2
	check_eq "switches once it is accepted" "" "$(switches e2)"
	check_ok "the port is gone" not on h1 ping -c 1 -W 0.2 192.0.2.2

	must etcd_ctl put weft/head '{"format":2}' >/dev/null
	check_error "a change in a newer format" 2 "has format 2" weft_on e2 switch add red
	end_daemon e2
	check_error "a start on it" 2 "has format 2" weftd_on e2 --name e2 --store "$STORE"
}

a_node_moves_from_sqlite_to_etcd() {
	local node

	start_on sqlite
	etcd_up store $STORE_ADDRESS 1 "${HASTY[@]}"
	for node in "${NODES[@]}"; do
		end_daemon "$node"
	done
	cluster_start "$ETCD_STORE"
	check_eq "ports" "up up" "$(states port)"

	end_daemon e2
	launch e2 --store "sqlite:$SCRATCH/mistyped.db"
	check_ok "the way back must be asked for" \
		wait_for 10 contains_output --accept-store weft_on e2 port show
	check_traffic "meanwhile"
}

check_full() {
	check_error "a change" 2 "is full" weft_on e1 -b <(printf 'switch add s%d\n' {1..2000})
	check_eq "switches" blue "$(switches e2)"
	end_daemon e2
	launch e2
	await_daemon e2
	check_eq "ports after a restart" "up up" "$(states port)"
	check_traffic "with a full store"
}

etcd_over_its_quota() {
	start_on etcd --quota-backend-bytes 1000000
	while head -c 400000 /dev/zero | etcd_ctl put ballast &>/dev/null; do :; done
	check_full
	must etcd_ctl del ballast >/dev/null
	must etcd_ctl compact --physical "$(etcd_ctl -w json get ballast | jq .header.revision)" >/dev/null
	must etcd_ctl defrag &>/dev/null
	must etcd_ctl alarm disarm >/dev/null
	check_ok "a change after the cure" weft_on e1 switch add red
}

sqlite_on_a_full_disk() {
	local disk

	need_scratch
	disk=$(mktemp -d -p "$SCRATCH")
	mount -t tmpfs -o size=4m weft-test "$disk" || skip "cannot mount a tmpfs"
	defer umount "$disk"
	cluster_cable
	cluster_start "sqlite:$disk/store.db"
	cat /dev/zero >"$disk/ballast" 2>/dev/null
	check_full
	rm "$disk/ballast"
	check_ok "a change once there is room" weft_on e1 switch add red
}

bad_options_are_named() {
	local store=(--store etcd:http://127.0.0.1:9)

	need_scratch
	netns_add e1
	check_error "no URL" 1 '"etcd:"' weftd_on e1 --store etcd:
	check_error "a scheme" 1 '"ftp://127.0.0.1"' weftd_on e1 --store etcd:ftp://127.0.0.1
	check_error "an empty URL" 1 'etcd URL ""' weftd_on e1 --store etcd:127.0.0.1,
	check_error "a port" 1 '"99999"' weftd_on e1 "${store[@]}" --control 127.0.0.1:99999
	check_error "one file of three" 1 "all of --ca" weftd_on e1 "${store[@]}" --ca /dev/null
	check_error "a missing file" 2 "cannot read --ca $SCRATCH/none" \
		weftd_on e1 "${store[@]}" --{ca,cert,key}="$SCRATCH/none"
	check_error "TLS with SQLite" 1 "only for --store etcd" \
		weftd_on e1 --store "sqlite:$SCRATCH/unused.db" --ca /dev/null
}

require_root
require_command ip tc jq ping perl bpftool etcd etcdctl
run_cases three_members_under_tls traffic_outlasts_the_store \
	"everything_returns_after_a_reboot "{etcd,sqlite} "owners_and_names "{etcd,sqlite} \
	spanning_tree_finds_its_owner_without_the_store \
	a_busy_node_is_waited_for a_daemon_whose_name_was_taken_ends \
	a_wiped_store_is_followed_only_when_told a_node_moves_from_sqlite_to_etcd \
	etcd_over_its_quota sqlite_on_a_full_disk bad_options_are_named
