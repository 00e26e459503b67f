#!/bin/busybox sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=dash
# The initramfs: makes the host's files the guest's root, with every change kept in memory.
set -e

NINEP=trans=virtio,version=9p2000.L,msize=512000

for module in /modules/*; do
	busybox insmod "$module"
done
busybox mkdir /host /changes /guest
busybox mount -t 9p -o "ro,cache=loose,$NINEP" root /host
busybox mount -t tmpfs tmpfs /changes
busybox mkdir /changes/upper /changes/work
busybox mount -t overlay -o lowerdir=/host,upperdir=/changes/upper,workdir=/changes/work \
	overlay /guest
busybox mount -t proc proc /guest/proc
busybox mount -t sysfs sysfs /guest/sys
busybox mount -t debugfs debugfs /guest/sys/kernel/debug
busybox mount -t devtmpfs devtmpfs /guest/dev
busybox mount -t tmpfs -o mode=755 tmpfs /guest/run
busybox mkdir /guest/run/job /guest/dev/pts /guest/dev/shm
busybox mount -t devpts devpts /guest/dev/pts
busybox mount -t 9p -o "$NINEP" job /guest/run/job
busybox ln -s /proc/self/fd /guest/dev/fd
busybox ln -s fd/0 /guest/dev/stdin
busybox ln -s fd/1 /guest/dev/stdout
busybox ln -s fd/2 /guest/dev/stderr
exec busybox switch_root /guest /bin/bash /run/job/start
