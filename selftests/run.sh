#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# run.sh [ TEST... ]: runs the unit tests, the selftest scripts and the guests' tests, or those named.
# A TEST is a name, a script's NAME:REGEX for some of its cases, or "all" for all but the guests'.
# WEFT_TEST_TIMEOUT is the most seconds that one program may take. TEST_JOBS run at once.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=tally.sh
source "$SELFTESTS/tally.sh"

TIME_LIMIT=${WEFT_TEST_TIMEOUT:-$(if_slow 900 300)}
export WEFT_BUILD CMOCKA_MESSAGE_OUTPUT=TAP

programs=()
patterns=()

# Unit tests are listed by their sources, so that one that was not built fails.
all_programs() {
	local file

	for file in "$SELFTESTS"/unit/*_test.c; do
		file=${file##*/}
		echo "$WEFT_BUILD/unit/${file%.c}"
	done
	for file in "$SELFTESTS"/*.sh; do
		matches "$file" '/(lib|tally|run|demo)\.sh$' || echo "$file"
	done
}

programs_named() {
	local program name=${1##*/}

	case $1 in
	all) all_programs ;;
	vm) echo "$SELFTESTS/vm/run.sh" ;;
	vm/*) compgen -G "$SELFTESTS/${1%.sh}.sh" ;;
	*)
		name=${name%.sh}
		while read -r program; do
			case ${program##*/} in
			"$name" | "$name.sh" | "${name}_test") echo "$program" ;;
			esac
		done < <(all_programs)
		;;
	esac
}

choose() {
	local program named pattern=${CASES:-}

	[[ $1 != *:* ]] || pattern=${1#*:}
	mapfile -t named < <(programs_named "${1%%:*}")
	((${#named[@]})) || die "there is no test called '${1%%:*}'"
	for program in "${named[@]}"; do
		programs+=("$program")
		patterns+=("$pattern")
	done
}

(($#)) || set -- all vm
for name; do
	choose "$name"
done

# Some tests unload the module, which all would notice.
jobs=${TEST_JOBS:-$(nproc)}
[[ -z ${WEFT_MODULE+in a guest} && ${#programs[@]} -gt 1 ]] && ! has_module || jobs=1

start_tally ${#programs[@]}
for index in "${!programs[@]}"; do
	program=${programs[index]}
	test=("${program##*/}" env "CASES=${patterns[index]}" timeout --kill-after 30 "$TIME_LIMIT" "$program")
	if [[ $program == "$SELFTESTS/vm/run.sh" ]]; then
		await_programs 0
		run_program vm "$program" # each guest has a time limit of its own
	elif ((jobs > 1)); then
		await_programs $((jobs - 1))
		start_program "${test[@]}"
	else
		run_program "${test[@]}"
	fi
done
await_programs 0
finish_tally
