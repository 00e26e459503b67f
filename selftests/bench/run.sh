#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# run.sh [ NAME... ]: runs every benchmark, or those named. It fails if a target is missed.
#
#	BENCH_HOOK=xdp|tc	the hook of every lab, except where both are measured
#	BENCH_SECONDS=N		the length of each measurement, in place of the benchmark's own
#	WEFT_SHARED=DIRECTORY	holds cases/admission.json and data/topologies/

# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

ALL=(speed policy mtu split order failover rates isolation restart learning spanning admission change footprint)
export WEFT_BUILD

(($#)) || set -- "${ALL[@]}"
for name; do
	contains " ${ALL[*]} " " $name " || die "there is no benchmark '$name'; try: ${ALL[*]}"
done

need_tally
echo "Linux $(uname -r), $(nproc) CPUs:$(sed -n 's/^model name\s*://p' /proc/cpuinfo | head -n 1)"
echo "Load average: $(cut -d ' ' -f 1 /proc/loadavg)"
for name; do
	"$SELFTESTS/bench/$name.sh"
	status=$?
	((status == 0 || status == KSFT_SKIP)) || unmeasured "$name ended with status $status"
done

echo
sed -n 's/^missed /Missed: /p' "$BENCH_TALLY"
missed=$(grep -c '^missed' "$BENCH_TALLY")
echo "$(grep -c '^met' "$BENCH_TALLY") met, $missed missed, in $SECONDS s"
((missed == 0))
