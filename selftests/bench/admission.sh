#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Requests on real topologies, just below and just above an optimum found by an independent
# solver. Times are for the whole of `weft plan`, from its start to its exit.

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

SHARED=${WEFT_SHARED:-$SELFTESTS/../../shared}
CASE_FILE=$SHARED/cases/admission.json
REPEATS=9

# write_batch CASE SCALE
write_batch() {
	jq -r --argjson scale "$2" '"switch add blue", (.ports | to_entries | to_entries[] |
		"port add blue/\(.key + 1) node \(.value.key)" + (.value.value |
		" in \(.in * $scale | round)bit out \(.out * $scale | round)bit"))' \
		<<<"$1" >"$SCRATCH/batch"
}

# plan [ WRAPPER... ]
plan() {
	"$@" "$WEFT" -j plan "$TOPOLOGY" "$SCRATCH/batch" default-rate 1gbit \
		>"$SCRATCH/plan" 2>"$SCRATCH/errors"
}

# decide WHAT CASE SCALE admitted|refused
decide() {
	local verdict

	write_batch "$2" "$3"
	timed plan timeout 60
	case $? in
	0) verdict=admitted ;;
	3) verdict=refused ;;
	*) verdict="failed: $(<"$SCRATCH/errors")" ;;
	esac
	exactly "$1" "$verdict" "$4"
	at_most "$1, seconds" "$ELAPSED" 10
}

# Half of what one choice of shortest paths carries, since ours may break ties another way.
shortest_paths() {
	local i times=()

	write_batch "$2" "$(jq '.shortest_path_scale / 2' <<<"$2")"
	plan timeout 60 || die "$1 is not admitted: $(<"$SCRATCH/errors")"
	for ((i = 0; i < REPEATS; i++)); do
		must timed plan
		times+=("$ELAPSED")
	done
	under "$1 on shortest paths, ms" "$(ratio "$(median "${times[@]}")" 0.001)" 20
}

one_case() {
	local request name optimum

	request=$(jq -c ".[$1]" "$CASE_FILE")
	name=$(jq -r '"\(.topology), \(.ports | length) ports,"' <<<"$request")
	TOPOLOGY=$SHARED/data/topologies/$(jq -r .topology <<<"$request").graphml
	shortest_paths "$name" "$request"
	optimum=$(jq --argjson request "$request" \
		'.[0].links[0] | .capacity / .rate * $request.best_scale' "$SCRATCH/plan")
	decide "$name at 98 %" "$request" "$(calc "$optimum * 0.98")" admitted
	decide "$name at 102 %" "$request" "$(calc "$optimum * 1.02")" refused
}

heading "Admission"
[[ -r $CASE_FILE ]] || skip "needs cases/admission.json and data/topologies/ under WEFT_SHARED"
need_scratch
for index in $(jq 'keys[]' "$CASE_FILE"); do
	part one_case "$index"
done
