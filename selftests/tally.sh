# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# Runs test programs, prints KTAP, and counts their cases. A program may be another such runner.

TOTALS='^([0-9]+) passed, [0-9]+ failed$'

programs_run=0
passed=0
failures=()
skips=()
running=()

# count_cases NAME <LOG
count_cases() {
	local line

	while read -r line; do
		case $line in
		"not ok - "* | "ok - "*) ;; # cmocka's line for a whole group
		"ok "*"# SKIP"* | "not ok "*"# SKIP"* | "1..0 # SKIP"*) skips+=("$1: $line") ;;
		"ok "*) ((++passed)) ;;
		"not ok "*) failures+=("$1: $line") ;;
		esac
	done
}

# count_summary NAME <LOG: takes over what another runner has counted.
count_summary() {
	local line

	while IFS= read -r line; do
		case $line in
		"# skipped: "*) skips+=("$1: ${line#*: }") ;;
		"# failed: "*) failures+=("$1: ${line#*: }") ;;
		*) [[ $line =~ $TOTALS ]] && ((passed += BASH_REMATCH[1])) ;;
		esac
	done
}

# tally NAME STATUS LOG: counts the cases, and a program that failed outside any of them.
tally() {
	local failed_before=${#failures[@]} others_before=$((passed + ${#skips[@]}))

	if grep -Eq "$TOTALS" "$3"; then
		count_summary "$1" <"$3"
	else
		count_cases "$1" <"$3"
	fi

	if (($2 == 124 || $2 == 137)); then
		failures+=("$1: killed, or still running at its time limit")
	elif ((${#failures[@]} > failed_before)); then
		return
	elif (($2 != 0 && $2 != KSFT_SKIP)); then
		failures+=("$1: exit status $2")
	elif ((passed + ${#skips[@]} == others_before)); then
		failures+=("$1: reported no case")
	fi
}

# start_tally PROGRAMS
start_tally() {
	need_scratch
	printf 'KTAP version 1\n1..%d\n' "$1"
}

indent() {
	sed -uE "s/$TOTALS/# &/; s/^/  /" "$@"
}

# conclude NAME STATUS LOG START
conclude() {
	local number=$((++programs_run)) failed_before=${#failures[@]}

	tally "${@:1:3}"
	if ((${#failures[@]} > failed_before)); then
		echo "not ok $number $1 # $((SECONDS - $4)) s"
	elif (($2 == KSFT_SKIP)); then
		echo "ok $number $1 # SKIP"
	else
		echo "ok $number $1 # $((SECONDS - $4)) s"
	fi
}

# run_program NAME COMMAND...
run_program() {
	local log=$SCRATCH/log start=$SECONDS status

	# Output goes through a file: a process left behind would hold a pipe open for ever.
	rm -f "$log" && : >"$log"
	spawn "${@:2}" >>"$log" 2>&1
	tail -n +1 -s 0.05 -f --pid "$SPAWNED" "$log" | indent &
	wait "$SPAWNED"
	status=$?
	wait
	conclude "$1" "$status" "$log" "$start"
}

# start_program NAME COMMAND...: beside others. Its output shows once await_programs finds it ended.
start_program() {
	local log

	log=$(mktemp -p "$SCRATCH")
	spawn "${@:2}" >>"$log" 2>&1
	running[SPAWNED]="$SECONDS $log $1"
}

# await_programs MOST: until no more than so many are running.
await_programs() {
	local pid status start log name

	while ((${#running[@]} > $1)); do
		sleep 0.05
		for pid in "${!running[@]}"; do
			! is_running "$pid" || continue
			wait "$pid"
			status=$?
			read -r start log name <<<"${running[pid]}"
			unset "running[pid]"
			indent "$log"
			conclude "$name" "$status" "$log" "$start"
		done
	done
}

finish_tally() {
	((${#skips[@]} == 0)) || printf '# skipped: %s\n' "${skips[@]}"
	((${#failures[@]} == 0)) || printf '# failed: %s\n' "${failures[@]}"
	((${#skips[@]} == 0)) || echo "# ${#skips[@]} skipped"
	echo "$passed passed, ${#failures[@]} failed"
	return $((${#failures[@]} ? 1 : passed ? 0 : KSFT_SKIP))
}
