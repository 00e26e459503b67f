#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# install-deps.sh GROUP...: installs those Debian packages of each group that are missing.
set -eu

declare -A GROUP_PACKAGES=(
	[build]="make gcc libc6-dev clang llvm pkg-config bpftool libbpf-dev libmnl-dev
		libnl-route-3-dev coinor-libclp-dev libsqlite3-dev libevent-dev libjansson-dev
		libssl-dev libcurl4-openssl-dev libxml2-dev uthash-dev"
	[demo]="iproute2 iperf3 iputils-ping jq"
	[test]="iproute2 iperf3 iputils-ping jq libcmocka-dev ethtool tcpdump sqlite3 util-linux
		procps nftables perl-base etcd-server etcd-client openssl openvswitch-switch libclang-rt-14-dev"
	[kernel]="gcc-12 kmod util-linux xz-utils libelf1 libssl3"
	[vm]="qemu-system-x86 busybox-static cpio"
	[lint]="shellcheck clang-format clang-tidy sparse"
)
# The tests run these daemons themselves, in namespaces.
declare -A PACKAGE_SERVICES=([etcd-server]=etcd [openvswitch-switch]=openvswitch-switch)
START_POLICY=/usr/sbin/policy-rc.d

say() {
	echo "install-deps: $*" >&2
}

usage() {
	say "${1}usage: $0 { build | test | demo | kernel | vm | lint }..."
	exit 1
}

# Names that an installed package has or provides, as pkgconf provides pkg-config.
installed_names() {
	# shellcheck disable=SC2016
	dpkg-query --show --showformat '${db:Status-Status} ${Package}, ${Provides}\n' |
		sed -n 's/^installed //p' | tr , '\n' | awk 'NF { print $1 }' | sort -u
}

# The lock is often held for a while after a machine's first boot.
apt_get() {
	DEBIAN_FRONTEND=noninteractive apt-get -q -y -o DPkg::Lock::Timeout=120 "$@" </dev/null
}

# Debian starts a service as it installs it, unless this policy forbids it. The machine's own stays.
forbid_starts() {
	[[ ! -e $START_POLICY && ! -L $START_POLICY ]] || return 0
	trap 'rm -f "$START_POLICY"' EXIT
	printf '#!/bin/sh\nexit 101\n' >"$START_POLICY"
	chmod 755 "$START_POLICY"
}

# disable_services PACKAGE...: so that the next boot does not start them either.
disable_services() {
	local package service

	for package; do
		service=${PACKAGE_SERVICES[$package]:-}
		[[ -z $service ]] || update-rc.d "$service" disable || say "cannot disable $service"
	done
}

(($#)) || usage ""
names=
for group; do
	[[ $group && ${GROUP_PACKAGES[$group]:-} ]] || usage "there is no group \"$group\"; "
	names+=" ${GROUP_PACKAGES[$group]}"
done
mapfile -t wanted < <(grep -o '[^[:space:]]*' <<<"$names" | sort -u)

# Elsewhere the packages may well be there under other names, so let the build find out.
if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
	say "this system has no apt; make sure that it has what Debian calls: ${wanted[*]}"
	exit 0
fi

mapfile -t missing < <(comm -23 <(printf '%s\n' "${wanted[@]}") <(installed_names))
((${#missing[@]})) || exit 0

if ((EUID != 0)); then
	say "packages are missing; run as root, or first: sudo apt-get install ${missing[*]}"
	exit 1
fi

say "installing ${missing[*]}"
apt_get update || say "cannot update the package lists; trying with those at hand"
forbid_starts
if ! apt_get install --no-install-recommends "${missing[@]}"; then
	say "apt cannot install: ${missing[*]}"
	exit 1
fi
disable_services "${missing[@]}"
