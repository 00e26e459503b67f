#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Runs selftests, or a command, on Debian's kernels in QEMU.

# shellcheck source=../lib.sh
source "$(dirname "$0")/../lib.sh"
# shellcheck source=../tally.sh
source "$SELFTESTS/tally.sh"
# shellcheck source=qemu.sh
source "$SELFTESTS/vm/qemu.sh"

ALL_KERNELS=(6.1 6.12)
# Recording a stack for every allocation would halve the guest's speed. Devices are in kmalloc-cg.
DEBUG_OPTIONS="slub_debug=FZP;FZPU,kmalloc-cg-* kfence.sample_interval=10"

usage() {
	cat <<-EOF
		Usage: $0 [ OPTION... ] [ TEST... ]
		       $0 [ OPTION... ] -- COMMAND...

		Tests run on both kernels, and default to the short ones in selftests/vm/tests. A command runs
		on ${ALL_KERNELS[-1]}.

		  -k KERNEL    only on this one: ${ALL_KERNELS[*]}
		  -l           with the long tests of that list too, and detectors.sh
		  -n           without weft.ko
		  -f           at full speed, without slub_debug and KFENCE
		  -a OPTIONS   with more on the kernel's command line
		  -i           with the command on this terminal
		  -t SECONDS   the time limit of a guest
	EOF
	exit "$1"
}

# run_command KERNEL COMMAND...
run_command() {
	local directory targets=(guest)

	directory=$("$SELFTESTS/vm/fetch.sh" "$1") || exit
	export WEFT_MODULE=
	if [[ $with_module ]]; then
		targets+=(module)
		WEFT_MODULE=$WEFT_BUILD/module/$(<"$directory/release")/weft.ko
	fi
	must make -s -C "$SELFTESTS/.." O="$WEFT_BUILD" KDIR="$directory/build" "${targets[@]}" >&2
	need_scratch
	boot "$directory" "${time_limit:-$((INTERACTIVE ? 0 : 600))}" "$debug $more" "${@:2}"
}

# run_tests [ TEST... ]
run_tests() {
	local kernel directory tests=("$@") limit=3600 with_detectors=0

	if (($# == 0)); then
		if [[ $long ]]; then with_detectors=1; else limit=900; fi
	fi
	start_tally $((${#kernels[@]} + with_detectors))
	for kernel in "${kernels[@]}"; do
		(($#)) || mapfile -t tests < <(sed -En "s/^(short${long:+|long}) (all|$kernel) //p" \
			"$SELFTESTS/vm/tests")
		directory=$("$SELFTESTS/vm/fetch.sh" "$kernel") || directory=
		[[ -z $directory ]] || echo "# Linux $(<"$directory/release")"
		run_program "Linux $kernel" "$0" -t "$limit" "${options[@]}" -k "$kernel" -- \
			"$SELFTESTS/run.sh" "${tests[@]}" vm/health
	done
	((!with_detectors)) || run_program detectors.sh "$SELFTESTS/vm/detectors.sh" "${kernels[-1]}"
	finish_tally
}

export WEFT_BUILD
kernels=("${ALL_KERNELS[@]}")
long='' with_module=1 debug=$DEBUG_OPTIONS more='' time_limit='' INTERACTIVE=''
while getopts k:lnfa:it:h option; do
	case $option in
	k) kernels=("$OPTARG") ;;
	l) long=1 ;;
	n) with_module= ;;
	f) debug= ;;
	a) more+=" $OPTARG" ;;
	i) INTERACTIVE=1 ;;
	t) time_limit=$OPTARG ;;
	h) usage 0 ;;
	*) usage 1 >&2 ;;
	esac
done
options=("${@:1:OPTIND-1}")
shift $((OPTIND - 1))

[[ $time_limit =~ ^[0-9]*$ ]] || die "the time limit is in whole seconds, not \"$time_limit\""
contains " ${ALL_KERNELS[*]} " " ${kernels[0]} " ||
	die "the kernel is one of ${ALL_KERNELS[*]}, not \"${kernels[0]}\""
if [[ " ${options[*]}" == *" --" ]]; then
	(($#)) || usage 1 >&2
	run_command "${kernels[-1]}" "$@"
else
	[[ -z $INTERACTIVE ]] || die "-i needs a command, as in: $0 -i -- bash"
	run_tests "$@"
fi
