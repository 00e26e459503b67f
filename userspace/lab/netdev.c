// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "lab/netdev.h"

#include <errno.h>
#include <linux/if.h>
#include <linux/if_ether.h>
#include <netlink/route/addr.h>
#include <netlink/route/link.h>
#include <netlink/route/link/veth.h>

int netdev_errno(int result)
{
	switch (-result) {
	case NLE_EXIST:
		return -EEXIST;
	case NLE_NOMEM:
		return -ENOMEM;
	case NLE_PERM:
	case NLE_NOACCESS:
		return -EPERM;
	case NLE_NODEV:
		return -ENODEV;
	case NLE_OBJ_NOTFOUND:
		return -ENOENT;
	case NLE_OPNOTSUPP:
	case NLE_AF_NOSUPPORT:
		return -EOPNOTSUPP;
	case NLE_NOADDR:
		return -EADDRNOTAVAIL;
	case NLE_INVAL:
	case NLE_RANGE:
		return -EINVAL;
	default:
		return result < 0 ? -EIO : 0;
	}
}

int netdev_open(struct nl_sock **sock)
{
	int ret;

	*sock = nl_socket_alloc();
	if (!*sock)
		return -ENOMEM;
	ret = netdev_errno(nl_connect(*sock, NETLINK_ROUTE));
	if (ret) {
		nl_socket_free(*sock);
		*sock = NULL;
	}
	return ret;
}

static int describe_end(struct rtnl_link *link, const struct netdev_end *end, uint32_t mtu)
{
	struct nl_addr *mac;

	rtnl_link_set_ns_fd(link, end->netns);
	rtnl_link_set_ifindex(link, end->index);
	rtnl_link_set_name(link, end->name);
	rtnl_link_set_mtu(link, mtu);
	if (!end->mac)
		return 0;
	mac = nl_addr_build(AF_LLC, end->mac, ETH_ALEN);
	if (!mac)
		return -ENOMEM;
	rtnl_link_set_addr(link, mac);
	nl_addr_put(mac);
	return 0;
}

int netdev_add_veth(struct nl_sock *sock, const struct netdev_end ends[2], uint32_t mtu)
{
	struct rtnl_link *link = rtnl_link_veth_alloc(), *peer;
	int ret;

	if (!link)
		return -ENOMEM;
	peer = rtnl_link_veth_get_peer(link);
	ret = describe_end(link, &ends[0], mtu) ?: describe_end(peer, &ends[1], mtu);
	if (!ret)
		ret = netdev_errno(rtnl_link_add(sock, link, NLM_F_CREATE | NLM_F_EXCL));
	rtnl_link_put(peer);
	rtnl_link_put(link);
	return ret;
}

int netdev_set_up(struct nl_sock *sock, int index, bool up)
{
	struct ifinfomsg change = {
		.ifi_index = index,
		.ifi_flags = up ? IFF_UP : 0,
		.ifi_change = IFF_UP,
	};
	int ret = nl_send_simple(sock, RTM_SETLINK, 0, &change, sizeof(change));

	return netdev_errno(ret < 0 ? ret : nl_wait_for_ack(sock));
}

int netdev_add_address(struct nl_sock *sock, int index, const struct topology_address *address)
{
	struct nl_addr *local = nl_addr_build(address->family, address->bytes, address->size);
	struct rtnl_addr *request = rtnl_addr_alloc();
	int ret = -NLE_NOMEM;

	if (local && request) {
		nl_addr_set_prefixlen(local, address->prefix);
		rtnl_addr_set_ifindex(request, index);
		/* Or an IPv6 address would be of no use for its first second. */
		rtnl_addr_set_flags(request, address->family == AF_INET6 ? IFA_F_NODAD : 0);
		ret = rtnl_addr_set_local(request, local) ?: rtnl_addr_add(sock, request, 0);
	}
	rtnl_addr_put(request);
	nl_addr_put(local);
	return netdev_errno(ret);
}

int netdev_flags(struct nl_sock *sock, int index)
{
	struct rtnl_link *link;
	int ret = netdev_errno(rtnl_link_get_kernel(sock, index, NULL, &link));

	if (ret)
		return ret;
	ret = rtnl_link_get_flags(link);
	rtnl_link_put(link);
	return ret;
}
