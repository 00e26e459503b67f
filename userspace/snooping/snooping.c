// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "snooping/snooping.h"

#include <stdlib.h>
#include <uthash.h>

#include "base/scramble.h"
#include "base/util.h"

/* RFC 3376 8 and RFC 3810 9. */
#define DEFAULT_ROBUSTNESS 2
#define DEFAULT_INTERVAL_NS (125 * NS_PER_SEC)
/* Hosts' timers run a little over, and their answers take time to come. */
#define ANSWER_MARGIN_NS (200 * NS_PER_MS)
/* Members leave this much of a switch's room to routers and queriers. */
#define ROUTER_ROOM (WEFT_MAX_SWITCH_LISTENERS / 8)
#define NEVER UINT64_MAX

struct listener {
	struct weft_listener_key key;
	struct weft_listener value;
	bool leaving; /* a member that has said so, though it may not have been alone on its branch
		       */

	/* Of the querier. */
	uint32_t robustness;
	uint64_t membership_ns, response_ns;
	uint64_t lacking_until; /* a member has found no room */
	UT_hash_handle hh;
};

struct snooping {
	struct snooping_user user;
	struct snooping_branch *branches; /* sorted */
	size_t branch_count;
	struct listener *listeners;
};

static struct listener *find(const struct snooping *snooping, const struct weft_listener_key *key)
{
	uint32_t hash = scramble(snooping->user.secret, key, sizeof(*key));
	struct listener *listener;

	HASH_FIND_BYHASHVALUE(hh, snooping->listeners, key, sizeof(*key), hash, listener);
	return listener;
}

static struct listener *add(struct snooping *snooping, const struct weft_listener_key *key)
{
	uint32_t hash = scramble(snooping->user.secret, key, sizeof(*key));
	struct listener *listener = xcalloc(1, sizeof(*listener));

	listener->key = *key;
	HASH_ADD_BYHASHVALUE(hh, snooping->listeners, key, sizeof(*key), hash, listener);
	return listener;
}

static void forget(struct snooping *snooping, struct listener *listener)
{
	snooping->user.erase(snooping->user.context, &listener->key);
	/* NOLINTNEXTLINE(clang-analyzer-*): it cannot follow what uthash keeps true. */
	HASH_DEL(snooping->listeners, listener);
	free(listener);
}

static bool is_member(const struct weft_listener_key *key)
{
	return weft_group_is_snooped(&key->group);
}

static bool is_querier(const struct weft_listener_key *key)
{
	return !key->at.id;
}

static struct weft_listener_key querier_key(const struct weft_listener_key *of)
{
	return (struct weft_listener_key){ { of->at.vni, WEFT_KIND_NODE, 0 },
					   weft_every_group(&of->group),
					   .vlan = of->vlan };
}

static struct listener *querier_of(const struct snooping *snooping,
				   const struct weft_listener_key *key)
{
	const struct weft_listener_key querier = querier_key(key);

	return find(snooping, &querier);
}

/* NULL if there is no room. */
static struct listener *put(struct snooping *snooping, const struct weft_listener_key *key,
			    struct weft_listener value)
{
	uint32_t room = WEFT_MAX_SWITCH_LISTENERS - (is_member(key) ? ROUTER_ROOM : 0);
	struct listener *listener = find(snooping, key);

	if ((!listener && HASH_COUNT(snooping->listeners) >= room) ||
	    !snooping->user.write(snooping->user.context, key, &value))
		return NULL;
	listener = listener ?: add(snooping, key);
	listener->value = value;
	return listener;
}

static void put_off_pruning(struct snooping *snooping, struct listener *querier, uint64_t until)
{
	if (until > querier->value.complete_at &&
	    !put(snooping, &querier->key, (struct weft_listener){ querier->value.until, until }))
		forget(snooping, querier);
}

struct snooping *snooping_new(const struct snooping_user *user)
{
	return xmemdup(&(struct snooping){ .user = *user }, sizeof(struct snooping));
}

void snooping_free(struct snooping *snooping)
{
	while (snooping->listeners)
		forget(snooping, snooping->listeners);
	free(snooping->branches);
	free(snooping);
}

void snooping_adopt(struct snooping *snooping, const struct weft_listener_key *key,
		    const struct weft_listener *value)
{
	struct listener *listener = add(snooping, key);

	listener->value = *value;
	listener->response_ns = NEVER;
	listener->lacking_until = value->complete_at == NEVER ? 0 : value->complete_at;
}

static int compare_branches(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct weft_key));
}

static const struct snooping_branch *branch_at(const struct snooping *snooping,
					       const struct weft_key *key)
{
	if (!snooping->branch_count)
		return NULL;
	return bsearch(key, snooping->branches, snooping->branch_count, sizeof(*snooping->branches),
		       compare_branches);
}

static bool has_place(const struct snooping *snooping, const struct weft_listener_key *key)
{
	const struct snooping_branch *branch = branch_at(snooping, &key->at);

	return is_querier(key) || (branch && (is_member(key) || branch->learns_routers));
}

void snooping_configure(struct snooping *snooping, const struct snooping_branch *branches,
			size_t count, snooping_keep_fn *keep, void *context)
{
	struct listener *listener, *next;

	free(snooping->branches);
	snooping->branches = xmemdup(branches, count * sizeof(*branches));
	snooping->branch_count = count;
	qsort(snooping->branches, count, sizeof(*branches), compare_branches);
	HASH_ITER(hh, snooping->listeners, listener, next) {
		if (!has_place(snooping, &listener->key) || !keep(&listener->key, context))
			forget(snooping, listener);
	}
}

