#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# weft plan, which needs no daemon and no privilege.
#
#        100mbit  c1  100mbit
#     e1                      e2
#         25mbit  c2  25mbit

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

write_topologies() {
	need_scratch
	cat >"$SCRATCH/lab" <<-EOF
		node e1
		node e2
		node c1
		node c2
		link e1 c1 rate 100mbit delay 1ms
		link c1 e2 rate 100mbit
		link e1 c2 rate 25mbit
		link c2 e2 rate 25mbit
		host h1 node e1
		host h2 node e2
		switch add blue
		port add blue/1 node e1 dev h1 rate 100mbit
		port add blue/2 node e2 dev h2 rate 100mbit
	EOF
	cat >"$SCRATCH/graphml" <<-EOF
		<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
		<key id="l" for="node" attr.name="label" attr.type="string"/>
		<key id="s" for="edge" attr.name="LinkSpeedRaw" attr.type="double"/>
		<graph edgedefault="undirected">
		<node id="0"><data key="l">New York</data></node>
		<node id="1"><data key="l">Twin</data></node>
		<node id="2"><data key="l">Twin</data></node>
		<edge source="0" target="1"><data key="s">100000000.0</data></edge>
		<edge source="0" target="1"/>
		</graph>
		</graphml>
	EOF
}

# switch_between NAME RATE [ NODE NODE ]
switch_between() {
	printf 'switch add %s\nport add %s/1 node %s rate %s\nport add %s/2 node %s rate %s\n' \
		"$1" "$1" "${3:-e1}" "$2" "$1" "${4:-e2}" "$2"
}

# plan TOPOLOGY [ WORD... ] <BATCH
plan() {
	timeout 60 "$WEFT" plan "$SCRATCH/$1" - "${@:2}"
}

# plan_jq FILTER TOPOLOGY [ WORD... ] <BATCH
plan_jq() {
	timeout 60 "$WEFT" -j plan "$SCRATCH/$2" - "${@:3}" 2>/dev/null | jq -cr "$1"
}

one_path_is_kept_where_it_fits() {
	check_eq "the plan" "$(
		cat <<-EOF
			blue admitted
			    blue path e1 -> c1 -> e2 share 100%
			    blue path e2 -> c1 -> e1 share 100%
			    e1 -> c1 dev c1 state up hook tc rate 100mbit capacity 90.8mbit reserved 50mbit total_reserved 50mbit
		EOF
	)" "$(switch_between blue 50mbit | plan lab | head -n 4)"
}

a_wide_switch_is_split() {
	local batch

	batch=$(switch_between blue 113mbit)
	check_eq "paths" '[["e1","c1","e2"],["e1","c2","e2"],["e2","c1","e1"],["e2","c2","e1"]]' \
		"$(plan_jq '[.[0].paths[].nodes]' lab <<<"$batch")"
	check_between "the wide path's share" 0.798 0.806 "$(plan_jq '.[0].paths[0].share' lab <<<"$batch")"
	check_eq "links within their capacity" 8 \
		"$(plan_jq '.[0].links | map(select(.reserved <= .capacity)) | length' lab <<<"$batch")"
}

json_has_every_key() {
	local batch

	batch=$(switch_between blue 1mbit)
	check_eq "missing keys" "[]" "$(plan_jq '.[0] |
		(["switch", "admitted", "paths", "links"] - keys) +
		(["switch", "nodes", "share"] - (.paths[0] | keys)) +
		(["from", "to", "dev", "state", "hook", "rate", "capacity", "reserved"] -
			(.links[0] | keys))' lab <<<"$batch")"
	check_eq "pretty" "$(plan_jq . lab <<<"$batch")" \
		"$("$WEFT" -j -p plan "$SCRATCH/lab" - <<<"$batch" | jq -c .)"
	check_eq "an empty batch" "[]" "$(plan_jq . lab </dev/null)"
	check_eq "an odd name" 'a"\b%sé' "$(plan_jq '.[0].switch' lab <<<'switch add a"\b%sé')"
}

switches_are_admitted_in_order() {
	local batch

	batch=$(switch_between z 60mbit && switch_between y 60mbit && switch_between x 30mbit)
	check_error "status" 3 "standard input:6: switch y is not admitted" plan lab <<<"$batch"
	check_eq "verdicts" '[["z",true,2],["y",false,0],["x",true,2]]' \
		"$(plan_jq 'map([.switch, .admitted, (.paths | length)])' lab <<<"$batch")"
	check_eq "its own and all reservations" "[30000000,90000000]" \
		"$(plan_jq '.[2].links[0] | [.reserved, .total_reserved]' lab <<<"$batch")"
	check_eq "ports after all switches" '[true,false,true]' \
		"$( (grep ^switch <<<"$batch" && grep ^port <<<"$batch" | tac) | plan_jq 'map(.admitted)' lab)"
}

