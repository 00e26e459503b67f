// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "host/host.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/if_arp.h>
#include <netlink/msg.h>
#include <netlink/route/link.h>
#include <unistd.h>

#include <weft/module.h>

#include "base/util.h"

#define EVENT_BUFFER_SIZE (4 << 20)
#define MOST_LISTINGS 8

struct exchange {
	host_answer_fn *answer;
	void *context;
	int result; /* above 0 until there is one */
};

static int on_answer(struct nl_msg *message, void *context)
{
	struct exchange *exchange = context;

	if (exchange->answer)
		exchange->answer(message, exchange->context);
	return NL_OK;
}

static int on_end(struct nl_msg *message, void *context)
{
	((struct exchange *)context)->result = 0;
	return NL_STOP;
}

static int on_error(struct sockaddr_nl *from, struct nlmsgerr *error, void *context)
{
	((struct exchange *)context)->result = error->error;
	return NL_STOP;
}

/* libnl's own calls fold the kernel's errors into a few of its own. */
int host_ask(struct host *host, struct nl_msg *message, host_answer_fn *answer, void *context)
{
	struct exchange exchange = { answer, context, 1 };
	struct nl_cb *callbacks = nl_socket_get_cb(host->requests);
	int ret = message ? nl_send_auto(host->requests, message) : -1;

	nlmsg_free(message);
	nl_cb_set(callbacks, NL_CB_VALID, NL_CB_CUSTOM, on_answer, &exchange);
	nl_cb_set(callbacks, NL_CB_ACK, NL_CB_CUSTOM, on_end, &exchange);
	nl_cb_set(callbacks, NL_CB_FINISH, NL_CB_CUSTOM, on_end, &exchange);
	nl_cb_err(callbacks, NL_CB_CUSTOM, on_error, &exchange);
	while (ret >= 0 && exchange.result > 0)
		ret = nl_recvmsgs(host->requests, callbacks);
	nl_cb_put(callbacks);
	if (ret == -NLE_DUMP_INTR)
		return -EINTR;
	return exchange.result <= 0 ? exchange.result : -EIO;
}

int host_request(struct host *host, struct nl_msg *message)
{
	return host_ask(host, message, NULL, NULL);
}

static struct nl_msg *link_message(int type, int flags, struct ifinfomsg header)
{
	struct nl_msg *message = nlmsg_alloc_simple(type, flags);

	if (message)
		nlmsg_append(message, &header, sizeof(header), NLMSG_ALIGNTO);
	return message;
}

static void forget(struct host *host, struct interface *interface)
{
	/* NOLINTBEGIN(clang-analyzer-core.NullDereference): an interface is in both tables. */
	HASH_DELETE(by_name, host->by_name, interface);
	HASH_DELETE(by_index, host->by_index, interface);
	/* NOLINTEND(clang-analyzer-core.NullDereference) */
	free(interface);
}

static void describe(struct interface *interface, struct rtnl_link *link)
{
	unsigned int flags = rtnl_link_get_flags(link);
	struct nl_addr *address = rtnl_link_get_addr(link);
	const char *kind = rtnl_link_get_type(link);

	interface->index = rtnl_link_get_ifindex(link);
	copy_string(interface->name, rtnl_link_get_name(link) ?: "", sizeof(interface->name));
	interface->mtu = rtnl_link_get_mtu(link);
	interface->ethernet = rtnl_link_get_arptype(link) == ARPHRD_ETHER && address &&
			      nl_addr_get_len(address) == sizeof(interface->mac);
	if (interface->ethernet)
		memcpy(interface->mac, nl_addr_get_binary_addr(address), sizeof(interface->mac));
	interface->up = flags & IFF_UP;
	interface->carrier = interface->up && flags & IFF_LOWER_UP;
	rtnl_link_get_carrier_changes(link, &interface->carrier_changes);
	interface->promiscuous = flags & IFF_PROMISC;
	interface->enslaved = rtnl_link_get_master(link);
	interface->virtual = kind;
	interface->veth = kind && !strcmp(kind, "veth");
	interface->tap = kind && !strcmp(kind, "tun") && interface->ethernet;
	interface->of_module = kind && !strcmp(kind, WEFT_MODULE_KIND);
	interface->peer_index = rtnl_link_get_link(link);
	if (rtnl_link_get_link_netnsid(link, &interface->peer_namespace))
		interface->peer_namespace = -1;
}

static struct nlattr *find_attribute(struct nl_msg *message, int type)
{
	return nlmsg_find_attr(nlmsg_hdr(message), sizeof(struct ifinfomsg), type);
}

