#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# How long a lab of five nodes takes to start, and the memory that its nodes use when idle.
#
#	             .-- c1 --.
#	h1 --- e1 --+--- c2 ---+-- e2 --- h2
#	             '-- c3 --'

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

STARTS=3
NODES=(e1 e2 c1 c2 c3)

five_nodes() {
	local n

	printf 'node %s\n' "${NODES[@]}"
	for n in 1 2 3; do
		echo "link e1 c$n rate 40mbit delay ${n}ms"
		echo "link c$n e2 rate 40mbit"
	done
	cat <<-EOF
		host h1 node e1 address 192.0.2.1/24
		host h2 node e2 address 192.0.2.2/24
		switch add blue
		port add blue/1 node e1 dev h1 rate 100mbit
		port add blue/2 node e2 dev h2 rate 100mbit
	EOF
}

start_seconds() (
	timed bench_lab_up < <(five_nodes)
	must ping_from h1 192.0.2.2
	echo "$ELAPSED"
)

start_time() {
	local i times=()

	for ((i = 0; i < STARTS; i++)); do
		times+=("$(start_seconds)")
	done
	at_most "Five nodes are up, seconds (median of $STARTS)" "$(median "${times[@]}")" 3
}

# resident_bytes NODE PROGRAM: libraries that it shares with others count in full.
resident_bytes() {
	local pid

	pid=$(pids_on "$1" "$2" | head -n 1)
	awk '/^VmRSS:/ { printf "%.0f\n", $2 * 1024 }' "/proc/${pid:?no $2 on $1}/status"
}

# bpf_bytes NODE: the maps and programs that its daemon has open, each once.
bpf_bytes() {
	awk '/^memlock:/ { bytes = $2 }
		/^(map|prog)_id:/ && bytes && !seen[$0]++ { sum += bytes }
		/^pos:/ { bytes = 0 }
		END { if (sum) printf "%.0f\n", sum }' \
		"/proc/$(pids_on "$1" weftd | head -n 1)"/fdinfo/*
}

idle_memory() {
	local node daemon resequencer bpf

	bench_lab_up < <(five_nodes)
	must steady_tcp h1 h2 192.0.2.2 cubic 1 >/dev/null
	sleep 2
	for node in e2 c1; do
		daemon=$(resident_bytes "$node" weftd)
		bpf=$(bpf_bytes "$node")
		resequencer=0
		[[ -z $(pids_on "$node" weft-reseq) ]] ||
			resequencer=$(resident_bytes "$node" weft-reseq)
		[[ -n $daemon && -n $bpf ]] || die "cannot read the memory of $node"
		figure "$node: weftd, MB resident" "$(ratio "$daemon" 1e6)"
		figure "$node: weft-reseq, MB resident" "$(ratio "$resequencer" 1e6)"
		figure "$node: BPF maps and programs, MB" "$(ratio "$bpf" 1e6)"
		under "$node: idle after traffic, MB" \
			"$(ratio $((daemon + resequencer + bpf)) 1e6)" 50
	done
}

heading "Footprint"
require_root
part start_time
part idle_memory
