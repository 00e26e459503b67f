/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Learning and ageing. The node of a port learns and ages the addresses behind it, and tells the
 * switch's other nodes.
 */
#ifndef WEFTD_ADDRESSES_H
#define WEFTD_ADDRESSES_H

#include "weftd/daemon.h"

enum address_event {
	ADDRESS_LEARNED,
	ADDRESS_FORGOTTEN,
	/* Around a list of all that the sender has in a switch; whatever is not in it is gone. */
	ADDRESS_LIST_BEGINS,
	ADDRESS_LIST_ENDS,
	ADDRESS_LIST_WANTED,
};

struct address_news {
	struct weft_address_key key;
	uint16_t event, port;
};

/* Adopts what the datapath has. */
int addresses_start(struct daemon *daemon, struct error *err);
/* After a reconcile: drops what is behind ports that are gone or down, and joins new switches. */
void addresses_review(struct daemon *daemon);
void addresses_hear(struct daemon *daemon, uint32_t node, const struct address_news *news);
/* For a node that may have missed some news. */
void addresses_exchange(struct daemon *daemon, uint32_t node);
/*
 * Has every node forget what this node's ports have learned. A port or VLAN of 0 means all. Static
 * addresses stay, and the very next frame is learned again.
 */
void addresses_flush(struct daemon *daemon, uint32_t vni, uint16_t port, uint16_t vlan);

/* `age` is in seconds, and is -1 for another node's address. */
typedef void address_fn(const struct vswitch *sw, const uint8_t *mac, const struct port *port,
			long age, void *context);
/* The switch's addresses on one node, as far as this one knows them. */
void addresses_list(struct daemon *daemon, const struct vswitch *sw, uint32_t node,
		    address_fn *take, void *context);

#endif
