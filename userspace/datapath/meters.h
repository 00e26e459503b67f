/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Gives each meter its place in the map and its HTB class, and sizes its burst and its queue. */
#ifndef DATAPATH_METERS_H
#define DATAPATH_METERS_H

#include "datapath/datapath.h"

struct meter {
	struct weft_key key;
	uint32_t index;
	uint64_t rate; /* of its class; 0 if that is not known to exist */
	bool wanted;
	uint64_t lingers_until; /* the reconcile's */
	UT_hash_handle hh;
};

struct meter_load {
	uint64_t rate;
	uint32_t mtu;
	bool resequenced; /* frames come in bursts, as gaps close */
};

void meters_adopt(struct datapath *datapath);
struct meter *meters_find(const struct datapath *datapath, const struct weft_key *key);

/* Makes or changes it, and keeps it through the next sweep. */
int meters_want(struct datapath *datapath, const struct weft_key *key, struct meter_load load,
		struct weft_rate *out);
void meters_sweep(struct datapath *datapath);

/* A burst of more bytes would hold up other frames at this rate, and is cut. */
uint32_t meters_longest_burst(uint64_t rate);

#endif
