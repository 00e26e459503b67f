/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Makes interfaces ports or links, and afterwards leaves each as it was found. */
#ifndef DATAPATH_ATTACH_H
#define DATAPATH_ATTACH_H

#include "datapath/datapath.h"

/* XDP sees neither an offloaded VLAN tag nor that a checksum is unfinished, and would lose both. */
bool attach_xdp_suits_port(struct host *host, const struct interface *interface);

/*
 * Makes it a link or, with a label of 0, a port, until a sweep before which this was not repeated.
 * Returns NULL if that fails. If only XDP does, TC stands in and `err` is set as well.
 */
const struct weft_attachment *attach_interface(struct datapath *datapath,
					       const struct interface *interface, uint16_t label,
					       enum weft_hook hook, struct error *err);
void attach_sweep(struct datapath *datapath);

/* NULL if the interface is NULL, or has no program of ours. */
const struct weft_attachment *attach_find(const struct datapath *datapath,
					  const struct interface *interface);

/* For a struct weft_exit. */
uint16_t attach_exit_flags(const struct datapath *datapath, const struct interface *interface,
			   const struct weft_attachment *attachment);

#endif
