// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/links.h"

#include "base/util.h"
#include "datapath/attach.h"
#include "datapath/counters.h"
#include "datapath/meters.h"
#include "fabric/derive.h"

static struct weft_key key_of(const struct link *link)
{
	return (struct weft_key){ 0, WEFT_KIND_LINK, LINK_LABEL(link->id) };
}

static struct weft_ip mapped(const struct ip_address *address)
{
	struct weft_ip ip = { { 0, 0, htobe32(0xffff) } };

	memcpy((char *)(&ip + 1) - ip_length(address), address->bytes, ip_length(address));
	return ip;
}

static struct ip_address unmapped(const struct weft_ip *ip, size_t length)
{
	return ip_from_bytes((const char *)(ip + 1) - length, length);
}

struct weft_exit links_exit(const struct datapath *datapath, const struct link *link)
{
	const struct weft_key key = key_of(link);
	const struct weft_exit *exit = mirror_get(&datapath->exits, &key);

	return exit ? *exit : (struct weft_exit){};
}

/* An earlier weftd's answer stands until the host has one. */
static struct next_hop next_hop_in_use(const struct datapath *datapath, const struct link *link)
{
	const struct weft_exit exit = links_exit(datapath, link);
	const struct weft_ip remote = mapped(&link->remote);
	struct next_hop hop = {};

	if (exit.flags & WEFT_EXIT_ROUTED && !memcmp(&exit.remote, &remote, sizeof(remote))) {
		hop.source = unmapped(&exit.local, ip_length(&link->remote));
		memcpy(hop.mac, exit.macs, ETH_ALEN);
	}
	return hop;
}

static const struct next_hop *next_hop_of(struct datapath *datapath, const struct link *link,
					  const struct interface *interface)
{
	struct routed_link *routed = &datapath->routed[LINK_LABEL(link->id)];

	if (routed->query.index != interface->index ||
	    !ip_equal(&routed->query.to, &link->remote) ||
	    !ip_equal(&routed->query.from, &link->local)) {
		routed->query =
			(struct next_hop_query){ interface->index, link->remote, link->local };
		routed->hop = next_hop_in_use(datapath, link);
		next_hop_update(datapath->host, &routed->query, false, &routed->hop);
		routed->gauge = (struct gauge){ .limit = routed->hop.mtu };
	}
	return &routed->hop;
}

static bool same_next_hop(const struct next_hop *a, const struct next_hop *b)
{
	return ip_equal(&a->source, &b->source) && !memcmp(a->mac, b->mac, ETH_ALEN);
}

/* Returns whether the way's MTU has changed. */
static bool follow_mtu(struct datapath *datapath, const struct fabric *fabric,
		       const struct link *link, struct routed_link *routed)
{
	const struct interface *interface = host_find_index(datapath->host, routed->query.index);
	const struct next_hop_query way = { routed->query.index, link->remote, routed->hop.source };
	uint32_t old = routed->gauge.limit, size = 0;

	if (interface && interface->carrier && link_peer(fabric, link))
		size = gauge_follow(&routed->gauge, routed->hop.mtu, interface->mtu, clock_ns());
	else
		routed->gauge = (struct gauge){ .limit = routed->hop.mtu };
	if (size)
		gauge_send(&datapath->gauge_sockets, &way, size);
	return routed->gauge.limit != old;
}

bool links_follow_next_hops(struct datapath *datapath, const struct fabric *fabric)
{
	bool changed = false;

	for_each_link_of(i, fabric, datapath->settings.node) {
		const struct link *link = fabric->links[i];
		struct routed_link *routed = &datapath->routed[LINK_LABEL(link->id)];
		const struct next_hop old = routed->hop;

		if (!link->remote.family || !routed->query.index)
			continue;
		next_hop_update(datapath->host, &routed->query, routed->in_doubt, &routed->hop);
		routed->in_doubt = false;
		if (!same_next_hop(&old, &routed->hop)) {
			routed->gauge.size = 0;
			changed = true;
		}
		changed |= follow_mtu(datapath, fabric, link, routed);
	}
	return changed;
}

uint32_t links_mtu(const struct datapath *datapath, const struct link *link,
		   const struct interface *interface)
{
	uint32_t of_route =
		link->remote.family ? datapath->routed[LINK_LABEL(link->id)].gauge.limit : 0;

	return MIN(interface->mtu, of_route ?: UINT32_MAX);
}

