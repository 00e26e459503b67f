# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# What the selftests share. A script looks like this:
#
#	source "$(dirname "$0")/lib.sh"
#
#	hosts_reach_each_other() {
#		check_ok "h1 pings h2" ping_from h1 192.0.2.2
#		check_eq "ports" 2 "$(weft_jq e1 length port show)"
#	}
#
#	require_root
#	lab_up hook tc <<-EOF
#		...
#	EOF
#	run_cases hosts_reach_each_other
#
# Each case runs in a subshell, and what it defers is undone when it ends. A failed check lets the
# case go on; `must` and `die` end it. A case that checks nothing fails.

KSFT_SKIP=4
SELFTESTS=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
WEFT_BUILD=${WEFT_BUILD:-${SELFTESTS%/*}/build}
WEFT=$WEFT_BUILD/weft
FRAMES=$WEFT_BUILD/tools/frames
# An emulator can hold a cable up for so long that it would look dead.
PROBE=${WEFT_SLOW:+1s}
# Of those that we may use. The veth between a host and its port keeps the order only of what one CPU sends.
# shellcheck disable=SC2034
read -r FIRST_CPU LAST_CPU < <(awk -F '[\t,-]' '/^Cpus_allowed_list/ { print $2, $NF }' /proc/self/status)

# Undoing

# defer COMMAND...: runs it when the case, script or other subshell ends; the last comes first.
defer() {
	if [[ ${DEFER_OWNER:-} != "$BASHPID" ]]; then
		DEFER_OWNER=$BASHPID
		DEFERRED=()
		trap run_deferred EXIT
		trap 'exit 130' INT
		trap 'exit 143' HUP PIPE TERM
	fi
	DEFERRED+=("$(printf '%q ' "$@")")
}

run_deferred() {
	local step

	trap '' HUP INT PIPE TERM
	for ((step = ${#DEFERRED[@]} - 1; step >= 0; step--)); do
		eval "${DEFERRED[step]}"
	done
}

# Sets SCRATCH to a directory that lasts as long as the case or script that first asked for it.
need_scratch() {
	[[ -d ${SCRATCH:-} ]] && return
	SCRATCH=$(mktemp -d -t weft-test.XXXXXX) || exit 1
	defer rm -rf "$SCRATCH"
}

# spawn PROGRAM...: starts it in the background, sets SPAWNED to its id, and defers its end.
spawn() {
	"$@" &
	SPAWNED=$!
	defer stop "$SPAWNED"
}

is_running() {
	jobs -pr | grep -qx "$1"
}

# stop PID: ends a child of this shell, if it still runs.
stop() {
	if is_running "$1"; then
		kill "$1" 2>/dev/null
		wait_for 5 not is_running "$1" || kill -KILL "$1"
	fi
	wait "$1" 2>/dev/null
	return 0
}

# Verdicts

note() {
	printf '%s\n' "$*" | sed 's/^/# /' >&2
}

# The verdict is kept in a file, so that a check inside a pipeline or $(...) counts too.
record() {
	[[ -z ${VERDICT:-} ]] || echo "$*" >>"$VERDICT"
}

fail() {
	note "FAIL: $*"
	record fail
	return 1
}

die() {
	fail "$@"
	exit 1
}

# skip REASON: ends the case, or the whole script if no case is running.
skip() {
	if [[ -n ${VERDICT:-} ]]; then
		record "skip $*"
	else
		printf 'KTAP version 1\n1..0 # SKIP %s\n' "$*"
	fi
	exit "$KSFT_SKIP"
}

# must COMMAND...: a step without which there is no point in going on.
must() {
	"$@" || die "exit status $? from: $*"
}

require_root() {
	((EUID == 0)) || skip "needs root"
}

require_command() {
	local program

	for program; do
		command -v "$program" >/dev/null || skip "needs $program"
	done
}

# weft.ko is loaded.
has_module() {
	[[ -d /sys/module/weft ]]
}

# if_slow THEN ELSE: prints the first under emulation, which is some twenty times slower.
if_slow() {
	if [[ ${WEFT_SLOW:-} ]]; then echo "$1"; else echo "$2"; fi
}

# run_cases CASE...: each is a function's name, or "FUNCTION ARGUMENT...". It must be the last
# command of the script: an exit here would make shellcheck call every case unreachable.
# CASES=REGEX in the environment picks some.
run_cases() {
	local name words status reason chosen=() number=0 passed=0 failed=0

	for name; do
		[[ $name =~ ${CASES:-.} ]] && chosen+=("$name")
	done
	need_scratch
	printf 'KTAP version 1\n1..%d\n' "${#chosen[@]}"
	for name in "${chosen[@]}"; do
		VERDICT=$SCRATCH/verdict.$((++number))
		: >"$VERDICT"
		read -ra words <<<"$name"
		(
			"${words[@]}"
			exit 0
		)
		status=$?
		reason=$(sed -n 's/^skip //p' "$VERDICT")
		if [[ -z $reason ]]; then
			((status == 0)) || fail "ended with status $status"
			[[ -s $VERDICT ]] || fail "checked nothing"
		fi
		if grep -qx fail "$VERDICT"; then
			echo "not ok $number $name"
			((++failed))
		else
			echo "ok $number $name${reason:+ # SKIP $reason}"
			[[ -n $reason ]] || ((++passed))
		fi
	done
	echo "# $passed passed, $failed failed"
	return $((failed ? 1 : passed ? 0 : KSFT_SKIP))
}

command_not_found_handle() {
	fail "no such command: $1"
	return 127
}

# Checks. Each takes WHAT, then what is expected, then what was seen.

# judge WHAT EXPECTED SEEN COMMAND...
judge() {
	if "${@:4}"; then
		record pass
	else
		fail "$1"$'\n'"  expected: $2"$'\n'"  seen:     $3"
	fi
}

not() {
	! "$@"
}

contains() {
	[[ $1 == *"$2"* ]]
}

matches() {
	[[ $1 =~ $2 ]]
}

# calc EXPRESSION: arithmetic with fractions, as jq writes it.
calc() {
	jq -n "$1"
}

# number_is NUMBER CONDITION: false for what is no number, such as the output of a failed command.
number_is() {
	jq -en --arg seen "$1" "\$seen | tonumber | $2" >/dev/null 2>&1
}

check_eq() { judge "$1" "$2" "$3" test "$2" = "$3"; }
check_ne() { judge "$1" "anything but $2" "$3" test "$2" != "$3"; }
check_contains() { judge "$1" "text with '$2'" "$3" contains "$3" "$2"; }
check_matches() { judge "$1" "text like /$2/" "$3" matches "$3" "$2"; }
check_at_least() { judge "$1" "at least $2" "$3" number_is "$3" ". >= $2"; }
check_at_most() { judge "$1" "at most $2" "$3" number_is "$3" ". <= $2"; }

# check_between WHAT LEAST MOST SEEN
check_between() {
	judge "$1" "$2 to $3" "$4" number_is "$4" ". >= $2 and . <= $3"
}

# check_status WHAT STATUS COMMAND...: leaves all that it printed in OUTPUT.
check_status() {
	local status

	OUTPUT=$("${@:3}" 2>&1)
	status=$?
	judge "$1" "exit status $2" "exit status $status from: ${*:3}${OUTPUT:+$'\n'$OUTPUT}" \
		test "$status" = "$2"
}

# check_ok WHAT COMMAND...
check_ok() {
	check_status "$1" 0 "${@:2}"
}

# check_error WHAT STATUS TEXT COMMAND...: it fails with that status, and says TEXT.
check_error() {
	check_status "$1" "$2" "${@:4}" && check_contains "$1" "$3" "$OUTPUT"
}

# Waiting

now_ms() {
	echo $((${EPOCHREALTIME//[.,]/} / 1000))
}

# wait_for SECONDS COMMAND...: polls until it succeeds. Fails at the deadline, and says nothing.
wait_for() {
	local deadline=$(($(now_ms) + $1 * 1000))

	until "${@:2}"; do
		(($(now_ms) < deadline)) || return 1
		sleep 0.02
	done
}

# prints TEXT COMMAND...: leaves what it did print in OUTPUT.
prints() {
	OUTPUT=$("${@:2}" 2>&1)
	[[ $OUTPUT == "$1" ]]
}

# check_soon WHAT SECONDS EXPECTED COMMAND...: it prints EXPECTED before the deadline.
check_soon() {
	wait_for "$2" prints "${@:3}"
	check_eq "$1, within $2 s" "$3" "$OUTPUT"
}

# Labs. A node or host goes by its name in the lab file; its namespace is $LAB-NAME.

# A busy machine can hold a cable up until it looks dead, and leaving it loses frames.
ride_out_stalls() {
	PROBE=1s
}

# Sets LAB to a name that no other test has, for a lab or for namespaces made by netns_add.
new_lab_name() {
	printf -v LAB 'wt%x%04x' "$BASHPID" "$RANDOM"
}

# lab_up [ hook xdp|tc ] [ resequencer kernel|user ] <FILE: sets LAB and LAB_FILE, and defers `lab down`.
# shellcheck disable=SC2120
lab_up() {
	need_scratch
	new_lab_name
	LAB_FILE=$SCRATCH/$LAB.lab
	cat >"$LAB_FILE"
	defer lab_down "$LAB"
	must timeout "$(if_slow 180 60)" "$WEFT" lab up "$LAB_FILE" name "$LAB" \
		${PROBE:+probe "$PROBE"} "$@" >/dev/null
}

lab_down() {
	timeout 60 "$WEFT" lab down "$1" >/dev/null 2>&1
}

# netns_add NAME...: bare namespaces, in the present lab if there is one.
netns_add() {
	local name

	[[ -n ${LAB:-} ]] || new_lab_name
	for name; do
		must ip netns add "$LAB-$name"
		defer ip netns del "$LAB-$name"
		must ip -n "$LAB-$name" link set lo up
	done
}

# on NAME PROGRAM...
on() {
	ip netns exec "$LAB-$1" "${@:2}"
}

# spawn_on NAME PROGRAM...
spawn_on() {
	spawn ip netns exec "$LAB-$1" "${@:2}"
}

# ip_in NAME <COMMANDS
ip_in() {
	must ip -n "$LAB-$1" -batch -
}

# spawn_weftd NODE OPTION...: the one in $PROGRAMS, or else the build's. It logs to $SCRATCH/$LAB-NODE.log.
spawn_weftd() {
	spawn_on "$1" "${PROGRAMS:-$WEFT_BUILD}/weftd" --name "$1" ${PROBE:+--probe "$PROBE"} "${@:2}" \
		2>>"$SCRATCH/$LAB-$1.log"
}

# weft_on NODE WORD...
weft_on() {
	timeout 60 "$WEFT" -n "$LAB-$1" "${@:2}"
}

# clean_up NODE: for one that is in no lab.
clean_up() {
	weft_on "$1" cleanup >/dev/null
}

# weft_jq NODE FILTER WORD...: as in `weft_jq e1 '.[0].in_bytes' -s port show`.
weft_jq() {
	weft_on "$1" -j "${@:3}" | jq -cr "$2"
}

# pids_on NAME PROGRAM: the ids of that program's processes in one of our namespaces.
pids_on() {
	local pid

	for pid in $(ip netns pids "$LAB-$1"); do
		[[ $(cat "/proc/$pid/comm" 2>/dev/null) != "$2" ]] || echo "$pid"
	done
}

# signal_daemons SIGNAL NODE...
signal_daemons() {
	local node pid

	for node in "${@:2}"; do
		for pid in $(pids_on "$node" weftd); do
			kill "-$1" "$pid"
		done
	done
}

# traces NODE DEV: all that attaching may change about an interface.
traces() {
	ip -n "$LAB-$1" -d -j link show dev "$2" | jq -c '.[0] | { promiscuity, mtu, xdp }'
	tc -n "$LAB-$1" qdisc show dev "$2"
	tc -n "$LAB-$1" filter show dev "$2" ingress
	tc -n "$LAB-$1" filter show dev "$2" egress
}

# mac_of NAME [ DEV ]
mac_of() {
	ip -n "$LAB-$1" -j link show dev "${2:-eth0}" | jq -r '.[0].address'
}

# Traffic. Rates come back in Mbit/s.

# ping_from HOST ADDRESS [ OPTION... ]: one answer within 5 s.
ping_from() {
	on "$1" ping -nq -c 1 -i 0.2 -w 5 "${@:3}" "$2" >/dev/null
}

is_listening() {
	[[ -n $(on "$1" ss -Hltn "sport = :$2") ]]
}

# iperf FROM TO ADDRESS SECONDS [ OPTION... ]: prints iperf3's JSON. Several can run at once.
iperf() (
	local port=$((10000 + BASHPID % 20000))

	spawn_on "$2" timeout $(($4 + 30)) iperf3 --server --one-off --port "$port" >/dev/null 2>&1
	wait_for 10 is_listening "$2" "$port" || die "iperf3 does not listen on $2"
	on "$1" timeout --foreground $(($4 + 20)) iperf3 --json --client "$3" --port "$port" \
		--time "$4" --connect-timeout 5000 "${@:5}"
)

# Reads iperf3's JSON, and prints the payload rate at the receiver, or else the error.
received_mbit() {
	jq -r '.error // (.end.sum_received.bits_per_second / 1e3 | round / 1e3)'
}

# tcp_mbit FROM TO ADDRESS SECONDS [ cubic|bbr [ OPTION... ] ]: `--omit 1` leaves out the start.
tcp_mbit() {
	iperf "${@:1:4}" --congestion "${5:-cubic}" "${@:6}" | received_mbit
}

# udp_mbit FROM TO ADDRESS SECONDS MBIT [ OPTION... ]: offers and counts whole 1514-byte frames,
# as a port does. A --length would upset that.
udp_mbit() {
	iperf "${@:1:4}" --udp --length 1472 --bitrate "$(calc "$5 * 1e6 * 1472 / 1514 | round")" \
		"${@:6}" | jq '.end.sum_received.bits_per_second |= (. // 0) * 1514 / 1472' |
		received_mbit
}

has_congestion_control() {
	grep -qw "$1" /proc/sys/net/ipv4/tcp_available_congestion_control
}

# frames_start NAME HOST recv|dump|echo [ WORD... ]: returns once it listens on the host's eth0.
# `frames help` lists the words.
frames_start() {
	need_scratch
	rm -f "$SCRATCH/$1.ready"
	spawn_on "$2" "$FRAMES" "${@:3}" ready "$SCRATCH/$1.ready" >"$SCRATCH/$1.out"
	echo "$SPAWNED" >"$SCRATCH/$1.pid"
	wait_for 10 test -e "$SCRATCH/$1.ready" || die "frames $3 did not start on $2"
}

# frames_wait NAME: until it ends by its count, time or idle time. Not for use inside $(...).
frames_wait() {
	wait "$(<"$SCRATCH/$1.pid")"
}

# frames_stop NAME: ends it now; it still reports. Not for use inside $(...).
frames_stop() {
	stop "$(<"$SCRATCH/$1.pid")"
}

# frames_result NAME [ FILTER ]: what it printed, through jq if there is a filter.
frames_result() {
	if (($# > 1)); then
		jq -cr "$2" "$SCRATCH/$1.out"
	else
		cat "$SCRATCH/$1.out"
	fi
}

# frames_on HOST send|inject|ping [ WORD... ]
frames_on() {
	on "$1" "$FRAMES" "${@:2}"
}