static struct nlattr *find_xdp_attribute(struct nl_msg *message, int type)
{
	struct nlattr *nest = find_attribute(message, IFLA_XDP);

	return nest ? nla_find(nla_data(nest), nla_len(nest), type) : NULL;
}

static struct interface *find_index(const struct host *host, int index)
{
	struct interface *interface;

	HASH_FIND(by_index, host->by_index, &index, sizeof(index), interface);
	return interface;
}

struct link_news {
	struct host *host;
	struct nl_msg *message;
};

static void take_link(struct nl_object *object, void *context)
{
	const struct link_news *news = context;
	struct nlattr *xdp = find_xdp_attribute(news->message, IFLA_XDP_PROG_ID);
	struct interface *interface, *old, *namesake;
	struct host *host = news->host;

	interface = xcalloc(1, sizeof(*interface));
	describe(interface, (struct rtnl_link *)object);
	interface->xdp_program = xdp ? nla_get_u32(xdp) : 0;
	old = find_index(host, interface->index);
	interface->serial = old ? old->serial : ++host->last_serial;
	interface->version = old ? old->version : 0;
	interface->tc_version = old ? old->tc_version : interface->serial;
	if (nl_object_get_msgtype(object) == RTM_NEWLINK && old &&
	    !memcmp(old, interface, offsetof(struct interface, by_index))) {
		free(interface);
		return;
	}
	host->changed = true;
	interface->version = ++host->last_serial;
	if (old)
		forget(host, old);
	if (nl_object_get_msgtype(object) != RTM_NEWLINK) {
		free(interface);
		return;
	}
	namesake = (struct interface *)host_find(host, interface->name);
	if (namesake)
		forget(host, namesake);
	HASH_ADD(by_index, host->by_index, index, sizeof(int), interface);
	HASH_ADD(by_name, host->by_name, name, strlen(interface->name), interface);
}

static void take_message(struct nl_msg *message, void *host)
{
	const struct ifinfomsg *header = nlmsg_data(nlmsg_hdr(message));

	/* A bridge reports on its ports with messages of the same type. */
	if (header->ifi_family != AF_BRIDGE)
		nl_msg_parse(message, take_link, &(struct link_news){ host, message });
}

static void take_tc_change(struct host *host, const struct tcmsg *header)
{
	struct interface *interface = find_index(host, header->tcm_ifindex);

	if (!interface)
		return;
	interface->version = interface->tc_version = ++host->last_serial;
	host->changed = true;
}

static int on_event(struct nl_msg *message, void *host)
{
	const struct nlmsghdr *header = nlmsg_hdr(message);

	if (header->nlmsg_type == RTM_NEWLINK || header->nlmsg_type == RTM_DELLINK)
		take_message(message, host);
	else if (header->nlmsg_type >= RTM_NEWQDISC && header->nlmsg_type <= RTM_DELTFILTER)
		take_tc_change(host, nlmsg_data(header));
	return NL_OK;
}

static void forget_all(struct host *host)
{
	struct interface *interface = host->by_index, *next;

	HASH_CLEAR(by_name, host->by_name);
	HASH_CLEAR(by_index, host->by_index);
	for (; interface; interface = next) {
		next = interface->by_index.next;
		free(interface);
	}
}

/* A list that changed while it was read may lack something, but the changes may never end. */
static int read_all(struct host *host)
{
	int ret, attempts = 0;

	do {
		forget_all(host);
		ret = host_ask(host, link_message(RTM_GETLINK, NLM_F_DUMP, (struct ifinfomsg){}),
			       take_message, host);
	} while (ret == -EINTR && ++attempts < MOST_LISTINGS);
	host->changed = true;
	return ret == -EINTR ? 0 : ret;
}

void host_update(struct host *host)
{
	bool overrun = false;
	int ret;

	while ((ret = nl_recvmsgs_default(host->events)) >= 0 || ret == -NLE_NOMEM)
		overrun |= ret < 0;
	if (overrun)
		read_all(host);
}

int host_event_fd(const struct host *host)
{
	return nl_socket_get_fd(host->events);
}

const struct interface *host_find(const struct host *host, const char *name)
{
	const struct interface *interface;

	HASH_FIND(by_name, host->by_name, name, strlen(name), interface);
	return interface;
}

const struct interface *host_find_index(const struct host *host, int index)
{
	return find_index(host, index);
}

/* Asking also makes the kernel report a change of carrier that it was putting off. */
const struct interface *host_fetch(struct host *host, const char *name)
{
	struct nl_msg *message = link_message(RTM_GETLINK, 0, (struct ifinfomsg){});

	host_update(host);
	if (message)
		nla_put_string(message, IFLA_IFNAME, name);
	host_ask(host, message, take_message, host);
	return host_find(host, name);
}

