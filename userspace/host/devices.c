// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "host/devices.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/ethtool.h>
#include <linux/if.h>
#include <linux/if_addr.h>
#include <linux/if_tun.h>
#include <linux/sockios.h>
#include <netlink/msg.h>
#include <netlink/route/link/veth.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/util.h"
#include "host/sysfs.h"

#define FEATURE_BLOCKS 8
#define BITS_PER_MBIT 1000000ULL

static void shape_veth_end(struct rtnl_link *end, const char *name, uint32_t queue_length)
{
	rtnl_link_set_name(end, name);
	rtnl_link_set_mtu(end, ETH_MAX_MTU);
	rtnl_link_set_txqlen(end, queue_length);
	rtnl_link_set_num_tx_queues(end, 1);
	rtnl_link_set_num_rx_queues(end, 1);
}

int device_add_veth(struct host *host, const char *name, const char *peer, uint32_t queue_length)
{
	struct rtnl_link *link = rtnl_link_veth_alloc(), *far_end;
	struct nl_msg *message = NULL;

	if (!link)
		return -ENOMEM;
	far_end = rtnl_link_veth_get_peer(link);
	shape_veth_end(link, name, queue_length);
	shape_veth_end(far_end, peer, queue_length);
	rtnl_link_build_add_request(link, NLM_F_CREATE | NLM_F_EXCL, &message);
	rtnl_link_put(far_end);
	rtnl_link_put(link);
	return host_request(host, message);
}

static struct nl_msg *link_request(int type, int flags, int index, const char *name)
{
	struct ifinfomsg header = { .ifi_index = index };
	struct nl_msg *message = nlmsg_alloc_simple(type, flags);

	if (message) {
		nlmsg_append(message, &header, sizeof(header), NLMSG_ALIGNTO);
		nla_put_string(message, IFLA_IFNAME, name);
	}
	return message;
}

int device_add(struct host *host, const char *name, const char *kind)
{
	struct nl_msg *message = link_request(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, 0, name);
	struct nlattr *info;

	if (!message)
		return -ENOMEM;
	info = nla_nest_start(message, IFLA_LINKINFO);
	nla_put_string(message, IFLA_INFO_KIND, kind);
	nla_nest_end(message, info);
	return host_request(host, message);
}

int device_rename(struct host *host, const char *name, const char *new_name)
{
	const struct interface *interface = host_fetch(host, name);

	if (!interface)
		return -ENODEV;
	return host_request(host, link_request(RTM_SETLINK, 0, interface->index, new_name));
}

int device_delete(struct host *host, const char *name)
{
	return host_request(host, link_request(RTM_DELLINK, 0, 0, name));
}

static struct ifreq request_for(const char *name)
{
	struct ifreq request = {};

	copy_string(request.ifr_name, name, sizeof(request.ifr_name));
	return request;
}

int device_open_tap(struct host *host, const char *name, uint32_t queue_length)
{
	struct ifreq tap = request_for(name), queue = request_for(name);
	int fd = open("/dev/net/tun", O_RDWR | O_CLOEXEC), ret;

	if (fd < 0)
		return -errno;
	tap.ifr_flags = IFF_TAP | IFF_NO_PI;
	queue.ifr_qlen = queue_length;
	if (!ioctl(fd, TUNSETIFF, &tap) && !ioctl(fd, TUNSETPERSIST, 1) &&
	    !ioctl(host->ioctl_fd, SIOCSIFTXQLEN, &queue))
		return fd;
	ret = -errno;
	close(fd);
	return ret;
}

static int write_file(int directory, const char *path, const char *text)
{
	int fd = openat(directory, path, O_WRONLY | O_CLOEXEC), ret;

	if (fd < 0)
		return -errno;
	ret = write(fd, text, strlen(text)) < 0 ? -errno : 0;
	close(fd);
	return ret;
}

/* The name is asked for now, as the news of a change may not have been read yet. */
static int open_disable_ipv6(struct host *host, int index, int flags)
{
	struct ifreq request = { .ifr_ifindex = index };
	char path[64];

	if (ioctl(host->ioctl_fd, SIOCGIFNAME, &request))
		return -1;
	snprintf(path, sizeof(path), "/proc/sys/net/ipv6/conf/%s/disable_ipv6", request.ifr_name);
	return open(path, flags | O_CLOEXEC);
}

bool device_has_ipv6(struct host *host, int index)
{
	int fd = open_disable_ipv6(host, index, O_RDONLY);
	char digit;
	bool on;

	if (fd < 0)
		return false;
	on = read(fd, &digit, 1) == 1 && digit == '0';
	close(fd);
	return on;
}

