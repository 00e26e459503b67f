# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# Runs test programs, prints KTAP, and counts their cases. A program may be another such runner.

TOTALS='^([0-9]+) passed, [0-9]+ failed$'

programs_run=0
passed=0
failures=()
skips=()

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

# run_program NAME COMMAND...
run_program() {
	local number=$((++programs_run)) failed_before=${#failures[@]} start=$SECONDS status
	local log=$SCRATCH/log.$number

	# Output goes through a file: a process left behind would hold a pipe open for ever.
	: >"$log"
	spawn "${@:2}" >>"$log" 2>&1
	tail -n +1 -s 0.05 -f --pid "$SPAWNED" "$log" | sed -uE "s/$TOTALS/# &/; s/^/  /" &
	wait "$SPAWNED"
	status=$?
	wait

	tally "$1" "$status" "$log"
	if ((${#failures[@]} > failed_before)); then
		echo "not ok $number $1 # $((SECONDS - start)) s"
	elif ((status == KSFT_SKIP)); then
		echo "ok $number $1 # SKIP"
	else
		echo "ok $number $1 # $((SECONDS - start)) s"
	fi
}

finish_tally() {
	((${#skips[@]} == 0)) || printf '# skipped: %s\n' "${skips[@]}"
	((${#failures[@]} == 0)) || printf '# failed: %s\n' "${failures[@]}"
	((${#skips[@]} == 0)) || echo "# ${#skips[@]} skipped"
	echo "$passed passed, ${#failures[@]} failed"
	return $((${#failures[@]} ? 1 : passed ? 0 : KSFT_SKIP))
}
