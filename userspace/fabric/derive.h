/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What follows from a fabric, and so is not stored. */
#ifndef FABRIC_DERIVE_H
#define FABRIC_DERIVE_H

#include "fabric/fabric.h"

/* An interface, as the links on it have it together. Each direction has this much. */
struct dev_share {
	uint32_t link_count;
	uint64_t rate, capacity;
};

/* The other end, if the two name each other; else NULL. */
const struct link *link_peer(const struct fabric *fabric, const struct link *link);
/* Why it is down, or NULL. */
const char *link_fault(const struct fabric *fabric, const struct link *link);
/* Both ends know each other, have carrier and at least WEFT_MIN_LINK_MTU, and are not silent. */
bool link_is_up(const struct fabric *fabric, const struct link *link);
/* The smaller of the two ends'. */
uint32_t link_mtu(const struct fabric *fabric, const struct link *link);
/* What a link with this far end adds to WEFT_HEADER_LEN(). */
uint32_t link_extra_header(const struct ip_address *remote);
bool links_share_dev(const struct link *a, const struct link *b);
struct dev_share link_dev_share(const struct fabric *fabric, const struct link *link);
/* The bits on the wire a second that its probes and echoes may take in one direction. */
uint64_t link_probe_rate(const struct fabric *fabric, const struct link *link);
/* What tenants can reserve. */
uint64_t link_capacity(const struct fabric *fabric, const struct link *link);
/* The bits on the wire that a reservation stands for. */
uint64_t link_wire_rate(const struct fabric *fabric, const struct link *link, uint64_t reserved);
/* The part of a reservation that is not lent, and so is closed to other switches. */
uint64_t reservation_firm(const struct vswitch *sw, const struct reservation *reservation);
/* What is firmly reserved on each of fabric->links. The caller frees it. */
uint64_t *fabric_reserved(const struct fabric *fabric);
/* The same for what degraded switches have been lent. */
uint64_t *fabric_lent(const struct fabric *fabric);
/* The same for the rest. Links that share an interface get parts of what is left of that. */
uint64_t *fabric_spare(const struct fabric *fabric);

/* The node that a path reaches by its link number `hop`, counted from 0. */
uint32_t path_next_node(const struct path *path, uint32_t hop);
/* One way, as far as the ends of its links have measured it. */
uint64_t path_delay_us(const struct fabric *fabric, const struct path *path);
/* Each of its links is up, and leads where it did when the path was made. */
bool path_is_intact(const struct fabric *fabric, const struct path *path);
bool paths_are_intact(const struct fabric *fabric, const struct path *paths, size_t count);
bool node_is_drained(const struct fabric *fabric, uint32_t id);
/* In transit. */
bool path_passes_drained(const struct fabric *fabric, const struct path *path);
/* They are intact, and pass no drained node. */
bool paths_are_usable(const struct fabric *fabric, const struct path *paths, size_t count);

/* Sets `first` to the paths from one node to another, and returns how many there are. */
uint32_t vswitch_paths(const struct vswitch *sw, uint32_t from, uint32_t to,
		       const struct path **first);
/* The switch's reservation on a link, or 0. */
uint64_t vswitch_reserved(const struct vswitch *sw, uint32_t link);
bool vswitch_is_split(const struct vswitch *sw);
/* It lacks its rates, or has a path that is not intact. */
bool vswitch_is_degraded(const struct fabric *fabric, const struct vswitch *sw);
/* As things stand, it would keep its rates if any one link failed. */
bool vswitch_is_protected(const struct fabric *fabric, const struct vswitch *sw);

#endif