bool device_set_ipv6(struct host *host, int index, bool on)
{
	int fd = open_disable_ipv6(host, index, O_WRONLY);
	bool done;

	if (fd < 0)
		return false;
	done = write(fd, on ? "0" : "1", 1) == 1;
	close(fd);
	return done;
}

static void take_address(struct nl_msg *message, void *given)
{
	const struct ifaddrmsg *header = nlmsg_data(nlmsg_hdr(message));
	struct nlattr *attr = nlmsg_find_attr(nlmsg_hdr(message), sizeof(*header), IFA_PROTO);
	uint8_t maker = attr ? nla_get_u8(attr) : IFAPROT_UNSPEC;

	if (maker != IFAPROT_KERNEL_LL && maker != IFAPROT_KERNEL_RA &&
	    !(header->ifa_flags & IFA_F_TEMPORARY))
		*(bool *)given = true;
}

static void set_strict(struct host *host, int on)
{
	setsockopt(nl_socket_get_fd(host->requests), SOL_NETLINK, NETLINK_GET_STRICT_CHK, &on,
		   sizeof(on));
}

bool device_was_given_ipv6_address(struct host *host, int index)
{
	struct ifaddrmsg header = { .ifa_family = AF_INET6, .ifa_index = index };
	struct nl_msg *message = nlmsg_alloc_simple(RTM_GETADDR, NLM_F_DUMP);
	bool given = false;
	int ret;

	if (message)
		nlmsg_append(message, &header, sizeof(header), NLMSG_ALIGNTO);
	/* Otherwise the kernel lists the addresses of all interfaces. */
	set_strict(host, true);
	ret = host_ask(host, message, take_address, &given);
	set_strict(host, false);
	return given || (ret && ret != -EINTR);
}

int device_start_silent(struct host *host, const struct interface *interface)
{
	/* If this fails, the datapath ignores the chatter. */
	device_set_ipv6(host, interface->index, false);
	return host_set_flag(host, interface->index, IFF_UP | IFF_NOARP, true);
}

static int ethtool(struct host *host, const char *name, void *command)
{
	struct ifreq request = request_for(name);

	request.ifr_data = command;
	return ioctl(host->ioctl_fd, SIOCETHTOOL, &request) < 0 ? -errno : 0;
}

int device_disable_offloads(struct host *host, const char *name)
{
	struct ethtool_gfeatures *get =
		xcalloc(1, sizeof(*get) + FEATURE_BLOCKS * sizeof(*get->features));
	struct ethtool_sfeatures *set =
		xcalloc(1, sizeof(*set) + FEATURE_BLOCKS * sizeof(*set->features));
	int ret;

	get->cmd = ETHTOOL_GFEATURES;
	get->size = FEATURE_BLOCKS;
	ret = ethtool(host, name, get);
	set->cmd = ETHTOOL_SFEATURES;
	set->size = MIN(get->size, FEATURE_BLOCKS);
	for (uint32_t i = 0; i < set->size; i++)
		set->features[i].valid = get->features[i].available;
	ret = ret ?: ethtool(host, name, set);
	free(set);
	free(get);
	return ret;
}

static int open_sysfs(void)
{
	int root = sysfs_mount();

	return root >= 0 ? root : open("/sys", O_PATH | O_CLOEXEC);
}

int device_steer_by_hash(const char *name, uint32_t cpus)
{
	char *path = xasprintf("class/net/%s/queues/rx-0/rps_cpus", name);
	char *mask = xcalloc(cpus / 32 + 1, sizeof(",ffffffff")), *end = mask;
	int root = open_sysfs(), ret;

	end += sprintf(end, "%x", UINT32_MAX >> (31 - (cpus - 1) % 32));
	for (uint32_t i = 0; i < (cpus - 1) / 32; i++)
		end = stpcpy(end, ",ffffffff");
	ret = write_file(root, path, mask);
	if (root >= 0)
		close(root);
	free(mask);
	free(path);
	return ret;
}

int device_index(struct host *host, const char *name)
{
	struct ifreq request = request_for(name);

	return ioctl(host->ioctl_fd, SIOCGIFINDEX, &request) ? 0 : request.ifr_ifindex;
}

uint64_t device_speed(struct host *host, const char *name)
{
	struct ethtool_cmd settings = { .cmd = ETHTOOL_GSET };

	if (ethtool(host, name, &settings) || ethtool_cmd_speed(&settings) == (__u32)SPEED_UNKNOWN)
		return 0;
	return ethtool_cmd_speed(&settings) * BITS_PER_MBIT;
}

bool device_strips_vlan(struct host *host, const char *name)
{
	struct ethtool_value flags = { .cmd = ETHTOOL_GFLAGS };

	return ethtool(host, name, &flags) || flags.data & ETH_FLAG_RXVLAN;
}
