// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/paths.h"

#include "datapath/counters.h"
#include "fabric/derive.h"
#include "weftd/peers.h"

struct flow_key {
	uint32_t vni, node, peer;
};

/* What `key.node` has counted of its traffic with `key.peer`. */
struct flow_counts {
	struct flow_key key;
	uint32_t unused;
	struct sent_counts sent;
	struct received_counts received;
};

struct path_tally {
	struct flow_counts counts;
	UT_hash_handle hh;
};

void paths_count(struct daemon *daemon, const struct vswitch *sw, row_fn *emit, void *context)
{
	struct message_buffer buffer;

	for (size_t i = 0; i < sw->path_count; i++) {
		const struct path *path = &sw->paths[i];
		struct flow_counts counts;

		if (path->from != daemon->node ||
		    (i && path[-1].from == path->from && path[-1].to == path->to))
			continue;
		counts = (struct flow_counts){ .key = { sw->vni, path->from, path->to } };
		counters_flow(&daemon->datapath, sw->vni, path->to, &counts.sent, &counts.received);
		emit(peer_message(&buffer, PEER_FLOW_COUNTS, &counts, sizeof(counts)), context);
	}
}

static const struct flow_counts *find(struct path_tally *tally, struct flow_key key)
{
	struct path_tally *entry;

	HASH_FIND(hh, tally, &key, sizeof(key), entry);
	return entry ? &entry->counts : NULL;
}

void paths_tally_add(struct path_tally **tally, const struct nlmsghdr *message)
{
	struct path_tally *entry = xcalloc(1, sizeof(*entry));

	if (message_cmd(message) == PEER_FLOW_COUNTS &&
	    peer_payload(message, &entry->counts, sizeof(entry->counts)))
		HASH_ADD(hh, *tally, counts.key, sizeof(struct flow_key), entry);
	else
		free(entry);
}

void paths_tally_free(struct path_tally **tally)
{
	struct path_tally *entry = *tally, *next;

	HASH_CLEAR(hh, *tally);
	for (; entry; entry = next) {
		next = entry->hh.next;
		free(entry);
	}
}

/* For want of traffic, as the links' hellos have measured it. */
static uint64_t idle_delay_difference(const struct fabric *fabric, const struct path *paths,
				      uint32_t count, uint32_t index)
{
	uint64_t least = UINT64_MAX;

	for (uint32_t i = 0; i < count; i++)
		least = MIN(least, path_delay_us(fabric, &paths[i]));
	return path_delay_us(fabric, &paths[index]) - least;
}

void paths_put_stats(struct nlmsghdr *row, struct path_tally *tally, const struct fabric *fabric,
		     uint32_t vni, const struct path *paths, uint32_t count, uint32_t index)
{
	const struct flow_counts *first =
		find(tally, (struct flow_key){ vni, paths->from, paths->to });
	const struct flow_counts *last =
		find(tally, (struct flow_key){ vni, paths->to, paths->from });
	uint64_t delays[WEFT_MAX_PATHS];
	struct path_health health;

	if (!first)
		return;
	mnl_attr_put_u64(row, WEFT_A_BYTES, first->sent.paths[index].bytes);
	mnl_attr_put_u64(row, WEFT_A_PACKETS, first->sent.paths[index].packets);
	if (!last)
		return;
	health = health_of_path(&first->sent, &last->received, index);
	if (!health_delays_us(&first->sent, &last->received, count, delays))
		delays[index] = idle_delay_difference(fabric, paths, count, index);
	mnl_attr_put_u64(row, WEFT_A_LOST, health.lost);
	mnl_attr_put_u32(row, WEFT_A_LOSS, health.loss);
	mnl_attr_put_u32(row, WEFT_A_DELAY_DIFF_US, MIN(delays[index], UINT32_MAX));
	mnl_attr_put_u64(row, WEFT_A_HELD, health.held);
	mnl_attr_put_u64(row, WEFT_A_FLUSHES, health.flushes);
}
