# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# What the benchmarks share: the table of figures, and ways to measure.

# shellcheck source=../lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/../lib.sh"

export LC_ALL=C

# The table

need_tally() {
	[[ -z ${BENCH_TALLY:-} ]] || return 0
	need_scratch
	export BENCH_TALLY=$SCRATCH/tally
	: >"$BENCH_TALLY"
}

heading() {
	need_tally
	HEADING=$1
	printf '\n%-58s %12s  %s\n' "$1" measured target
}

# rounded NUMBER: to four figures or so. What is no number, such as an error, stays as it is.
rounded() {
	if number_is "$1" ". == floor or fabs >= 1000"; then
		printf '%.0f' "$1"
	elif number_is "$1" "fabs >= 10"; then
		printf '%.2f' "$1"
	elif number_is "$1" "fabs >= 0.01"; then
		printf '%.3f' "$1"
	elif number_is "$1" true; then
		printf '%.6f' "$1"
	else
		printf '%s' "${1:-none}"
	fi
}

# figure WHAT SEEN: one that has no target.
figure() {
	printf '  %-56s %12s\n' "$1" "$(rounded "$2")"
}

# target WHAT SEEN TARGET COMMAND...: the command says whether it is met.
target() {
	local seen verdict=met

	seen=$(rounded "$2")
	"${@:4}" || verdict=MISSED
	printf '  %-56s %12s  %-16s %s\n' "$1" "$seen" "$3" "$verdict"
	echo "${verdict,,} $HEADING: $1: $seen, not $3" >>"$BENCH_TALLY"
}

# Each takes WHAT and SEEN, then the target.
at_least() { target "$1" "$2" "at least $3" number_is "$2" ". >= $3"; }
at_most() { target "$1" "$2" "at most $3" number_is "$2" ". <= $3"; }
under() { target "$1" "$2" "under $3" number_is "$2" ". < $3"; }
between() { target "$1" "$2" "$3 to $4" number_is "$2" ". >= $3 and . <= $4"; }
exactly() { target "$1" "$2" "$3" test "$2" = "$3"; }

unmeasured() {
	echo "  NOT MEASURED: $*"
	echo "missed $*" >>"$BENCH_TALLY"
}

# part FUNCTION ARGUMENT...: undoes what it deferred, and goes on to the next part if it dies.
part() {
	(
		"$@"
		exit 0
	) || unmeasured "$HEADING: $*"
}

skip() {
	echo "  skipped: $*"
	exit "$KSFT_SKIP"
}

# Arithmetic. A failed measurement spoils the result; it is never left out.

# ratio A B [ FACTOR ]
ratio() {
	jq -n --arg a "$1" --arg b "$2" "(\$a | tonumber) / (\$b | tonumber) * ${3:-1}" 2>/dev/null
}

percent() {
	ratio "$1" "$2" 100
}

median() {
	jq -n '$ARGS.positional | map(tonumber) | sort |
		(.[length / 2 | floor] + .[(length - 1) / 2 | floor]) / 2' --args "$@" 2>/dev/null
}

# timed COMMAND...: sets ELAPSED to its seconds, and returns its status.
# shellcheck disable=SC2034
timed() {
	local start=${EPOCHREALTIME/./} status

	"$@"
	status=$?
	ELAPSED=$((${EPOCHREALTIME/./} - start))e-6
	return "$status"
}

# Measuring

bench_lab_up() {
	lab_up ${BENCH_HOOK:+hook "$BENCH_HOOK"}
}

# Those of CUBIC and BBR that this kernel has.
congestion_controls() {
	echo cubic
	if has_congestion_control bbr; then
		echo bbr
	else
		note "BBR is not measured: this kernel has not loaded it"
	fi
}

# counter HOST NAME...: the sum of those counters of its network stack.
counter() {
	on "$1" nstat -asz "${@:2}" | awk '!/^#/ { sum += $2 } END { printf "%.0f\n", sum }'
}

# The bytes that TCP has taken in order, on the connections that are open.
tcp_bytes() {
	on "$1" ss -Htin state established | grep -o 'bytes_received:[0-9]*' |
		awk -F : '{ sum += $2 } END { printf "%.0f\n", sum }'
}

# per_second SECONDS COMMAND...: how fast the number that it prints grows.
per_second() {
	local first start last end

	first=$("${@:2}")
	start=$EPOCHREALTIME
	sleep "$1"
	last=$("${@:2}")
	end=$EPOCHREALTIME
	calc "($last - $first) / ($end - $start)"
}

has_tcp_stream() {
	(($(on "$1" ss -Htn state established "sport = :$2" | wc -l) == 2))
}

# tcp_start FROM TO ADDRESS cubic|bbr [ OPTION... ]: one stream, until the part or subshell ends.
tcp_start() {
	local port=$((10000 + (BASHPID + ++TCP_STREAMS) % 20000))

	spawn_on "$2" timeout 700 iperf3 --server --one-off --port "$port" &>/dev/null
	wait_for 10 is_listening "$2" "$port" || die "iperf3 does not listen on $2"
	spawn_on "$1" iperf3 --client "$3" --port "$port" --time 600 \
		--congestion "${@:4}" &>/dev/null
	wait_for 10 has_tcp_stream "$2" "$port" || die "no $4 stream from $1 to $2"
}

# goodput HOST SECONDS: in Mbit/s. It asks the kernel: iperf3 counts whole blocks, which is coarse
# at low rates, and cannot report over a link that is choked.
goodput() {
	ratio "$(per_second "$2" tcp_bytes "$1")" 125000
}

# steady_tcp FROM TO ADDRESS cubic|bbr SECONDS: the goodput after the first second.
steady_tcp() (
	tcp_start "${@:1:4}"
	sleep 1
	goodput "$2" "$5"
)
