# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# Boots one guest.

PATH+=:/usr/sbin:/sbin
# QEMU can reuse its translation of a program only at the same address, hence norandmaps.
KERNEL_OPTIONS="console=ttyS0 loglevel=5 log_buf_len=4M oops=panic panic=-1 mitigations=off \
norandmaps tsc=reliable cryptomgr.notests ifb.numifbs=0"

# make_initramfs KERNEL_DIRECTORY: prints it.
make_initramfs() {
	local root=$SCRATCH/initramfs number=10 module

	must mkdir -p "$root"/{bin,modules}
	must cp /bin/busybox "$root/bin"
	must cp "$SELFTESTS/vm/init.sh" "$root/init"
	while read -r module; do
		must xz -dcf "$module" >"$root/modules/$number.ko"
		((++number))
	done < <(modprobe -C /dev/null -d "$1" -S "$(<"$1/release")" --show-depends \
		-a virtio_pci 9pnet_virtio 9p overlay | awk '$1 == "insmod" && !seen[$2]++ { print $2 }')
	(cd "$root" && find . | cpio --quiet -o -H newc -R 0:0)
}

# start_script KERNEL_DIRECTORY COMMAND...: prints what the guest runs.
start_script() {
	local name

	echo "export PATH=/usr/sbin:/usr/bin:/sbin:/bin HOME=/root"
	for name in ${!WEFT_*} CASES INTERACTIVE; do
		printf 'export %s=%q\n' "$name" "${!name}"
	done
	printf 'cd %q\nexec' "$PWD"
	printf ' %q' "$SELFTESTS/vm/guest.sh" "$@"
}

# A machine may have the device and still be unable to run an ordinary kernel with it. With no root
# file system, one that works soon ends in a panic.
# has_kvm KERNEL_DIRECTORY
has_kvm() {
	[[ -w /dev/kvm ]] && grep -qw 'vmx\|svm' /proc/cpuinfo &&
		timeout 10 qemu-system-x86_64 -accel kvm -cpu host -smp 2 -m 512 -nodefaults \
			-display none -no-reboot -serial stdio -kernel "$1/vmlinuz" \
			-append "$KERNEL_OPTIONS" </dev/null 2>&1 | grep 'Unable to mount root' >/dev/null
}

# show_console FILE: without the boot, if that went well.
show_console() {
	local script='s/\r$//; /reboot: Power down/d; /taints kernel\|tainting kernel/d'

	! grep -q 'weft-vm: booted' "$1" || script="0,/weft-vm: booted/d; $script"
	sed "$script; s/^/# console: /" "$1" >&2
}

# While the kernel patches its own code, an emulated CPU can run a breakpoint that is long gone.
# met_stale_breakpoint CONSOLE
met_stale_breakpoint() {
	grep -A 4 'int3: 0000' "$1" | grep -Eq 'RIP: 0010:[a-z_][^ ]*/0x[0-9a-f]+\s*$'
}

# boot KERNEL_DIRECTORY SECONDS KERNEL_OPTIONS COMMAND...: returns the command's status.
boot() {
	local attempt status emulated=

	has_kvm "$1" || emulated=1
	for attempt in 1 2 3; do
		(boot_once "$SCRATCH/job.$attempt" "$@")
		status=$?
		if ((status == 0 || !emulated)) || ! met_stale_breakpoint "$SCRATCH/job.$attempt/console"; then
			break
		fi
		note "attempt $attempt of 3 is void: QEMU ran a breakpoint that the kernel had removed"
	done
	return "$status"
}

# boot_once DIRECTORY KERNEL_DIRECTORY SECONDS KERNEL_OPTIONS COMMAND...: QEMU_RUNNER may hold words
# to put before QEMU, and QEMU_OPTIONS more to put after it.
boot_once() {
	local job=$1 machine=(-accel kvm -cpu host) input=/dev/null status

	shift
	if [[ $emulated ]]; then
		# The plainest CPU is the quickest to emulate. QEMU 7.2 can garble the flags after a
		# cmpxchg16b, which crashes the kernel's allocator.
		machine=(-accel "tcg,thread=multi" -cpu "qemu64,-cx16")
		export WEFT_SLOW=1
	fi
	[[ -z $INTERACTIVE ]] || input=/dev/tty
	must mkdir "$job"
	start_script "$1" "${@:4}" >"$job/start"
	must make_initramfs "$1" >"$job/initramfs"
	timeout --foreground --kill-after 10 "$2" "${QEMU_RUNNER[@]}" qemu-system-x86_64 \
		"${machine[@]}" -smp 2 -m 2048 \
		-nodefaults -display none -no-reboot -serial "file:$job/console" \
		-chardev "stdio,id=command${INTERACTIVE:+,signal=off}" -serial chardev:command \
		-kernel "$1/vmlinuz" -initrd "$job/initramfs" -append "$KERNEL_OPTIONS $3" \
		-virtfs local,path=/,mount_tag=root,security_model=none,readonly=on,multidevs=remap \
		-virtfs "local,path=${job//,/,,},mount_tag=job,security_model=none" \
		"${QEMU_OPTIONS[@]}" <"$input" &
	defer stop $!
	wait $!
	status=$?

	[[ ! -e $job/console ]] || show_console "$job/console"
	((status != 124 && status != 137)) || die "the guest was still running after $2 s"
	[[ -s $job/status ]] || die "the guest stopped before its command had ended"
	return "$(<"$job/status")"
}
