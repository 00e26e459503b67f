// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The generic netlink family of <weft/module.h>. It has no policy and checks requests itself,
 * because the kernel would refuse a bad one without our counting it, and let a repeat through.
 */
#include <linux/module.h>
#include <net/genetlink.h>
#include <net/netns/generic.h>

#include <weft/module.h>

#include "netlink.h"
#include "shard.h"

static_assert(WEFT_MODULE_LEAST_HOLD_US * NSEC_PER_USEC == RESEQ_LEAST_HOLD_NS);
static_assert(WEFT_MODULE_MOST_HOLD_US * NSEC_PER_USEC == WEFT_MAX_HOLD_NS);
static_assert(WEFT_MODULE_MOST_GRACE_US * NSEC_PER_USEC == RESEQ_MOST_GRACE_NS);

#define DUMP_ATTRS 0
#define GET_ATTRS BIT(WEFT_MODULE_A_IFINDEX)
#define SET_ATTRS                                                           \
	(GET_ATTRS | BIT(WEFT_MODULE_A_BACKLOG) | BIT(WEFT_MODULE_A_HOLD) | \
	 BIT(WEFT_MODULE_A_GRACE))

struct weft_net {
	atomic64_t bad_requests;
};

struct weft_request {
	struct net *net;
	struct netlink_ext_ack *extack;
	const struct nlattr *attrs[__WEFT_MODULE_A_COUNT]; /* each a u32, or NULL */
};

static unsigned int net_id __read_mostly;
static struct genl_family family;

static atomic64_t *bad_requests_of(const struct net *net)
{
	struct weft_net *own = net_generic(net, net_id);

	return &own->bad_requests;
}

/* Counts a refusal, and returns `err`. The message must be a literal. */
#define refuse(request, attr, err, message)                            \
	({                                                             \
		NL_SET_ERR_MSG_ATTR((request)->extack, attr, message); \
		atomic64_inc(bad_requests_of((request)->net));         \
		err;                                                   \
	})

#define check_range(request, type, least, most, name)             \
	(is_in_range((request)->attrs[type], least, most) ?       \
		 0 :                                              \
		 refuse(request, (request)->attrs[type], -ERANGE, \
			name " must be from " __stringify(least) " to " __stringify(most)))

static bool is_in_range(const struct nlattr *attr, u32 least, u32 most)
{
	return !attr || (nla_get_u32(attr) >= least && nla_get_u32(attr) <= most);
}

static int parse(struct weft_request *request, const struct nlmsghdr *header, unsigned long allowed)
{
	const struct nlattr *attr;
	int left;

	nlmsg_for_each_attr(attr, header, GENL_HDRLEN, left) {
		u16 type = attr->nla_type; /* with its flags, which no u32 has */

		if (type >= __WEFT_MODULE_A_COUNT)
			return refuse(request, attr, -EINVAL, "unknown attribute");
		if (!(allowed & BIT(type)))
			return refuse(request, attr, -EINVAL, "attribute is not for this command");
		if (nla_len(attr) != sizeof(u32))
			return refuse(request, attr, -EINVAL, "attribute must be 4 bytes long");
		if (request->attrs[type])
			return refuse(request, attr, -EINVAL, "attribute is repeated");
		request->attrs[type] = attr;
	}
	if (left)
		return refuse(request, NULL, -EINVAL, "last attribute is cut short");
	return 0;
}

/* Under RCU. */
static int find_device(struct weft_request *request, struct weft_device **weft)
{
	const struct nlattr *ifindex = request->attrs[WEFT_MODULE_A_IFINDEX];
	struct net_device *dev;

	if (!ifindex)
		return refuse(request, NULL, -EINVAL, "ifindex is missing");
	dev = dev_get_by_index_rcu(request->net, nla_get_u32(ifindex));
	if (!dev)
		return refuse(request, ifindex, -ENODEV, "no such device in this namespace");
	*weft = weft_device_of(dev);
	if (!*weft)
		return refuse(request, ifindex, -EOPNOTSUPP, "device is not of the kind weft");
	return 0;
}

static int put_u64(struct sk_buff *skb, int type, u64 value)
{
	return nla_put_u64_64bit(skb, type, value, WEFT_MODULE_A_PAD);
}

