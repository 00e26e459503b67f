#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Help, flags, errors and exit statuses of weft, in a namespace that has no daemon.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

OBJECTS=(node link switch port fdb mdb path plan lab version)

weft() {
	on empty timeout 60 "$WEFT" "$@"
}

# From a copy, as the build may be where only privilege reaches.
weft_unprivileged() {
	cp "$WEFT" "$SCRATCH/weft"
	on empty timeout 60 setpriv --bounding-set -all --inh-caps -all "$SCRATCH/weft" "$@"
}

help_works_at_every_level() {
	local object words

	for object in "${OBJECTS[@]}"; do
		check_matches "weft help lists $object" $'\n'"  $object " "$(weft help)"
		for words in "$object help" "help $object" "$object --help"; do
			# shellcheck disable=SC2086
			check_ok "$words" weft $words
			check_contains "$words" "Usage: weft $object" "$OUTPUT"
		done
	done
	check_contains "after a command" "weft port add" "$(weft port add help)"
	check_contains "in mid-command" "weft port add" "$(weft port add a/1 dev x help)"
	check_contains "of a lab" "weft lab up" "$(weft lab up help)"
	check_error "as a value, help is a word" 2 "no daemon" weft switch add a tenant help
}

the_version_is_text_or_json() {
	check_matches "text" '^weft [0-9]+\.[0-9]+\.[0-9]+ ' "$(weft version)"
	check_eq "flag" "$(weft version)" "$(weft -V)"
	check_eq "JSON" 1 "$(weft --json version | jq '.[0].api')"
}

bad_usage_exits_1_and_names_the_word() {
	check_error "no words" 1 "Usage:" weft
	check_error "a flag" 1 '"-x"' weft -x port show
	check_error "a flag's value" 1 '"-n" needs a value' weft -n
	check_error "a late flag" 1 '"-j" must stand before "port"' weft port show -j
	check_error "a namespace" 1 '"../x"' weft -n ../x port show
	check_error "a prefix" 1 '"sw"' weft sw show
	check_error "words after a batch" 1 '"port"' weft -b /dev/null port show
	check_error "a lab's command" 1 '"start"' weft lab start
	check_error "a lab's file" 1 "needs FILE" weft lab up
	check_error "a lab's hook" 1 '"bpf"' weft lab up /dev/null hook bpf
	check_eq "standard output" "" "$(weft -j port show a/0 2>/dev/null)"
}

bad_rates_exit_1_and_name_the_word() {
	local rate

	for rate in 10mbitx -1 "" 99999999999999999999gbit; do
		check_error "rate '$rate'" 1 "\"$rate\"" weft port set a/1 rate "$rate"
	done
	check_error "max below rate" 1 '"5mbit"' weft port set a/1 rate 10mbit max 5mbit
}

missing_features_exit_2() {
	local words

	for words in "wire show" "pair show" "rule show" top "switch add a mode openflow" \
		"switch add a quota 5" "port add a/1 dev x rate 1mbit max unlimited"; do
		# shellcheck disable=SC2086
		check_error "$words" 2 "this version does not support" weft $words
	done
}

an_absent_daemon_exits_2() {
	check_error "show" 2 "no daemon" weft port show
	check_error "a change" 2 "no daemon" weft_on empty switch add a
	check_error "a namespace" 2 "no such network namespace \"$LAB-gone\"" weft_on gone port show
}

only_the_daemon_needs_privilege() {
	require_command setpriv
	check_ok "help" weft_unprivileged port help
	echo "node a" >"$SCRATCH/lab"
	check_ok "plan" weft_unprivileged plan "$SCRATCH/lab" - <<<"switch add s"
	check_error "a change" 2 "CAP_NET_ADMIN" weft_unprivileged switch add a
	check_error "-n" 2 "no permission" weft_unprivileged -n "$LAB-empty" switch add a
}

a_batch_is_read_whole_before_it_is_sent() {
	printf 'switch add a\r\n\r\nport add a/1 dev x rate fast\r\n' >"$SCRATCH/batch"
	check_error "a file" 1 "$SCRATCH/batch:3: \"fast\"" weft -b "$SCRATCH/batch"
	check_error "standard input" 1 "standard input:3:" weft -b - <"$SCRATCH/batch"
	check_error "no file" 1 "\"$SCRATCH/none\"" weft -b "$SCRATCH/none"
	check_error "an endless file" 1 "limit of 256 MiB" weft -b /dev/zero
}

errors_cannot_drive_the_terminal() {
	check_error "an escape" 1 '"\x1b[2J%s"' weft $'\e[2J%s'
}

output_to_full() {
	weft version >/dev/full
}

lost_output_is_a_failure() {
	check_error "a full disk" 2 "No space left" output_to_full
}

require_root
need_scratch
netns_add empty
run_cases help_works_at_every_level the_version_is_text_or_json \
	bad_usage_exits_1_and_names_the_word bad_rates_exit_1_and_name_the_word \
	missing_features_exit_2 an_absent_daemon_exits_2 only_the_daemon_needs_privilege \
	a_batch_is_read_whole_before_it_is_sent errors_cannot_drive_the_terminal \
	lost_output_is_a_failure
