# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# TCP in both directions at once, with every byte checked. Source it after lib.sh.

ECHO_PORT=5007
# shellcheck disable=SC2016
ECHO_CLIENT='exec 3<>"/dev/tcp/$1/$2" && { cat "$3" >&3 & cmp -n "$4" - "$3" <&3; }'

# echo_data BYTES: what each connection carries from now on.
echo_data() {
	need_scratch
	ECHO_BYTES=$1 ECHO_FILE=$SCRATCH/echo.$1
	head -c "$1" /dev/urandom >"$ECHO_FILE"
}

# echo_serve HOST
# shellcheck disable=SC2016
echo_serve() {
	spawn_on "$1" timeout 280 perl -MIO::Socket::IP -e '
		$server = IO::Socket::IP->new(LocalHost => "::", V6Only => 0, LocalPort => shift,
			ReuseAddr => 1, Listen => 5) or die $@;
		while ($client = $server->accept) {
			fork or open STDIN, "<&", $client and open STDOUT, ">&", $client and
				exec qw(timeout 60 cat);
			close $client;
		}' $ECHO_PORT 2>/dev/null
	must wait_for 10 is_listening "$1" $ECHO_PORT
}

# check_echo ADDRESS RUNNER...: as in `check_echo 192.0.2.2 on h1`.
check_echo() {
	check_ok "TCP to $1 and back, ${*:2}" "${@:2}" timeout 40 bash -c "$ECHO_CLIENT" - \
		"$1" $ECHO_PORT "$ECHO_FILE" "$ECHO_BYTES"
}

# add_vxlan ID LOCAL REMOTE INNER_ADDRESS...: prints commands for `ip -batch`.
add_vxlan() {
	local address

	echo "link add vxlan$1 up type vxlan id $1 dstport 4789 dev eth0 local $2 remote $3"
	for address in "${@:4}"; do
		echo "address add $address dev vxlan$1 $([[ $address != *:* ]] || echo nodad)"
	done
}

# checksum_errors_on HOST...: prints those counters that are not 0.
checksum_errors_on() {
	local host

	for host; do
		on "$host" nstat -as '*CsumErrors' '*InHdrErrors' | awk -v host="$host" '!/^#/ { print host, $1, $2 }'
	done
}
