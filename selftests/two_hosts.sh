#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Runs the commands of docs/two-hosts.md, and compares what they print with what it shows. Each host
# has its own network, name, /run and home. Only `scp` is stood in for.
#
#	a --- router --- b

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

PAGE=$SELFTESTS/../docs/two-hosts.md
declare -A HOLDER

# add_host NAME NETWORK NUMBER
add_host() {
	ip_in router <<-EOF
		link add to-$1 up type veth peer name eth0 netns $LAB-$1
		address add $2.254/24 dev to-$1
	EOF
	ip_in "$1" <<-EOF
		address add $2.$3/24 dev eth0
		link set eth0 up
		route add default via $2.254
	EOF
	must mkdir "$SCRATCH/$1"
	must ln -s "$1" "$SCRATCH/$2.$3:"
	spawn_on "$1" unshare --mount --uts sh -c \
		"mount -t tmpfs run /run && hostname $1 && touch $SCRATCH/$1.ready && exec sleep 600"
	HOLDER[$1]=$SPAWNED
	must wait_for 10 test -e "$SCRATCH/$1.ready"
}

scp() {
	cp "${@:1:$#-1}" "../${*: -1:1}"
}

# Sets ENTER to the words that run a line of shell on HOST.
enter() {
	ENTER=(nsenter --target "${HOLDER[$1]}" --net --mount --uts env -C "$SCRATCH/$1"
		"PATH=$WEFT_BUILD:$PATH" bash -c)
}

# run_step HOST COMMAND SHOWN
run_step() {
	enter "$1"
	if [[ $2 == *' &' ]]; then
		spawn "${ENTER[@]}" "exec ${2% &}" &>>"$SCRATCH/$1.log"
	elif [[ $3 ]]; then
		check_soon "$1# $2" "$(if_slow 120 30)" "$3" "${ENTER[@]}" "$2"
	else
		check_ok "$1# $2" timeout 60 "${ENTER[@]}" "$2"
	fi || die "$(tail -n 5 "$SCRATCH"/?.log)"
}

# Prints the page's examples, with continued lines joined, and a last prompt to end them.
examples() {
	awk '/^```/ { inside = !inside; next } inside { printf sub(/\\$/, "") ? "%s" : "%s\n", $0 }' "$PAGE"
	echo "a# "
}

the_how_to_works() {
	local line host command='' shown lines

	netns_add router a b
	must on router sysctl -qw net.ipv4.ip_forward=1
	add_host a 192.0.2 1
	add_host b 198.51.100 2
	export -f scp
	defer clean_up a
	defer clean_up b

	mapfile -t lines < <(examples)
	for line in "${lines[@]}"; do
		if [[ $line == [ab]'# '* ]]; then
			[[ -z $command ]] || run_step "$host" "$command" "$shown"
			host=${line:0:1} command=${line:3} shown=
		else
			shown+=${shown:+$'\n'}$line
		fi
	done
	for host in a b; do
		check_eq "$host's interfaces in the end" "blue0 eth0 lo" \
			"$(ip -n "$LAB-$host" -j link show | jq -r 'map(.ifname) | sort | join(" ")')"
	done
}

require_root
require_command ip jq ping etcd openssl unshare nsenter sysctl
! has_module || skip "the page shows hosts without the module"
run_cases the_how_to_works
