# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# An etcd cluster inside one of a test's namespaces. Source it after lib.sh:
#
#	netns_add store
#	etcd_certificates 10.0.0.100			# only for TLS
#	etcd_up store 10.0.0.100 3
#	spawn_on e1 "$WEFT_BUILD/weftd" --store "$ETCD_STORE" "${TLS_OPTIONS[@]}"
#	etcd_kill "$(etcd_leader)"
#
# Members count from 1. They share the address, and talk to each other over the namespace's `lo`.

TLS_OPTIONS=()

# make_certificate PATH [ CA_PATH [ ADDRESS ] ]: PATH.pem and PATH.key; a CA's, if it has no CA.
make_certificate() {
	local signing=()

	[[ -z ${2:-} ]] || signing=(-CA "$2.pem" -CAkey "$2.key" -addext "basicConstraints=CA:FALSE"
		-addext "extendedKeyUsage=serverAuth,clientAuth")
	[[ -z ${3:-} ]] || signing+=(-addext "subjectAltName=IP:$3")
	must openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 2 \
		-subj "/CN=${1##*/}" -out "$1.pem" -keyout "$1.key" "${signing[@]}" 2>/dev/null
}

# etcd_certificates ADDRESS: makes `ca`, `etcd` and `node` in CERTS, and sets weftd's TLS_OPTIONS.
etcd_certificates() {
	require_command openssl
	need_scratch
	CERTS=$(mktemp -d -p "$SCRATCH")
	make_certificate "$CERTS/ca"
	make_certificate "$CERTS/etcd" "$CERTS/ca" "$1"
	make_certificate "$CERTS/node" "$CERTS/ca"
	TLS_OPTIONS=(--ca "$CERTS/ca.pem" --cert "$CERTS/node.pem" --key "$CERTS/node.key")
}

# etcd_url MEMBER
etcd_url() {
	local scheme=http host=$ETCD_ADDRESS

	((${#TLS_OPTIONS[@]} == 0)) || scheme=https
	[[ $host != *:* ]] || host="[$host]"
	echo "$scheme://$host:$((2369 + 10 * $1))"
}

etcd_peer_url() {
	echo "http://127.0.0.1:$((2370 + 10 * $1))"
}

# etcd_pid MEMBER
etcd_pid() {
	cat "$ETCD_HOME/$1.pid"
}

# etcd_start MEMBER...: with the data that it had. Go would use a proxy from the environment.
etcd_start() {
	local member tls=()

	((${#TLS_OPTIONS[@]} == 0)) || tls=(--client-cert-auth --trusted-ca-file "$CERTS/ca.pem"
		--cert-file "$CERTS/etcd.pem" --key-file "$CERTS/etcd.key")
	for member; do
		spawn_on "$ETCD_NETNS" env -i "$(command -v etcd)" --name "m$member" \
			--data-dir "$ETCD_HOME/$member" --initial-cluster "$ETCD_PEERS" \
			--listen-peer-urls "$(etcd_peer_url "$member")" \
			--initial-advertise-peer-urls "$(etcd_peer_url "$member")" \
			--listen-client-urls "$(etcd_url "$member")" \
			--advertise-client-urls "$(etcd_url "$member")" \
			"${tls[@]}" "${ETCD_OPTIONS[@]}" &>>"$ETCD_HOME/$member.log"
		echo "$SPAWNED" >"$ETCD_HOME/$member.pid"
		# Asked to end, a member would take seconds to hand over and to part from its clients.
		defer etcd_kill_child "$SPAWNED"
	done
}

etcd_kill_child() {
	! is_running "$1" || kill -KILL "$1"
	wait "$1" 2>/dev/null
}

# etcd_kill MEMBER...: not for use inside $(...).
etcd_kill() {
	local member

	for member; do
		etcd_kill_child "$(etcd_pid "$member")"
	done 2>/dev/null
	return 0
}

# etcd_ctl WORD...: etcdctl, on all members or on those in ENDPOINTS.
etcd_ctl() {
	local tls=()

	((${#TLS_OPTIONS[@]} == 0)) ||
		tls=(--cacert "$CERTS/ca.pem" --cert "$CERTS/node.pem" --key "$CERTS/node.key")
	on "$ETCD_NETNS" timeout 30 env -i "$(command -v etcdctl)" "${tls[@]}" \
		--endpoints "${ENDPOINTS:-${ETCD_STORE#etcd:}}" "$@"
}

# Prints the member that leads, or fails.
etcd_leader() {
	local member

	for ((member = 1; member <= ETCD_MEMBERS; member++)); do
		kill -0 "$(etcd_pid $member)" 2>/dev/null || continue
		ENDPOINTS=$(etcd_url $member) etcd_ctl --command-timeout 1s -w fields endpoint status \
			2>/dev/null | awk '$1 == "\"MemberID\"" { own = $3 "" }
				$1 == "\"Leader\"" { leads = own == $3 "" } END { exit !leads }' &&
			echo $member && return
	done
	return 1
}

# Until it has a leader and answers.
etcd_await() {
	wait_for 30 etcd_ctl --command-timeout 1s get ready &>/dev/null ||
		die "etcd does not start: $(tail -n 3 "$ETCD_HOME"/*.log)"
}

# etcd_up NAME ADDRESS MEMBERS [ OPTION... ]: ADDRESS must be NAME's. Sets weftd's ETCD_STORE.
etcd_up() {
	local member urls=

	require_command etcd etcdctl
	need_scratch
	ETCD_NETNS=$1 ETCD_ADDRESS=$2 ETCD_MEMBERS=$3 ETCD_OPTIONS=("${@:4}") ETCD_PEERS=
	ETCD_HOME=$(mktemp -d -p "${ETCD_DISK:-$SCRATCH}")
	defer rm -rf "$ETCD_HOME"
	for ((member = 1; member <= ETCD_MEMBERS; member++)); do
		urls+=${urls:+,}$(etcd_url $member)
		ETCD_PEERS+=${ETCD_PEERS:+,}m$member=$(etcd_peer_url $member)
	done
	ETCD_STORE=etcd:$urls
	for ((member = 1; member <= ETCD_MEMBERS; member++)); do
		etcd_start $member
	done
	etcd_await
}
