# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash disable=SC2034
# A switch, blue, over three nodes.
#
#	h1 --- e1 ======= c ======= e2 --- h2
#	h4 ----'          ||         '---- h5
#	                  e3 --- h3
#
# Host hN is on port N. The hosts are silent, so every frame is one that a case has sent.

ride_out_stalls

HOSTS=(h1 h2 h3 h4 h5)
A=02:00:00:00:00:0a
B=02:00:00:00:00:0b
BROADCAST=ff:ff:ff:ff:ff:ff

# star HOOK [ SWITCH_WORD... ]
star() {
	local n

	lab_up hook "$1" < <(
		printf 'node %s\n' e1 e2 e3 c
		printf 'link %s c rate 100gbit\n' e1 e2 e3
		printf 'host h%d node e%d\n' 1 1 2 2 3 3 4 1 5 2
		echo "switch add blue ${*:2}"
	)
	for n in {1..5}; do
		must on "h$n" sysctl -qew net.ipv6.conf.all.disable_ipv6=1
	done
	must weft_on e1 -b - < <(
		printf "port add blue/%d node e%d dev h%d rate 1gbit\n" \
			1 1 1 2 2 2 3 3 3 4 1 4 5 2 5
	)
}

# ports_of MAC [ NODE_TO_ASK ]
ports_of() {
	weft_jq "${2:-e1}" "map(select(.mac == \"$1\") | .port)" fdb show
}

send() {
	must frames_on "$1" send "${@:2}" >/dev/null
}

# teach HOST MAC
teach() {
	local node

	send "$1" src "$2" stream 255
	for node in e1 e2 e3; do
		check_soon "ports of $2 as $node shows them" 5 "[${1#h}]" ports_of "$2" $node
	done
}

# check_copies WHAT EXPECTED FROM FRAME_WORD...: how many of 100 frames each host gets. A broadcast
# goes behind them, so that all have arrived once that has.
check_copies() {
	local host

	for host in "${HOSTS[@]}"; do
		frames_start "$host" "$host" recv stream 0
		[[ $host == "$3" ]] || frames_start "$host.end" "$host" recv stream 1 count 1 seconds 5
	done
	send "$3" count 100 pps 10000 "${@:4}"
	send "$3" stream 1
	for host in "${HOSTS[@]}"; do
		[[ $host == "$3" ]] || frames_wait "$host.end"
		frames_stop "$host"
	done
	check_eq "copies of $1 at ${HOSTS[*]}" "$2" "$(
		for host in "${HOSTS[@]}"; do frames_result "$host"; done |
			jq -rs 'map(.frames + .duplicated) | join(" ")'
	)"
}

drops() {
	weft_jq e1 '.[0].drops' -s port show "blue/$1"
}
