#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# run.sh [ NAME... ]: runs the unit tests and the selftest scripts, or those named, and prints KTAP.
# The totals count cases. WEFT_TEST_TIMEOUT is the most seconds that one program may take.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

TIME_LIMIT=${WEFT_TEST_TIMEOUT:-300}
export WEFT_BUILD CMOCKA_MESSAGE_OUTPUT=TAP

passed=0
failures=()
skips=()

# Unit tests are listed by their sources, so that one that was not built fails.
all_programs() {
	local file

	for file in "$SELFTESTS"/unit/*_test.c; do
		echo "$WEFT_BUILD/unit/$(basename "$file" .c)"
	done
	for file in "$SELFTESTS"/*.sh; do
		matches "$file" '/(lib|run|demo)\.sh$' || echo "$file"
	done
}

programs_named() {
	local program name

	name=$(basename "$1" .sh)
	while read -r program; do
		case ${program##*/} in
		"$name" | "$name.sh" | "${name}_test") echo "$program" ;;
		esac
	done < <(all_programs)
}

# tally NAME STATUS LOG: counts the cases, and a program that failed outside any of them.
tally() {
	local line cases=0 failed_before=${#failures[@]}

	while read -r line; do
		case $line in
		"not ok - "* | "ok - "*) continue ;; # cmocka's line for a whole group
		"ok "*"# SKIP"* | "not ok "*"# SKIP"* | "1..0 # SKIP"*) skips+=("$1: $line") ;;
		"ok "*) ((++passed)) ;;
		"not ok "*) failures+=("$1: $line") ;;
		*) continue ;;
		esac
		((++cases))
	done <"$3"

	if (($2 == 124 || $2 == 137)); then
		failures+=("$1: killed, or still running after $TIME_LIMIT s")
	elif ((${#failures[@]} > failed_before)); then
		return
	elif (($2 != 0 && $2 != KSFT_SKIP)); then
		failures+=("$1: exit status $2")
	elif ((cases == 0)); then
		failures+=("$1: reported no case")
	fi
}

# run_program NUMBER PROGRAM
run_program() {
	local name=${2##*/} log=$SCRATCH/log.$1 failed_before=${#failures[@]} start=$SECONDS status

	# Output goes through a file: a process left behind would hold a pipe open for ever.
	: >"$log"
	spawn timeout --kill-after 30 "$TIME_LIMIT" "$2" >>"$log" 2>&1
	tail -n +1 -s 0.05 -f --pid "$SPAWNED" "$log" | sed -u 's/^/  /' &
	wait "$SPAWNED"
	status=$?
	wait

	tally "$name" "$status" "$log"
	if ((${#failures[@]} > failed_before)); then
		echo "not ok $1 $name # $((SECONDS - start)) s"
	elif ((status == KSFT_SKIP)); then
		echo "ok $1 $name # SKIP"
	else
		echo "ok $1 $name # $((SECONDS - start)) s"
	fi
}

programs=()
(($#)) || mapfile -t programs < <(all_programs)
for name; do
	mapfile -t named < <(programs_named "$name")
	((${#named[@]})) || die "there is no test called '$name'"
	programs+=("${named[@]}")
done

need_scratch
printf 'KTAP version 1\n1..%d\n' "${#programs[@]}"
for index in "${!programs[@]}"; do
	run_program $((index + 1)) "${programs[index]}"
done

((${#skips[@]} == 0)) || printf '# skipped: %s\n' "${skips[@]}"
((${#failures[@]} == 0)) || printf '# failed: %s\n' "${failures[@]}"
((${#skips[@]} == 0)) || echo "# ${#skips[@]} skipped"
echo "$passed passed, ${#failures[@]} failed"
exit $((${#failures[@]} ? 1 : passed ? 0 : KSFT_SKIP))