int host_set_flag(struct host *host, int index, unsigned int flag, bool on)
{
	struct ifinfomsg header = { .ifi_index = index,
				    .ifi_change = flag,
				    .ifi_flags = on * flag };

	return host_request(host, link_message(RTM_SETLINK, 0, header));
}

int host_set_mtu(struct host *host, int index, uint32_t mtu)
{
	struct nl_msg *message =
		link_message(RTM_SETLINK, 0, (struct ifinfomsg){ .ifi_index = index });

	if (message)
		nla_put_u32(message, IFLA_MTU, mtu);
	return host_request(host, message);
}

static void take_dropped(struct nl_msg *message, void *dropped)
{
	struct nlattr *attr = find_attribute(message, IFLA_STATS64);
	struct rtnl_link_stats64 stats = {};

	nla_memcpy(&stats, attr, sizeof(stats));
	*(uint64_t *)dropped = MAX(stats.rx_dropped, stats.tx_dropped);
}

uint64_t host_dropped(struct host *host, int index)
{
	uint64_t dropped = 0;

	host_ask(host, link_message(RTM_GETLINK, 0, (struct ifinfomsg){ .ifi_index = index }),
		 take_dropped, &dropped);
	return dropped;
}

static void take_xdp_mode(struct nl_msg *message, void *mode)
{
	struct nlattr *attr = find_xdp_attribute(message, IFLA_XDP_ATTACHED);

	*(uint8_t *)mode = attr ? nla_get_u8(attr) : XDP_ATTACHED_NONE;
}

bool host_has_xdp(struct host *host, int index)
{
	uint8_t mode = XDP_ATTACHED_NONE;

	host_ask(host, link_message(RTM_GETLINK, 0, (struct ifinfomsg){ .ifi_index = index }),
		 take_xdp_mode, &mode);
	return mode != XDP_ATTACHED_NONE;
}

bool host_peer_has_xdp(struct host *host, const struct interface *veth)
{
	struct nl_msg *message =
		link_message(RTM_GETLINK, 0, (struct ifinfomsg){ .ifi_index = veth->peer_index });
	uint8_t mode = XDP_ATTACHED_NONE;

	if (message && veth->peer_namespace >= 0)
		nla_put_s32(message, IFLA_TARGET_NETNSID, veth->peer_namespace);
	host_ask(host, message, take_xdp_mode, &mode);
	return mode == XDP_ATTACHED_DRV;
}

/* Thousands of our own classes would overrun the socket. A filter reads in network order. */
static int ignore_own_tc_changes(struct host *host)
{
	struct sock_filter steps[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_pid)),
		BPF_JUMP(BPF_JMP | BPF_JEQ, htobe32(nl_socket_get_local_port(host->requests)), 0,
			 4),
		BPF_STMT(BPF_LD | BPF_H | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_type)),
		BPF_JUMP(BPF_JMP | BPF_JEQ, htobe16(RTM_NEWLINK), 2, 0),
		BPF_JUMP(BPF_JMP | BPF_JEQ, htobe16(RTM_DELLINK), 1, 0),
		BPF_STMT(BPF_RET, 0),
		BPF_STMT(BPF_RET, UINT32_MAX),
	};
	const struct sock_fprog filter = { ARRAY_SIZE(steps), steps };

	return setsockopt(host_event_fd(host), SOL_SOCKET, SO_ATTACH_FILTER, &filter,
			  sizeof(filter));
}

static int open_sockets(struct host *host)
{
	int size = EVENT_BUFFER_SIZE;

	host->requests = nl_socket_alloc();
	host->events = nl_socket_alloc();
	host->ioctl_fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (!host->requests || !host->events || host->ioctl_fd < 0)
		return -ENOMEM;
	nl_socket_disable_seq_check(host->events);
	nl_socket_modify_cb(host->events, NL_CB_VALID, NL_CB_CUSTOM, on_event, host);
	if (nl_connect(host->requests, NETLINK_ROUTE) || nl_connect(host->events, NETLINK_ROUTE) ||
	    ignore_own_tc_changes(host) ||
	    nl_socket_add_memberships(host->events, RTNLGRP_LINK, RTNLGRP_TC, 0) ||
	    nl_socket_set_nonblocking(host->events))
		return -EIO;
	setsockopt(host_event_fd(host), SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size));
	return 0;
}

int host_open(struct host *host, struct error *err)
{
	int ret;

	*host = (struct host){};
	ret = open_sockets(host) ?: read_all(host);
	return ret ? error_system(err, -ret, "cannot list the network interfaces") : 0;
}
