/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Who listens to which group, as one node sees one switch (RFC 4541). Pure.
 *
 * To the node, each of its own ports is a branch, and so is each other node. Wherever the table may
 * lack a listener, the querier's entry says so, and the datapath floods.
 */
#ifndef SNOOPING_SNOOPING_H
#define SNOOPING_SNOOPING_H

#include "snooping/message.h"

struct snooping_user {
	uint64_t secret;
	void *context;
	bool (*write)(void *context, const struct weft_listener_key *key,
		      const struct weft_listener *value);
	void (*erase)(void *context, const struct weft_listener_key *key);
};

struct snooping_branch {
	struct weft_key key;
	bool learns_routers;
};

struct snooping *snooping_new(const struct snooping_user *user);
/* Erases its entries. */
void snooping_free(struct snooping *snooping);
/* An entry that the datapath has. */
void snooping_adopt(struct snooping *snooping, const struct weft_listener_key *key,
		    const struct weft_listener *value);

typedef bool snooping_keep_fn(const struct weft_listener_key *key, void *context);
/* Copies the branches that are up. Forgets what is on any other, or is not to be kept. */
void snooping_configure(struct snooping *snooping, const struct snooping_branch *branches,
			size_t count, snooping_keep_fn *keep, void *context);

/* Returns false if the frame is malformed. */
bool snooping_hear(struct snooping *snooping, const struct weft_key *from, uint16_t vlan,
		   const uint8_t *frame, size_t size, uint64_t now);
/* Listeners may be behind other ports now: floods until they have answered another query. */
void snooping_doubt(struct snooping *snooping);
/* About once a second. */
void snooping_tick(struct snooping *snooping, uint64_t now);

bool snooping_prunes(const struct snooping *snooping, const struct weft_listener_key *key,
		     uint64_t now);
typedef void snooping_row_fn(const struct weft_listener_key *key, uint64_t until, void *context);
/* The members and routers on this node's ports. */
void snooping_list(const struct snooping *snooping, snooping_row_fn *take, void *context);

#endif
