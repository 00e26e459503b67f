# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# Tenants' own bridges, each in a host of the lab, and the spanning tree as a switch shows it.

# shellcheck source=nodes.sh
source "$(dirname "${BASH_SOURCE[0]}")/nodes.sh"

# cable FROM DEV TO DEV: between two of the lab's namespaces.
cable() {
	must ip -n "$LAB-$1" link add "$2" up type veth peer "$4" netns "$LAB-$3"
	must ip -n "$LAB-$3" link set "$4" up
}

# mute HOST...: so that it sends nothing of its own, on interfaces still to come too.
mute() {
	local host

	for host; do
		must on "$host" sysctl -qew net.ipv6.conf.{all,default}.disable_ipv6=1
	done
}

# linux_bridge HOST PRIORITY DEV...: br0, with classic STP and the shortest times that Linux takes.
linux_bridge() {
	ip_in "$1" < <(
		echo "link add br0 type bridge priority $2 mcast_snooping 0 forward_delay 200" \
			"hello_time 100 max_age 600 stp_state 1"
		printf 'link set %s master br0\n' "${@:3}"
		echo "link set br0 up"
	)
}

# linux_says HOST FILE...: in br0's directory of sysfs.
linux_says() {
	local files=("${@:2}")

	on "$1" cat "${files[@]/#//sys/class/net/br0/}" | xargs
}

# linux_states HOST: of its ports, by name.
linux_states() {
	bridge -n "$LAB-$1" -j link show | jq -r 'sort_by(.ifname) | map(.state) | join(" ")'
}

ovs() {
	timeout 30 ovs-vsctl --db="unix:$SCRATCH/ovs/db.sock" "$@"
}

# ovs_bridge HOST PRIORITY DEV...: br0, with RSTP, all in user space. Once in a script.
ovs_bridge() {
	local -x OVS_RUNDIR=$SCRATCH/ovs OVS_LOGDIR=$SCRATCH/ovs OVS_DBDIR=$SCRATCH/ovs

	must mkdir "$OVS_RUNDIR"
	must ovsdb-tool create
	spawn_on "$1" ovsdb-server --remote="punix:$OVS_RUNDIR/db.sock" &>"$OVS_LOGDIR/db.log"
	must wait_for 20 ovs --no-wait init 2>/dev/null
	spawn_on "$1" ovs-vswitchd --disable-system --disable-system-route \
		"unix:$OVS_RUNDIR/db.sock" &>"$OVS_LOGDIR/switch.log"
	ovs_add_bridge "$1" br0 "${@:2}"
}

# ovs_add_bridge HOST NAME PRIORITY DEV...: another, in the same host.
ovs_add_bridge() {
	local dev ports=()

	for dev in "${@:4}"; do
		ports+=(-- add-port "$2" "$dev")
	done
	must ovs add-br "$2" -- set bridge "$2" datapath_type=netdev rstp_enable=true \
		"other_config:rstp-priority=$3" "${ports[@]}"
	must ip -n "$LAB-$1" link set "$2" up
}

# ovs_tree DEV...: the role and state of each.
ovs_tree() {
	local dev

	for dev; do
		ovs get port "$dev" rstp_status:rstp_port_{role,state}
	done | xargs | tr '[:upper:]' '[:lower:]'
}

# tree NODE SWITCH PORT...: the same of a switch's ports, as that node shows them.
tree() {
	local numbers=${*:3}

	weft_jq "$1" "map(select(.port | IN(${numbers// /,})) | .stp_role, .stp_state) | join(\" \")" \
		port show "$2"
}

# switch_says NODE SWITCH FILTER
switch_says() {
	weft_jq "$1" ".[0] | $3" switch show "$2"
}

# port_says SWITCH/NUMBER FILTER
port_says() {
	weft_jq e2 ".[0] | $2" -s port show "$1"
}

# reaches FROM DEV TO DEV [ SEND_WORD... ]: one try.
reaches() (
	frames_start probe "$3" recv dev "$4" type 0x88b6 count 1 seconds 0.5
	frames_on "$1" send dev "$2" type 0x88b6 "${@:5}" >/dev/null
	frames_wait probe
	[[ $(frames_result probe .frames) == 1 ]]
)
