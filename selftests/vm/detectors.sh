#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# detectors.sh [ KERNEL ]: a guest fails if its module is faulty, or if it does not finish.

# shellcheck source=../lib.sh
source "$(dirname "$0")/../lib.sh"

KERNEL=${1:-6.12}

in_guest() {
	"$SELFTESTS/vm/run.sh" -k "$KERNEL" -n "$@"
}

# check_reported WHAT REGEX: by a check, for the console is shown whatever it holds.
check_reported() {
	check_matches "$1" "$2" "$(grep -v '^# console: ' <<<"$OUTPUT")"
}

faults_are_found() {
	local directory name

	directory=$("$SELFTESTS/vm/fetch.sh" "$KERNEL") || die "cannot get Linux $KERNEL"
	must cp -r "$SELFTESTS/vm/faulty" "$SCRATCH"
	must env -u MAKEFLAGS -u O make -s -C "$directory/build" M="$SCRATCH/faulty" \
		CONFIG_DEBUG_INFO_BTF_MODULES= modules
	WEFT_VM_PATIENCE=2 check_status "the guest" 1 \
		in_guest -- unshare --net insmod "$SCRATCH/faulty/weft.ko"
	for name in no_{timer,namespace,device,skb,memory}_is_left kernel_has_no_complaint \
		kernel_is_not_tainted; do
		check_reported "$name" "not ok [0-9] $name"
	done
	check_reported "one skb" 'skbs in use[^:]*: 0[^:]*: +1[^0-9]'
	check_reported "vmalloc" 'pages=1 vmalloc'
	check_reported "a warning" 'WARNING: [^#]* faulty_exit'
	check_reported "slub_debug" 'Poison overwritten'
	check_reported "a cache that is not empty" 'BUG faulty[^#]*Objects remaining'
	[[ $KERNEL == 6.1 ]] || check_reported "KFENCE" 'BUG: KFENCE: use-after-free write'
}

crash_is_shown() {
	check_error "the guest" 1 "Kernel panic" in_guest -f -- bash -c 'echo c >/proc/sysrq-trigger'
}

hang_is_ended() {
	check_error "the guest" 1 "still running after 1 s" in_guest -f -t 1 -- sleep infinity
}

run_cases faults_are_found crash_is_shown hang_is_ended
