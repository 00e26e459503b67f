// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <linux/netdevice.h>
#include <net/xdp.h>

#include "frame.h"
#include "reseq/reseq.h"

/* Aligns the IP header, and lets the datapath add a route or a VLAN tag without another copy. */
#define HEADROOM (NET_SKB_PAD + NET_IP_ALIGN)
/* A copy is rounded up to a power of two, with its headroom and the skb's own structures. */
#define MOST_TRUESIZE(length) (2 * (length) + 1536)
#define GFP_FRAME (GFP_ATOMIC | __GFP_NOWARN)

static const struct weft_geneve *geneve_of(const struct sk_buff *skb)
{
	return (const void *)(skb->data + ETH_HLEN + offsetof(struct weft_header, geneve));
}

/* From the slab: a page fragment would pin its whole page for as long as it is held. */
static struct sk_buff *allocate(unsigned int length)
{
	struct sk_buff *skb = alloc_skb(HEADROOM + length, GFP_FRAME);

	if (skb)
		skb_reserve(skb, HEADROOM);
	return skb;
}

struct sk_buff *weft_frame_from_xdp(struct xdp_frame *frame)
{
	const struct skb_shared_info *shared = xdp_get_shared_info_from_frame(frame);
	unsigned int frags = xdp_frame_has_frags(frame) ? shared->nr_frags : 0;
	struct sk_buff *skb = allocate(xdp_get_frame_len(frame));

	if (!skb)
		return NULL;
	skb_put_data(skb, frame->data, frame->len);
	for (const skb_frag_t *frag = shared->frags; frag < shared->frags + frags; frag++)
		skb_put_data(skb, skb_frag_address(frag), skb_frag_size(frag));
	return skb;
}

struct sk_buff *weft_frame_from_bytes(const void *data, unsigned int length)
{
	struct sk_buff *skb = allocate(length);

	if (skb)
		skb_put_data(skb, data, length);
	return skb;
}

int weft_frame_adopt(struct sk_buff *skb)
{
	if (skb->len < RESEQ_HEADER_LEN)
		return -EBADMSG;
	if (!pskb_may_pull(skb, RESEQ_HEADER_LEN))
		return -ENOMEM;
	skb_reset_mac_header(skb);
	if (eth_hdr(skb)->h_proto != htons(ETH_P_IP) ||
	    geneve_of(skb)->option_class != htons(WEFT_OPTION_CLASS))
		return -EBADMSG;

	/* Its sender's pages, socket, route and connection. The mark and priority stay. */
	if (skb_orphan_frags(skb, GFP_FRAME))
		return -ENOMEM;
	skb_orphan(skb);
	skb_scrub_packet(skb, false);
	return 0;
}

u32 weft_frame_vni(const struct sk_buff *skb)
{
	__be32 vni;

	memcpy(&vni, &geneve_of(skb)->vni, sizeof(vni)); /* it need not be aligned */
	return ntohl(vni) >> 8;
}

bool weft_frame_is_bloated(const struct sk_buff *skb)
{
	/* Such a burst is cut up along its list, so it cannot be made into one piece. */
	return skb->truesize > MOST_TRUESIZE(skb->len) &&
	       !(skb_shinfo(skb)->gso_type & SKB_GSO_FRAGLIST);
}

int weft_frame_compact(struct sk_buff **skb)
{
	struct sk_buff *copy = skb_copy_expand(*skb, HEADROOM, 0, GFP_FRAME);

	if (!copy)
		return -ENOMEM;
	consume_skb(*skb);
	*skb = copy;
	return 0;
}

int weft_frame_set_outcome(struct sk_buff *skb, u8 outcome)
{
	const unsigned int at = offsetof(struct weft_hold, outcome);

	if (skb->data[at] == outcome)
		return 0;
	/* A packet tap may share the bytes. */
	if (skb_ensure_writable(skb, sizeof(struct weft_hold)))
		return -ENOMEM;
	/* A NIC's sum of all the bytes must stay true. */
	skb_postpull_rcsum(skb, skb->data, sizeof(struct weft_hold));
	skb->data[at] = outcome;
	skb_postpush_rcsum(skb, skb->data, sizeof(struct weft_hold));
	return 0;
}

/* Not by eth_type_trans(), which would read the stamp as addresses. */
void weft_frame_deliver(struct sk_buff *skb, struct net_device *dev)
{
	skb->dev = dev;
	skb->protocol = htons(ETH_P_IP);
	skb->pkt_type = PACKET_HOST;
	skb_reset_mac_header(skb);
	skb_pull_rcsum(skb, ETH_HLEN);
	netif_receive_skb(skb);
}