static int put_gaps(struct sk_buff *skb, const struct reseq_stats *stats)
{
	struct nlattr *nest = nla_nest_start(skb, WEFT_MODULE_A_GAPS);

	if (!nest)
		return -EMSGSIZE;
	for (int cause = WEFT_GAP_NONE + 1; cause < __WEFT_GAP_COUNT; cause++) {
		/* In here, WEFT_MODULE_A_PAD would be a cause. */
		if (nla_put_u64_64bit(skb, cause, stats->gaps[cause], WEFT_GAP_NONE))
			return -EMSGSIZE;
	}
	nla_nest_end(skb, nest);
	return 0;
}

static bool put_settings(struct sk_buff *skb, const struct weft_device *weft)
{
	return nla_put_u32(skb, WEFT_MODULE_A_IFINDEX, weft->dev->ifindex) ||
	       nla_put_u32(skb, WEFT_MODULE_A_CONTRACT, WEFT_RESEQ_CONTRACT) ||
	       nla_put_u32(skb, WEFT_MODULE_A_SHARDS, weft->shard_count) ||
	       nla_put_u32(skb, WEFT_MODULE_A_BACKLOG, READ_ONCE(weft->backlog)) ||
	       nla_put_u32(skb, WEFT_MODULE_A_HOLD, READ_ONCE(weft->hold_us)) ||
	       nla_put_u32(skb, WEFT_MODULE_A_GRACE, READ_ONCE(weft->grace_us));
}

static bool put_counters(struct sk_buff *skb, const struct weft_device *weft)
{
	struct weft_counters __percpu *own = weft->counters;
	struct reseq_stats stats = {
		.malformed = weft_counter_sum(own, WEFT_COUNT_MALFORMED),
		.no_memory = weft_counter_sum(own, WEFT_COUNT_NO_MEMORY),
	};

	for (unsigned int i = 0; i < weft->shard_count; i++)
		weft_shard_add_stats(weft->shards[i], &stats);
	return put_u64(skb, WEFT_MODULE_A_FRAMES, weft_counter_sum(own, WEFT_COUNT_TAKEN)) ||
	       put_u64(skb, WEFT_MODULE_A_XDP_FRAMES, weft_counter_sum(own, WEFT_COUNT_FROM_XDP)) ||
	       put_u64(skb, WEFT_MODULE_A_OVERRUNS, weft_counter_sum(own, WEFT_COUNT_OVERRUNS)) ||
	       put_u64(skb, WEFT_MODULE_A_COMPACTED, weft_counter_sum(own, WEFT_COUNT_COMPACTED)) ||
	       put_u64(skb, WEFT_MODULE_A_MALFORMED, stats.malformed) ||
	       put_u64(skb, WEFT_MODULE_A_NO_MEMORY, stats.no_memory) ||
	       put_u64(skb, WEFT_MODULE_A_LATE, stats.late) || put_gaps(skb, &stats) ||
	       put_u64(skb, WEFT_MODULE_A_FLUSHES, stats.flushes) ||
	       put_u64(skb, WEFT_MODULE_A_ANSWERS, stats.answers) ||
	       put_u64(skb, WEFT_MODULE_A_HELD_BYTES, stats.held_bytes) ||
	       nla_put_u32(skb, WEFT_MODULE_A_FLOWS, stats.flows) ||
	       put_u64(skb, WEFT_MODULE_A_BAD_REQUESTS,
		       atomic64_read(bad_requests_of(dev_net(weft->dev))));
}

static int put_message(struct sk_buff *skb, const struct weft_device *weft, u32 port, u32 seq,
		       int flags)
{
	void *header = genlmsg_put(skb, port, seq, &family, flags, WEFT_MODULE_CMD_GET);

	if (!header)
		return -EMSGSIZE;
	if (put_settings(skb, weft) || put_counters(skb, weft)) {
		genlmsg_cancel(skb, header);
		return -EMSGSIZE;
	}
	genlmsg_end(skb, header);
	return 0;
}

