// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The network device: what it transmits goes to a shard, and it receives what that hands back. */
#include <linux/cpumask.h>
#include <linux/etherdevice.h>
#include <net/addrconf.h>
#include <net/rtnetlink.h>
#include <net/xdp.h>

#include <weft/module.h>

#include "compat.h"
#include "device.h"
#include "frame.h"
#include "shard.h"

/* Nothing is sent anywhere, so no frame need be cut, checksummed or checked on its way in. */
#define FEATURES                                                                                \
	(NETIF_F_SG | NETIF_F_FRAGLIST | NETIF_F_HIGHDMA | NETIF_F_HW_CSUM | NETIF_F_SCTP_CRC | \
	 NETIF_F_GSO_SOFTWARE | NETIF_F_GSO_ENCAP_ALL | NETIF_F_GSO_ROBUST)

static void count_loss(struct weft_device *weft, int err)
{
	weft_count(weft->counters, WEFT_COUNT_DROPPED, 1);
	if (err == -ENOBUFS)
		weft_count(weft->counters, WEFT_COUNT_OVERRUNS, 1);
	else if (err == -EBADMSG)
		weft_count(weft->counters, WEFT_COUNT_MALFORMED, 1);
	else if (err == -ENOMEM)
		weft_count(weft->counters, WEFT_COUNT_NO_MEMORY, 1);
}

static struct weft_shard *home_of(const struct weft_device *weft, const struct sk_buff *skb)
{
	u32 hash = weft_switch_hash(weft_frame_vni(skb));

	return weft->shards[reciprocal_scale(hash, weft->shard_count)];
}

/* Consumes the frame, even if it fails. */
static int take(struct weft_device *weft, struct sk_buff *skb)
{
	unsigned int length = skb->len;
	int err = weft_frame_adopt(skb);

	err = err ?: weft_shard_enqueue(home_of(weft, skb), skb);
	if (unlikely(err)) {
		count_loss(weft, err);
		kfree_skb(skb);
		return err;
	}
	weft_count(weft->counters, WEFT_COUNT_TAKEN, 1);
	weft_count(weft->counters, WEFT_COUNT_TAKEN_BYTES, length);
	return 0;
}

static netdev_tx_t weft_start_xmit(struct sk_buff *skb, struct net_device *dev)
{
	take(netdev_priv(dev), skb);
	return NETDEV_TX_OK;
}

static int weft_xdp_xmit(struct net_device *dev, int count, struct xdp_frame **frames, u32 flags)
{
	struct weft_device *weft = netdev_priv(dev);

	if (unlikely(flags & ~XDP_XMIT_FLAGS_MASK))
		return -EINVAL;
	/* A BPF map can still name a device that has lost its shards. */
	if (unlikely(!netif_running(dev)))
		return -ENETDOWN;
	for (int i = 0; i < count; i++) {
		struct sk_buff *skb = weft_frame_from_xdp(frames[i]);

		xdp_return_frame(frames[i]);
		if (unlikely(!skb))
			count_loss(weft, -ENOMEM);
		else if (!take(weft, skb))
			weft_count(weft->counters, WEFT_COUNT_FROM_XDP, 1);
	}
	return count;
}

static void weft_get_stats64(struct net_device *dev, struct rtnl_link_stats64 *stats)
{
	struct weft_device *weft = netdev_priv(dev);

	stats->tx_packets = weft_counter_sum(weft->counters, WEFT_COUNT_TAKEN);
	stats->tx_bytes = weft_counter_sum(weft->counters, WEFT_COUNT_TAKEN_BYTES);
	stats->tx_dropped = weft_counter_sum(weft->counters, WEFT_COUNT_DROPPED);
	stats->rx_packets = weft_counter_sum(weft->counters, WEFT_COUNT_RETURNED);
	stats->rx_bytes = weft_counter_sum(weft->counters, WEFT_COUNT_RETURNED_BYTES);
}

static int weft_open(struct net_device *dev)
{
	struct weft_device *weft = netdev_priv(dev);
	struct inet6_dev *ipv6 = __in6_dev_get(dev);

	/* With an address, the stack would solicit routers here, and be counted as malformed. */
	if (ipv6)
		ipv6->cnf.addr_gen_mode = IN6_ADDR_GEN_MODE_NONE;
	for (unsigned int i = 0; i < weft->shard_count; i++)
		weft_shard_start(weft->shards[i]);
	return 0;
}

/* The kernel also calls this before it moves or deletes a device, with its TC programs still on. */
static int weft_stop(struct net_device *dev)
{
	struct weft_device *weft = netdev_priv(dev);

	for (unsigned int i = 0; i < weft->shard_count; i++)
		weft_shard_stop(weft->shards[i]);
	return 0;
}

