#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Runs each libFuzzer target in fuzz/ for FUZZ_SECONDS, from FUZZ_SEED; 0 picks a seed.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

survives_random_input() {
	local fuzzer=$WEFT_BUILD/fuzz/$1

	check_ok "the $1 fuzzer" "$fuzzer" -seed="${FUZZ_SEED:-1}" -verbosity=0 -print_final_stats=1 \
		-max_total_time="${FUZZ_SECONDS:-2}" -use_value_profile=1 -artifact_prefix="$fuzzer-" &&
		note "$(sed -n 's/^stat::number_of_executed_units: *//p' <<<"$OUTPUT") inputs"
}

sources=("$SELFTESTS"/fuzz/*.c)
names=("${sources[@]##*/}")
names=("${names[@]%.c}")
run_cases "${names[@]/#/survives_random_input }"