static uint64_t membership_ns(const struct listener *querier)
{
	return querier && querier->membership_ns ? querier->membership_ns : WEFT_MEMBERSHIP_NS;
}

static void take_record(struct snooping *snooping, const struct weft_listener_key *key, bool leaves,
			uint64_t now)
{
	struct listener *querier = querier_of(snooping, key), *member;
	uint64_t until = now + membership_ns(querier);

	member = leaves ? find(snooping, key) :
			  put(snooping, key, (struct weft_listener){ .until = until });
	if (member) {
		member->leaving = leaves;
	} else if (querier && !leaves) {
		querier->lacking_until = until;
		put_off_pruning(snooping, querier, until);
	}
}

/* With a router that it cannot record, the switch does as if there were no querier. */
static bool take_router(struct snooping *snooping, const struct weft_listener_key *key,
			uint64_t until)
{
	const struct listener *known = find(snooping, key);
	struct listener *querier;

	if (known)
		until = MAX(until, known->value.until);
	if (!has_place(snooping, key) ||
	    put(snooping, key, (struct weft_listener){ .until = until }))
		return true;
	querier = querier_of(snooping, key);
	if (querier)
		forget(snooping, querier);
	return false;
}

static void take_general_query(struct snooping *snooping, const struct weft_listener_key *from,
			       const struct group_message *query, uint64_t now)
{
	const struct weft_listener_key key = querier_key(from);
	uint32_t robustness = query->robustness ?: DEFAULT_ROBUSTNESS;
	uint64_t rounds_ns = robustness * (query->interval_ns ?: DEFAULT_INTERVAL_NS);
	struct weft_listener value = { now + rounds_ns + query->response_ns / 2,
				       now + query->response_ns + ANSWER_MARGIN_NS };
	struct listener *querier;

	if (!take_router(snooping, from, value.until))
		return;
	querier = find(snooping, &key);
	/* Given longer to answer than before, a member could run out first. */
	if (querier && now < querier->value.until && query->response_ns <= querier->response_ns)
		value.complete_at = MIN(value.complete_at, querier->value.complete_at);
	if (querier)
		value.complete_at = MAX(value.complete_at, querier->lacking_until);
	querier = put(snooping, &key, value);
	if (!querier)
		return;
	querier->robustness = robustness;
	querier->response_ns = query->response_ns;
	querier->membership_ns = rounds_ns + query->response_ns + ANSWER_MARGIN_NS;
}

/* Only those who have said that they leave: a lost answer then costs no other member anything. */
static void take_specific_query(struct snooping *snooping, struct weft_listener_key key,
				const struct group_message *query, uint64_t now)
{
	const struct listener *querier = querier_of(snooping, &key);
	uint32_t queries =
		querier && querier->robustness ? querier->robustness : DEFAULT_ROBUSTNESS;
	uint64_t until = now + queries * query->response_ns + ANSWER_MARGIN_NS;

	for (size_t i = 0; i < snooping->branch_count; i++) {
		const struct listener *member;

		key.at = snooping->branches[i].key;
		member = find(snooping, &key);
		if (member && member->leaving && until < member->value.until)
			put(snooping, &key, (struct weft_listener){ .until = until });
	}
}

bool snooping_hear(struct snooping *snooping, const struct weft_key *from, uint16_t vlan,
		   const uint8_t *frame, size_t size, uint64_t now)
{
	struct group_message message = group_message_parse(frame, size);
	struct weft_listener_key key = { *from, message.group, .vlan = vlan };
	struct group_record record;

	if (!branch_at(snooping, from))
		return message.kind != GROUP_MALFORMED;
	if (message.kind == GROUP_GENERAL_QUERY)
		take_general_query(snooping, &key, &message, now);
	else if (message.kind == GROUP_SPECIFIC_QUERY)
		take_specific_query(snooping, key, &message, now);
	else if (message.kind == GROUP_ROUTER)
		take_router(snooping, &key, now + WEFT_MEMBERSHIP_NS);
	while (group_message_next(&message, &record)) {
		key.group = record.group;
		if (is_member(&key))
			take_record(snooping, &key, record.leaves, now);
	}
	return message.kind != GROUP_MALFORMED;
}

void snooping_doubt(struct snooping *snooping)
{
	struct listener *listener, *next;

	HASH_ITER(hh, snooping->listeners, listener, next) {
		if (is_querier(&listener->key))
			put_off_pruning(snooping, listener, NEVER);
	}
}

void snooping_tick(struct snooping *snooping, uint64_t now)
{
	struct listener *listener, *next;

	/* Queriers first, so that no group is pruned for the moment between the two. */
	for (int queriers = 1; queriers >= 0; queriers--) {
		/* NOLINTNEXTLINE(clang-analyzer-*): it cannot follow what uthash keeps true. */
		HASH_ITER(hh, snooping->listeners, listener, next) {
			if (listener->value.until <= now && is_querier(&listener->key) == queriers)
				forget(snooping, listener);
		}
	}
}

bool snooping_prunes(const struct snooping *snooping, const struct weft_listener_key *key,
		     uint64_t now)
{
	const struct listener *querier = querier_of(snooping, key);

	return querier && now >= querier->value.complete_at;
}

void snooping_list(const struct snooping *snooping, snooping_row_fn *take, void *context)
{
	for (const struct listener *listener = snooping->listeners; listener;
	     listener = listener->hh.next) {
		if (listener->key.at.kind == WEFT_KIND_PORT_OUT)
			take(&listener->key, listener->value.until, context);
	}
}