static int weft_get(struct sk_buff *skb, struct genl_info *info)
{
	struct weft_request request = { .net = genl_info_net(info), .extack = info->extack };
	int err = parse(&request, info->nlhdr, GET_ATTRS);
	struct weft_device *weft;
	struct sk_buff *reply;

	if (err)
		return err;
	reply = genlmsg_new(GENLMSG_DEFAULT_SIZE, GFP_KERNEL);
	if (!reply)
		return -ENOMEM;
	rcu_read_lock();
	err = find_device(&request, &weft);
	err = err ?: put_message(reply, weft, info->snd_portid, info->snd_seq, 0);
	rcu_read_unlock();
	if (err) {
		nlmsg_free(reply);
		return err;
	}
	return genlmsg_reply(reply, info);
}

static int weft_dump(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct weft_request request = { .net = sock_net(skb->sk), .extack = cb->extack };
	int err = parse(&request, cb->nlh, DUMP_ATTRS);
	long *sent = &cb->args[0], seen = 0;
	struct net_device *dev;

	if (err)
		return err;
	rcu_read_lock();
	cb->seq = READ_ONCE(request.net->dev_base_seq);
	for_each_netdev_rcu(request.net, dev) {
		const struct weft_device *weft = weft_device_of(dev);
		struct nlmsghdr *header = (void *)skb_tail_pointer(skb);

		if (!weft || seen++ < *sent)
			continue;
		if (put_message(skb, weft, NETLINK_CB(cb->skb).portid, cb->nlh->nlmsg_seq,
				NLM_F_MULTI))
			break;
		nl_dump_check_consistent(cb, header);
		++*sent;
	}
	rcu_read_unlock();
	return skb->len;
}

static void apply(const struct nlattr *attr, u32 *setting)
{
	if (attr)
		WRITE_ONCE(*setting, nla_get_u32(attr));
}

static int weft_set(struct sk_buff *skb, struct genl_info *info)
{
	struct weft_request request = { .net = genl_info_net(info), .extack = info->extack };
	int err = parse(&request, info->nlhdr, SET_ATTRS);
	struct weft_device *weft;

	if (!err)
		err = check_range(&request, WEFT_MODULE_A_BACKLOG, 1, WEFT_MODULE_MOST_BACKLOG,
				  "backlog");
	if (!err)
		err = check_range(&request, WEFT_MODULE_A_HOLD, WEFT_MODULE_LEAST_HOLD_US,
				  WEFT_MODULE_MOST_HOLD_US, "hold, in microseconds,");
	if (!err)
		err = check_range(&request, WEFT_MODULE_A_GRACE, 0, WEFT_MODULE_MOST_GRACE_US,
				  "grace, in microseconds,");
	if (err)
		return err;
	rcu_read_lock();
	err = find_device(&request, &weft);
	if (!err) {
		apply(request.attrs[WEFT_MODULE_A_BACKLOG], &weft->backlog);
		apply(request.attrs[WEFT_MODULE_A_HOLD], &weft->hold_us);
		apply(request.attrs[WEFT_MODULE_A_GRACE], &weft->grace_us);
	}
	rcu_read_unlock();
	return err;
}

static const struct genl_small_ops ops[] = {
	{
		.cmd = WEFT_MODULE_CMD_GET,
		.flags = GENL_UNS_ADMIN_PERM,
		.doit = weft_get,
		.dumpit = weft_dump,
	},
	{
		.cmd = WEFT_MODULE_CMD_SET,
		.flags = GENL_UNS_ADMIN_PERM,
		.doit = weft_set,
	},
};

static struct genl_family family __ro_after_init = {
	.name = WEFT_MODULE_FAMILY,
	.version = WEFT_MODULE_VERSION,
	.module = THIS_MODULE,
	.netnsok = true,
	.small_ops = ops,
	.n_small_ops = ARRAY_SIZE(ops),
	/* From this command on, the kernel would take the lack of a policy to forbid attributes. */
	.resv_start_op = WEFT_MODULE_CMD_SET + 1,
};

static struct pernet_operations net_ops = {
	.id = &net_id,
	.size = sizeof(struct weft_net),
};

int __init weft_netlink_register(void)
{
	int err = register_pernet_subsys(&net_ops);

	if (err)
		return err;
	err = genl_register_family(&family);
	if (err)
		unregister_pernet_subsys(&net_ops);
	return err;
}

void weft_netlink_unregister(void)
{
	genl_unregister_family(&family);
	unregister_pernet_subsys(&net_ops);
}
