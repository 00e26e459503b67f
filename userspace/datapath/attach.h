/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Makes interfaces ports or links, and afterwards leaves each as it was found. */
#ifndef DATAPATH_ATTACH_H
#define DATAPATH_ATTACH_H

#include "datapath/datapath.h"

/* XDP sees neither an offloaded VLAN tag nor that a checksum is unfinished, and would lose both. */
bool attach_xdp_suits_port(struct host *host, const struct interface *interface);

/*
 * Asks for it to be a link or, with a label of 0, a port, until a commit before which this was not
 * repeated. Returns what is expected to come of that; NULL if it fails.
 */
const struct weft_attachment *attach_interface(struct datapath *datapath,
					       const struct interface *interface, uint16_t label,
					       enum weft_hook hook, struct error *err);
/*
 * Attaches, restores and detaches, once the maps are full. Returns true if something turned out
 * other than expected, so that they must be filled again. Reports in `err`, unless that has a text.
 */
bool attach_commit(struct datapath *datapath, struct error *err);

/* NULL if the interface is NULL, or has no program of ours. */
const struct weft_attachment *attach_find(const struct datapath *datapath,
					  const struct interface *interface);

/* For a struct weft_exit. */
uint16_t attach_exit_flags(const struct datapath *datapath, const struct interface *interface,
			   const struct weft_attachment *attachment);

#endif