/* These two leave the exit closed if the neighbour cannot be addressed. */
static int want_direct(struct datapath *datapath, const struct link *link, const struct link *peer,
		       const struct interface *interface, struct weft_exit *exit)
{
	const struct weft_neighbour_key from = { .ifindex = interface->index };
	struct weft_neighbour neighbour = { .label = LINK_LABEL(link->id) };

	if (peer) {
		memcpy(neighbour.mac, peer->mac, ETH_ALEN);
		memcpy(exit->macs, peer->mac, ETH_ALEN);
		exit->ifindex = interface->index;
	}
	return mirror_set(&datapath->neighbours, &from, &neighbour);
}

static int want_routed(struct datapath *datapath, const struct link *link,
		       const struct interface *interface, struct weft_exit *exit)
{
	const struct next_hop *hop = next_hop_of(datapath, link, interface);
	const struct weft_neighbour_key from = { interface->index, mapped(&link->remote) };
	const struct weft_neighbour_key own = { interface->index, mapped(&hop->source) };
	const struct weft_neighbour neighbour = { LINK_LABEL(link->id), .local = own.address };

	if (!hop->source.family)
		return 0;
	/* Whatever this interface is, the routers' may be hardware. */
	exit->flags |= WEFT_EXIT_ROUTED | WEFT_EXIT_HARDWARE;
	exit->flags |= link->remote.family == AF_INET6 ? WEFT_EXIT_IPV6 : 0;
	exit->local = own.address;
	exit->remote = from.address;
	memcpy(exit->macs, hop->mac, ETH_ALEN);
	exit->ifindex = next_hop_is_known(hop) ? interface->index : 0;
	return mirror_set(&datapath->neighbours, &from, &neighbour) ?:
		       mirror_set(&datapath->neighbours, &own, &(struct weft_neighbour){});
}

static int want_way(struct datapath *datapath, const struct fabric *fabric, const struct link *link,
		    struct weft_exit *exit, struct error *err)
{
	const struct link *first = fabric_find_link_by_dev(fabric, LINK_NODE(link->id), link->dev);
	const struct interface *interface = host_find(datapath->host, link->dev);
	const struct weft_attachment *attachment = NULL;
	int ret;

	if (interface && interface->ethernet)
		attachment = attach_interface(datapath, interface, 1, first->hook, err);
	if (!attachment)
		return 0;
	exit->flags = attach_exit_flags(datapath, interface, attachment);
	memcpy(exit->macs + ETH_ALEN, interface->mac, ETH_ALEN);
	if (link->remote.family)
		ret = want_routed(datapath, link, interface, exit);
	else
		ret = want_direct(datapath, link, link_peer(fabric, link), interface, exit);
	if (!interface->carrier)
		exit->ifindex = 0;
	return ret;
}

static int want_spare(struct datapath *datapath, const struct link *link, uint64_t rate,
		      struct weft_exit exit)
{
	const struct meter_load load = { MAX(rate, 1), MAX(link->mtu, WEFT_MIN_LINK_MTU), false };
	const struct weft_key key = key_of(link);

	if (!meters_find(datapath, &key))
		counters_reset_link(datapath, key.id);
	return meters_want(datapath, &key, load, &exit.rate) ?:
		       mirror_set(&datapath->exits, &key, &exit);
}

int links_want(struct datapath *datapath, const struct fabric *fabric, struct weft_exit *exits,
	       struct error *err)
{
	uint64_t *spare = fabric_spare(fabric);
	struct weft_switch notices = {};
	struct error ignored;
	int failure = 0;

	for_each_link_of(i, fabric, datapath->settings.node) {
		const struct link *link = fabric->links[i];
		struct weft_exit *exit = &exits[LINK_LABEL(link->id)], chained;
		int ret = want_way(datapath, fabric, link, exit, err->text[0] ? &ignored : err);

		chained = *exit;
		chained.next_port = notices.first_port;
		ret = want_spare(datapath, link, link_wire_rate(fabric, link, spare[i]), chained) ?:
			      ret;
		if (!ret)
			notices.first_port = LINK_LABEL(link->id);
		else if (!err->text[0])
			error_system(err, -ret, "cannot program the link on \"%s\"", link->dev);
		failure = failure ?: ret;
	}
	free(spare);
	return mirror_set(&datapath->switches, &(uint32_t){ 0 }, &notices) ?: failure;
}