a_refusal_names_a_rate_that_fits() {
	local rate

	check_error "refused" 3 "the bottleneck is link" plan lab < <(switch_between blue 1gbit)
	rate=$(sed -n 's/.*would fit with rate \([^ ]*\) .*/\1/p' <<<"$OUTPUT")
	check_between "the rate" 113 113.75 "${rate%mbit}"
	check_ok "pasted" plan lab < <(switch_between blue "$rate")
}

protection_is_planned() {
	check_eq "what it reserves from e1" '[["c1",20000000],["c2",20000000]]' \
		"$(plan_jq '.[0].links | map(select(.from == "e1") | [.to, .reserved]) | sort' lab \
			< <(switch_between blue 20mbit | sed '1s/$/ protect on/'))"
	check_error "too wide for the other path" 3 "is down; it would fit with rate 22.7mbit" \
		plan lab < <(switch_between blue 50mbit | sed '1s/$/ protect on/')
}

graphml_has_labels_and_parallel_links() {
	local batch

	batch=$(switch_between blue 130mbit '"New York"' n1)
	check_eq "links" '[["n0","n1",50000000],["n0","n1",100000000]]' \
		"$(plan_jq '.[0].links | map(select(.from == "n0") | [.from, .to, .rate]) | sort' \
			graphml default-rate 50mbit <<<"$batch")"
	check_error "no speed" 1 "default-rate" plan graphml <<<"$batch"
	check_error "a label of two" 1 '"Twin" is not unique' \
		plan graphml default-rate 1gbit < <(switch_between blue 1mbit n0 Twin)
	check_error "a node apart" 3 "no path from n0 to n2" \
		plan graphml default-rate 1gbit < <(switch_between blue 1mbit n0 n2)
}

files_from_windows_give_the_same_plan() {
	local expected

	switch_between blue 100mbit >"$SCRATCH/batch"
	expected=$(plan lab <"$SCRATCH/batch")
	check_contains "the plan" "blue admitted" "$expected"
	sed 's/$/\r/' "$SCRATCH/lab" | iconv -t UTF-16 >"$SCRATCH/wide"
	check_eq "UTF-16" "$expected" "$(sed 's/$/\r/' "$SCRATCH/batch" | iconv -t UTF-16 | plan wide)"
}

bad_input_names_its_line_and_prints_no_plan() {
	check_error "a node" 1 ':3: the topology has no node "e9"' plan lab < <(switch_between a 1mbit e1 e9)
	check_eq "standard output" "" "$(switch_between a 1mbit e1 e9 | plan lab 2>/dev/null)"
	check_error "a command" 1 ':1: a plan takes' plan lab <<<"switch del a"
	check_error "a switch twice" 2 ':2: switch "a" already exists' plan lab <<<$'switch add a\nswitch add a'
	check_error "no switch" 2 ':1: no such switch "a"' plan lab <<<"port add a/1 node e1 rate 1mbit"
	printf 'node a\nlink a b rate 1gbit\n' >"$SCRATCH/bad"
	check_error "the topology" 1 "$SCRATCH/bad:2:" plan bad </dev/null
	check_error "no topology" 1 "\"$SCRATCH/none\"" plan none </dev/null
	check_error "no batch" 1 "needs TOPOLOGY and BATCH" "$WEFT" plan "$SCRATCH/lab"
	check_error "the default rate" 1 '"fast"' plan lab default-rate fast </dev/null
}

a_plan_holds_as_many_switches_as_a_fabric() {
	local number

	# Two nodes would run out of meters.
	for ((number = 1; number <= 16384 / 2; number++)); do
		switch_between "a$number" 1kbit e1 c1
		switch_between "b$number" 1kbit e2 c2
	done >"$SCRATCH/batch"
	check_eq "admitted" 16384 "$(plan lab <"$SCRATCH/batch" | grep -c ' admitted$')"
	echo "switch add last" >>"$SCRATCH/batch"
	check_error "one more" 2 "limit of 16384 switches" plan lab <"$SCRATCH/batch"
}

write_topologies
run_cases one_path_is_kept_where_it_fits a_wide_switch_is_split json_has_every_key \
	switches_are_admitted_in_order a_refusal_names_a_rate_that_fits protection_is_planned \
	graphml_has_labels_and_parallel_links files_from_windows_give_the_same_plan \
	bad_input_names_its_line_and_prints_no_plan a_plan_holds_as_many_switches_as_a_fabric
