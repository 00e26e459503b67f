// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The parts of a cable that the kernel provides. */
#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <linux/ethtool.h>
#include <linux/if_tun.h>
#include <linux/sockios.h>
#include <netlink/route/act/mirred.h>
#include <netlink/route/cls/u32.h>
#include <netlink/route/link.h>
#include <netlink/route/qdisc.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "host/sysfs.h"
#include "weft-wire/wire.h"

/* Lets the shaper make up for a timer that fires late. */
#define BURST_NS (5 * NS_PER_MS)
#define BURST_MIN_FRAMES 2
/* Frames that can wait while this process, or an ifb's tasklet, does not run. */
#define DEVICE_QUEUE_FRAMES 16384
#define CPUS_PER_WORD 32
#define IFB_NAME "cut%d"

static int interface_ioctl(int index, unsigned long command, struct ifreq *request)
{
	int fd, ret;

	if (!if_indextoname(index, request->ifr_name))
		return -errno;
	fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return -errno;
	ret = ioctl(fd, command, request) ? -errno : 0;
	close(fd);
	return ret;
}

static int open_in_sysfs(const char *path)
{
	static int sysfs = -1;
	int fd;

	if (sysfs < 0)
		sysfs = sysfs_mount();
	if (sysfs < 0)
		return sysfs;
	fd = openat(sysfs, path, O_WRONLY | O_CLOEXEC);
	return fd < 0 ? -errno : fd;
}

/* A veth leaves a frame with the CPU that sent it, where one sent by another may overtake it. */
static int steer(const char *name, int cpu)
{
	char path[64];
	FILE *mask;
	int fd;

	snprintf(path, sizeof(path), "class/net/%s/queues/rx-0/rps_cpus", name);
	fd = open_in_sysfs(path);
	if (fd < 0)
		return fd == -ENOENT ? 0 : fd; /* a kernel for one CPU has no such file */
	mask = fdopen(fd, "w");
	if (!mask) {
		close(fd);
		return -ENOMEM;
	}
	fprintf(mask, "%x", 1U << cpu % CPUS_PER_WORD);
	for (int i = 0; i < cpu / CPUS_PER_WORD; i++)
		fputs(",00000000", mask);
	return fclose(mask) ? -errno : 0;
}

int plumb_receive(int index, int cpu)
{
	/* Without GRO, a veth has no ring for its peer's XDP program to redirect into. */
	struct ethtool_value gro = { .cmd = ETHTOOL_SGRO, .data = 1 };
	struct ifreq request = { .ifr_data = (void *)&gro };

	return interface_ioctl(index, SIOCETHTOOL, &request) ?: steer(request.ifr_name, cpu);
}

int plumb_finish_frames(int index)
{
	struct ethtool_value offload = { .cmd = ETHTOOL_STXCSUM, .data = 0 };
	struct ifreq request = { .ifr_data = (void *)&offload };

	return interface_ioctl(index, SIOCETHTOOL, &request);
}

/* libnl cannot give a TBF a 64-bit rate, so the caller brings the options ready made. */
static int add_qdisc(struct nl_sock *sock, int index, uint32_t parent, const char *kind,
		     const struct nl_msg *options)
{
	struct nl_msg *request = nlmsg_alloc_simple(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_REPLACE);
	struct tcmsg header = { .tcm_ifindex = index, .tcm_parent = parent };

	if (!request || nlmsg_append(request, &header, sizeof(header), NLMSG_ALIGNTO) ||
	    nla_put_string(request, TCA_KIND, kind) ||
	    (options && nla_put_nested(request, TCA_OPTIONS, options))) {
		nlmsg_free(request);
		return -ENOMEM;
	}
	return netdev_errno(nl_send_sync(sock, request));
}

static int add_redirect(struct nl_sock *sock, struct rtnl_cls *filter, struct rtnl_act *action,
			int to)
{
	int ret;

	rtnl_cls_set_protocol(filter, ETH_P_ALL);
	ret = rtnl_tc_set_kind(TC_CAST(action), "mirred");
	ret = ret ?: rtnl_mirred_set_action(action, TCA_EGRESS_REDIR);
	ret = ret ?: rtnl_mirred_set_policy(action, TC_ACT_STOLEN);
	ret = ret ?: rtnl_mirred_set_ifindex(action, to);
	ret = ret ?: rtnl_tc_set_kind(TC_CAST(filter), "u32");
	ret = ret ?: rtnl_u32_add_key_uint32(filter, 0, 0, 0, 0);
	ret = ret ?: rtnl_u32_set_cls_terminal(filter);
	ret = ret ?: rtnl_u32_add_action(filter, action);
	return netdev_errno(ret ?: rtnl_cls_add(sock, filter, NLM_F_CREATE));
}

static int redirect(struct nl_sock *sock, int from, uint32_t direction, int to)
{
	struct rtnl_cls *filter = rtnl_cls_alloc();
	struct rtnl_act *action = rtnl_act_alloc();
	int ret = filter && action ? add_qdisc(sock, from, TC_H_CLSACT, "clsact", NULL) : -ENOMEM;

	if (!ret) {
		rtnl_tc_set_ifindex(TC_CAST(filter), from);
		rtnl_tc_set_parent(TC_CAST(filter), TC_H_MAKE(TC_H_CLSACT, direction));
		ret = add_redirect(sock, filter, action, to);
	}
	rtnl_act_put(action);
	rtnl_cls_put(filter);
	return ret;
}

int plumb_redirect(struct nl_sock *sock, int from, int to)
{
	return redirect(sock, from, TC_H_MIN_INGRESS, to);
}

