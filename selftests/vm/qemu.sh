# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# Boots one guest. The caller sets SCRATCH, TIME_LIMIT and DEBUG.

TOP=${SELFTESTS%/*}
PATH+=:/usr/sbin:/sbin
KERNEL_OPTIONS="console=ttyS0 loglevel=5 panic=-1 oops=panic mitigations=off log_buf_len=4M"
DEBUG_OPTIONS="slub_debug=FZPU kfence.sample_interval=10"

# make_initramfs KERNEL_DIRECTORY: prints it.
make_initramfs() {
	local root=$SCRATCH/initramfs number=10 module

	rm -rf "$root"
	mkdir -p "$root"/{bin,modules}
	cp /bin/busybox "$root/bin" && cp "$SELFTESTS/vm/init.sh" "$root/init" || return
	while read -r module; do
		xz -dcf "$module" >"$root/modules/$number.ko" || return
		((++number))
	done < <(modprobe -C /dev/null -d "$1" -S "$(<"$1/release")" --show-depends \
		-a virtio_pci 9pnet_virtio 9p overlay | awk '$1 == "insmod" && !seen[$2]++ { print $2 }')
	(cd "$root" && find . | cpio --quiet -o -H newc -R 0:0)
}

# start_script KERNEL_DIRECTORY COMMAND...: prints what the guest runs.
start_script() {
	local name

	echo "export PATH=/usr/sbin:/usr/bin:/sbin:/bin HOME=/root"
	for name in ${!WEFT_*} ${CASES+CASES}; do
		printf 'export %s=%q\n' "$name" "${!name}"
	done
	printf 'cd %q\nexec' "$PWD"
	printf ' %q' "$SELFTESTS/vm/guest.sh" "$@"
}

# boot KERNEL_DIRECTORY COMMAND...: returns the command's status.
boot() {
	local job=$SCRATCH/job machine=(-accel kvm -cpu host)

	if [[ ! -w /dev/kvm ]]; then
		machine=(-accel "tcg,thread=multi" -cpu max)
		local WEFT_SLOW=1
	fi
	rm -rf "$job"
	mkdir "$job"
	start_script "$@" >"$job/start"
	make_initramfs "$1" >"$job/initramfs" || return
	spawn timeout --foreground "$TIME_LIMIT" qemu-system-x86_64 "${machine[@]}" -smp 2 -m 2048 \
		-nodefaults -display none -no-reboot -serial "file:$job/console" -serial stdio \
		-kernel "$1/vmlinuz" -initrd "$job/initramfs" \
		-append "$KERNEL_OPTIONS ${DEBUG:+$DEBUG_OPTIONS}" \
		-virtfs local,path=/,mount_tag=root,security_model=none,readonly=on,multidevs=remap \
		-virtfs "local,path=$job,mount_tag=job,security_model=none" </dev/null
	wait "$SPAWNED"
	if grep -q 'weft-vm: booted' "$job/console"; then
		sed -e '1,/weft-vm: booted/d' -e '/sysrq: Power Off/,$d' "$job/console" >&2
	else
		cat "$job/console" >&2
	fi
	[[ -s $job/status ]] || fail "the guest did not finish" || return
	return "$(<"$job/status")"
}