static void destroy_shards(struct weft_device *weft)
{
	for (unsigned int i = 0; i < weft->shard_count; i++)
		weft_shard_unlink(weft->shards[i]);
	synchronize_net();
	for (unsigned int i = 0; i < weft->shard_count; i++)
		weft_shard_free(weft->shards[i]);
	kfree(weft->shards);
}

/*
 * In the order of an RPS map, so that each is on the home CPU of its switches. CPUs that come and
 * go, now or later, only cost speed.
 */
static int create_shards(struct weft_device *weft)
{
	int cpu;

	weft->shards = kcalloc(nr_cpu_ids, sizeof(*weft->shards), GFP_KERNEL_ACCOUNT);
	if (!weft->shards)
		return -ENOMEM;
	for_each_online_cpu(cpu) {
		struct weft_shard *shard = weft_shard_create(weft, cpu);

		if (!shard) {
			destroy_shards(weft);
			return -ENOMEM;
		}
		weft->shards[weft->shard_count++] = shard;
	}
	return 0;
}

static int weft_init(struct net_device *dev)
{
	struct weft_device *weft = netdev_priv(dev);
	int cpu, err;

	weft->dev = dev;
	weft->backlog = WEFT_MODULE_DEFAULT_BACKLOG;
	weft->hold_us = WEFT_MODULE_MOST_HOLD_US;
	weft->grace_us = RESEQ_GRACE_NS / NSEC_PER_USEC;
	weft->counters = alloc_percpu_gfp(struct weft_counters, GFP_KERNEL_ACCOUNT);
	if (!weft->counters)
		return -ENOMEM;
	for_each_possible_cpu(cpu)
		u64_stats_init(&per_cpu_ptr(weft->counters, cpu)->sync);

	err = create_shards(weft);
	if (err)
		free_percpu(weft->counters);
	return err;
}

/* Not a destructor: that runs outside the RTNL lock, where rmmod would not wait for it. */
static void weft_uninit(struct net_device *dev)
{
	struct weft_device *weft = netdev_priv(dev);

	destroy_shards(weft);
	free_percpu(weft->counters);
}

static const struct net_device_ops netdev_ops = {
	.ndo_init = weft_init,
	.ndo_uninit = weft_uninit,
	.ndo_open = weft_open,
	.ndo_stop = weft_stop,
	.ndo_start_xmit = weft_start_xmit,
	.ndo_xdp_xmit = weft_xdp_xmit,
	.ndo_features_check = passthru_features_check,
	.ndo_get_stats64 = weft_get_stats64,
};

static void weft_setup(struct net_device *dev)
{
	ether_setup(dev);
	eth_hw_addr_random(dev);
	dev->netdev_ops = &netdev_ops;
	dev->needs_free_netdev = true;
	dev->flags = IFF_NOARP;
	dev->priv_flags &= ~IFF_TX_SKB_SHARING;
	dev->priv_flags |= IFF_NO_QUEUE | IFF_DISABLE_NETPOLL;
	dev->mtu = ETH_MAX_MTU;
	dev->max_mtu = ETH_MAX_MTU;

	dev->features = FEATURES | NETIF_F_HW_VLAN_CTAG_TX | NETIF_F_HW_VLAN_STAG_TX;
	dev->vlan_features = FEATURES;
	dev->hw_enc_features = FEATURES;
	netif_set_tso_max_size(dev, GSO_MAX_SIZE);
	weft_set_lockless_transmit(dev);
	weft_set_xdp_target(dev);
}

/* Whoever can send on a device chooses its budgets, and no cgroup is charged for what it holds. */
static int weft_validate(struct nlattr *link[], struct nlattr *data[],
			 struct netlink_ext_ack *extack)
{
	if (capable(CAP_NET_ADMIN))
		return 0;
	NL_SET_ERR_MSG_MOD(extack, "it takes CAP_NET_ADMIN in the initial user namespace");
	return -EPERM;
}

static struct rtnl_link_ops link_ops __read_mostly = {
	.kind = WEFT_MODULE_KIND,
	.priv_size = sizeof(struct weft_device),
	.setup = weft_setup,
	.validate = weft_validate,
};

struct weft_device *weft_device_of(const struct net_device *dev)
{
	return dev->netdev_ops == &netdev_ops ? netdev_priv(dev) : NULL;
}

int __init weft_device_register(void)
{
	return rtnl_link_register(&link_ops);
}

void weft_device_unregister(void)
{
	rtnl_link_unregister(&link_ops);
}