static uint32_t bytes_in(const struct cable *cable, uint64_t ns, uint32_t min_frames)
{
	return MAX(cable->rate / 8 * ns / NS_PER_SEC, (uint64_t)min_frames * largest_frame(cable));
}

/* TBF counts the headers of every frame in a burst, and cuts up one that is long for the rate. */
int plumb_shape(struct nl_sock *sock, int index, const struct cable *cable)
{
	uint64_t rate = cable->rate / 8;
	struct tc_tbf_qopt tbf = {
		.rate = { .rate = MIN(rate, UINT32_MAX), .linklayer = TC_LINKLAYER_ETHERNET },
		.limit = bytes_in(cable, QUEUE_NS, QUEUE_MIN_FRAMES),
	};
	struct nl_msg *options = nlmsg_alloc();
	int ret = -ENOMEM;

	if (options && !nla_put(options, TCA_TBF_PARMS, sizeof(tbf), &tbf) &&
	    !nla_put_u64(options, TCA_TBF_RATE64, rate) &&
	    !nla_put_u32(options, TCA_TBF_BURST, bytes_in(cable, BURST_NS, BURST_MIN_FRAMES)))
		ret = add_qdisc(sock, index, TC_H_ROOT, "tbf", options);
	nlmsg_free(options);
	return ret;
}

/* Room for all that the rate lets in, in the smallest frames, even if netem's timer is late. */
static uint32_t frames_in_flight(const struct cable *cable)
{
	double bytes = (double)cable->rate / 8 * (double)(cable->delay_ns + QUEUE_NS) / NS_PER_SEC;

	return MAX((uint32_t)(bytes / ETH_ZLEN), MAX_HELD_BYTES / largest_frame(cable));
}

/* It knows the rate only to space out the frames of a burst, as the relay does. */
int plumb_impair(struct nl_sock *sock, int index, const struct cable *cable)
{
	struct tc_netem_qopt netem = {
		.limit = frames_in_flight(cable),
		.loss = (uint64_t)cable->loss * UINT32_MAX / MILLION,
	};
	struct nl_msg *options = nlmsg_alloc();
	int ret = -ENOMEM;

	if (options && !nlmsg_append(options, &netem, sizeof(netem), NLA_ALIGNTO) &&
	    !nla_put_u64(options, TCA_NETEM_LATENCY64, cable->delay_ns) &&
	    !nla_put_u64(options, TCA_NETEM_RATE64, cable->rate / 8))
		ret = add_qdisc(sock, index, TC_H_ROOT, "netem", options);
	nlmsg_free(options);
	return ret;
}

/* The default qdisc might reorder frames, or drop them early. */
static int start_device(struct nl_sock *sock, int index)
{
	struct ifreq request = { .ifr_qlen = DEVICE_QUEUE_FRAMES };
	int ret = interface_ioctl(index, SIOCSIFTXQLEN, &request);

	ret = ret ?: add_qdisc(sock, index, TC_H_ROOT, "noqueue", NULL);
	return ret ?: netdev_set_up(sock, index, true);
}

static int add_ifb(struct nl_sock *sock, const char *name)
{
	struct rtnl_link *link = rtnl_link_alloc();
	int ret;

	if (!link)
		return -ENOMEM;
	rtnl_link_set_name(link, name);
	ret = rtnl_link_set_type(link, "ifb");
	ret = ret ?: rtnl_link_add(sock, link, NLM_F_CREATE | NLM_F_EXCL);
	rtnl_link_put(link);
	return netdev_errno(ret) ?: (int)if_nametoindex(name);
}

int plumb_ifb(struct nl_sock *sock, int index)
{
	char name[IF_NAMESIZE];
	int ifb, ret;

	snprintf(name, sizeof(name), IFB_NAME, index);
	ifb = add_ifb(sock, name);
	if (ifb < 0)
		return ifb;
	ret = plumb_finish_frames(ifb);
	ret = ret ?: start_device(sock, ifb);
	ret = ret ?: redirect(sock, index, TC_H_MIN_EGRESS, ifb);
	return ret ?: ifb;
}

/* The shaper comes first, as the kernel logs a burst that is less than the MTU. */
int plumb_widen(struct nl_sock *sock, int index, const struct cable *cable, uint32_t mtu)
{
	struct ifreq request = {};
	int shaped = index, ret = interface_ioctl(index, SIOCGIFMTU, &request);
	struct cable wider = *cable;
	char name[IF_NAMESIZE];

	if (ret || mtu <= (uint32_t)request.ifr_mtu)
		return ret;
	snprintf(name, sizeof(name), IFB_NAME, index);
	if (cable->delay_ns || cable->loss)
		shaped = cable->rate ? if_nametoindex(name) : 0;
	request.ifr_mtu = wider.mtu = mtu;
	ret = shaped ? plumb_shape(sock, shaped, &wider) : 0;
	return ret ?: interface_ioctl(index, SIOCSIFMTU, &request);
}

/* The tap offers no offload, so the kernel cuts up bursts and fills in checksums on the way in. */
int plumb_tap(struct nl_sock *sock, int *index)
{
	struct ifreq request = { .ifr_flags = IFF_TAP | IFF_NO_PI };
	int fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
	int ret;

	if (fd < 0)
		return -errno;
	ret = ioctl(fd, TUNSETIFF, &request) ? -errno : 0;
	*index = if_nametoindex(request.ifr_name);
	ret = ret ?: start_device(sock, *index);
	if (ret)
		close(fd);
	return ret ?: fd;
}
