// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Random failures, drains and changes on random fabrics, with what must hold after each. */
#include <stdio.h>

#include "admission_oracle.h"
#include "asserts.h"
#include "dice.h"
#include "fabric/derive.h"
#include "fabric/failover.h"
#include "fabric/hoses.h"
#include "fabric/paths.h"
#include "fabric/records.h"
#include "fabric_fixture.h"

#define SEEDS 6
#define STEPS 70
#define NODES 6
#define CHORDS 3
#define SWITCHES 5
#define DRILLS 3 /* failures that are tried after each step */

struct run {
	struct dice dice;
	struct fabric *fabric;
	struct fabric *replica; /* kept up by records alone */
	bool shares_devs, changes_mtus;
	unsigned int degraded, lent, detours, standbys, drains, pasted;
};

static unsigned int roll(struct run *run, unsigned int least, unsigned int most)
{
	return dice_roll(&run->dice, least, most);
}

static struct fabric *random_fabric(struct run *run)
{
	char lab[1024] = "";
	struct fabric *fabric;

	for (unsigned int i = 1; i <= NODES; i++)
		sprintf(strchr(lab, '\0'), "node n%u\n", i);
	for (unsigned int i = 0; i < NODES + CHORDS; i++) {
		unsigned int step = i < NODES ? 1 : roll(run, 1, NODES - 1);

		sprintf(strchr(lab, '\0'), "link n%u n%u rate %umbit\n", i % NODES + 1,
			(i + step) % NODES + 1, roll(run, 40, 160));
	}
	fabric = fixture_fabric(lab);
	for (uint32_t node = 1; run->shares_devs && node <= NODES; node++)
		fixture_share_dev(fabric, fabric->nodes[node]->name);
	return fabric;
}

static void assert_nothing_is_overbooked(const struct fabric *fabric)
{
	uint64_t *reserved = fabric_reserved(fabric), *lent = fabric_lent(fabric);
	uint64_t firm[NODES + 1][2] = {}, live[NODES + 1][2] = {};

	for (size_t i = 0; i < fabric->link_count; i++) {
		const struct link *link = fabric->links[i];
		const uint32_t ends[] = { LINK_NODE(link->id), LINK_NODE(link->peer) };

		assert_in_range(reserved[i] + lent[i], 0, link_capacity(fabric, link));
		for (int end = 0; link->remote.family && end < 2; end++) {
			firm[ends[end]][end] += reserved[i];
			live[ends[end]][end] +=
				link_is_up(fabric, link) ? reserved[i] + lent[i] : 0;
		}
	}
	for (size_t i = 0; i < fabric->link_count; i++) {
		uint32_t node = LINK_NODE(fabric->links[i]->id);

		for (int end = 0; end < 2; end++)
			assert_in_range(MAX(firm[node][end], live[node][end]), 0,
					link_dev_share(fabric, fabric->links[i]).capacity);
	}
	free(reserved);
	free(lent);
}

static void assert_covered(const struct fabric *fabric, const struct vswitch *sw,
			   const struct path *paths, size_t count)
{
	struct hoses hoses = hoses_of(sw->ports, sw->port_count);

	for (size_t link = 0; link < fabric->link_count; link++) {
		uint32_t id = fabric->links[link]->id, shares[NODES * NODES] = {};

		for (size_t i = 0; i < count; i++) {
			size_t pair = (hoses_find(&hoses, paths[i].from) - hoses.of) * hoses.count +
				      (hoses_find(&hoses, paths[i].to) - hoses.of);

			for (uint32_t hop = 0; hop < paths[i].hops; hop++)
				shares[pair] += paths[i].links[hop] == id ? paths[i].share : 0;
		}
		assert_in_range(oracle_worst_case(hoses.of, hoses.count, shares), 0,
				vswitch_reserved(sw, id));
	}
	free(hoses.of);
}

static bool are_joined(const struct fabric *fabric, uint32_t from, uint32_t to)
{
	bool reached[NODES + 1] = {};

	reached[from] = true;
	for (size_t i = 0; i < NODES * fabric->link_count; i++) {
		const struct link *link = fabric->links[i % fabric->link_count];

		reached[LINK_NODE(link->peer)] |=
			reached[LINK_NODE(link->id)] && link_is_up(fabric, link);
	}
	return reached[to];
}

/* What each node would do at the news of a failure, which `after` has stored. */
struct drill {
	const struct fabric *after;
	struct faults faults;
	struct failover *failovers[NODES + 1];
};

/* Returns whether they are spare. */
static bool drill_pair(struct drill *drill, const struct vswitch *sw, uint32_t from, uint32_t to,
		       struct paths *all)
{
	struct failover_paths chosen;
	const struct path *paths;
	uint32_t count = vswitch_paths(sw, from, to, &paths), sum = 0;
	bool changed = failover_choose(drill->failovers[from], &drill->faults, sw, to, &chosen);

	if (changed) {
		paths = chosen.paths;
		count = chosen.count;
	}
	assert_int_equal(paths_are_intact(drill->after, paths, count),
			 are_joined(drill->after, from, to));
	for (uint32_t i = 0; i < count; i++) {
		assert_int_equal(LINK_NODE(paths[i].links[0]), from);
		assert_int_equal(paths[i].to, to);
		assert_in_range(paths[i].share, 1, i ? paths[i - 1].share : WEFT_SHARE_WHOLE);
		sum += paths[i].share;
		for (uint32_t hop = 0; changed && !sw->degraded && hop < paths[i].hops; hop++)
			assert_true(chosen.spare || vswitch_reserved(sw, paths[i].links[hop]));
	}
	assert_int_equal(sum, WEFT_SHARE_WHOLE);
	paths_append(all, paths, count);
	return chosen.spare;
}

static void drill_switch(struct run *run, struct drill *drill, const struct vswitch *sw)
{
	struct hoses hoses = hoses_of(sw->ports, sw->port_count);
	struct paths all = {};
	bool spare = false;

	for (size_t from = 0; from < hoses.count; from++) {
		for (size_t to = 0; to < hoses.count; to++) {
			if (from != to)
				spare |= drill_pair(drill, sw, hoses.of[from].node,
						    hoses.of[to].node, &all);
		}
	}
	if (vswitch_is_protected(run->fabric, sw)) {
		assert_false(spare);
		assert_true(paths_are_usable(drill->after, all.of, all.count));
		assert_covered(run->fabric, sw, all.of, all.count);
		run->standbys += sw->standby_count > 0;
	}
	free(all.of);
	free(hoses.of);
}

static void drill_links(struct run *run)
{
	const struct fabric *fabric = run->fabric;
	struct drill *drill = xcalloc(1, sizeof(*drill));

	for (uint32_t node = 1; node <= NODES; node++) {
		drill->failovers[node] = failover_new(fabric, node);
		while (node % 2 && failover_prepare(drill->failovers[node]))
			;
	}
	for (int i = 0; i < DRILLS; i++) {
		uint32_t id = fabric->links[roll(run, 1, fabric->link_count) - 1]->id;
		struct fabric *after = fabric_copy(fabric);

		fabric_edit_link(after, id)->silent = true;
		drill->after = after;
		setbit(drill->faults.down[LINK_NODE(id)], LINK_LABEL(id));
		for (size_t j = 0; j < fabric->switch_count; j++)
			drill_switch(run, drill, fabric->switches[j]);
		clrbit(drill->faults.down[LINK_NODE(id)], LINK_LABEL(id));
		fabric_free(after);
	}
	for (uint32_t node = 1; node <= NODES; node++)
		failover_free(drill->failovers[node]);
	free(drill);
}

static int replicate(const char *key, const char *value, void *replica)
{
	struct error err = {};

	assert_done(records_apply(replica, key, value, &err), &err);
	return 0;
}

static void assert_same(const struct fabric *seen, const struct fabric *expected)
{
	char *texts[] = { fixture_describe(seen), fixture_describe(expected) };

	assert_string_equal(texts[0], texts[1]);
	free(texts[0]);
	free(texts[1]);
}

static void assert_promises_hold(struct run *run, const struct fabric *before)
{
	const struct fabric *fabric = run->fabric;
	struct error err = {};

	assert_nothing_is_overbooked(fabric);
	for (size_t i = 0; i < fabric->switch_count; i++) {
		const struct vswitch *sw = fabric->switches[i];

		assert_int_equal(vswitch_is_degraded(fabric, sw), sw->degraded);
		run->degraded += sw->degraded;
		run->detours += sw->claimed_count && !sw->degraded;
		for (size_t j = 0; sw->degraded && j < sw->reservation_count; j++)
			run->lent += sw->reservations[j].extra > 0;
		if (sw->degraded)
			continue;
		assert_true(paths_are_usable(fabric, sw->paths, sw->path_count));
		assert_covered(fabric, sw, sw->paths, sw->path_count);
	}
	drill_links(run);
	assert_int_equal(records_diff(before, fabric, replicate, run->replica), 0);
	assert_done(records_check(run->replica, &err), &err);
	assert_same(run->replica, fabric);
}

/* If it is refused, the rate that the refusal names must fit. */
static void add_switch(struct run *run, char name)
{
	unsigned int ports = roll(run, 2, 4), first = roll(run, 0, NODES),
		     protect = !roll(run, 0, 2);
	static const char offer[] = "would fit with rate ";
	char rate[32], batch[512];
	struct error err;

	sprintf(rate, "%umbit", roll(run, 5, run->shares_devs ? 40 : 70));
	for (int attempt = 0; attempt < 2; attempt++) {
		sprintf(batch, "switch add %c protect %s\n", name, protect ? "on" : "off");
		for (unsigned int port = 1; port <= ports; port++)
			sprintf(strchr(batch, '\0'), "port add %c/%u node n%u dev %c%u rate %s\n",
				name, port, (first + port * (port + 1) / 2) % NODES + 1, name, port,
				rate);
		if (attempt) {
			fixture_change(&run->fabric, batch);
			run->pasted++;
		} else if (!fixture_try(&run->fabric, batch, &err) || !strstr(err.text, offer)) {
			return;
		} else {
			sscanf(strstr(err.text, offer) + strlen(offer), "%31s", rate);
		}
	}
}

/* Giving something up always works, and anything else is done or not admitted. */
static void change_switch(struct run *run, const struct vswitch *sw)
{
	const struct port *port = &sw->ports[roll(run, 1, sw->port_count) - 1];
	unsigned int choice = roll(run, 0, 5);
	struct error err;
	char batch[256];

	if (choice == 0 || sw->port_count == 1)
		sprintf(batch, "switch del %s", sw->name);
	else if (choice == 1)
		sprintf(batch, "port del %s/%u", sw->name, port->number);
	else if (choice == 2)
		sprintf(batch, "port set %s/%u in %u", sw->name, port->number,
			roll(run, 1000, port->in));
	else if (choice == 3)
		sprintf(batch, "switch set %s protect off", sw->name);
	else if (choice == 4)
		sprintf(batch, "switch set %s protect on", sw->name);
	else
		sprintf(batch, "port set %s/%u rate %umbit", sw->name, port->number,
			roll(run, 5, 70));
	if (choice < 4)
		fixture_change(&run->fabric, batch);
	else if (fixture_try(&run->fabric, batch, &err))
		assert_int_equal(err.status, WEFT_NOT_ADMITTED);
}

static void drain(struct run *run, uint32_t node, bool on)
{
	struct error err;
	char batch[64];

	sprintf(batch, "node set n%u drain %s", node, on ? "on" : "off");
	if (fixture_try(&run->fabric, batch, &err))
		assert_int_equal(err.status, on ? WEFT_NOT_ADMITTED : WEFT_DONE);
	else
		run->drains += on;
}

static void cut(struct run *run, const struct fabric *before, uint32_t id)
{
	fabric_edit_link(run->fabric, id)->carrier = false;
	fabric_heal(before, run->fabric);
	for (size_t i = 0; i < before->switch_count; i++) {
		const struct vswitch *old = before->switches[i], *sw = run->fabric->switches[i];

		if (vswitch_is_protected(before, old))
			assert_false(sw->degraded);
		if (!old->protect && !old->degraded &&
		    paths_are_intact(run->fabric, old->paths, old->path_count))
			assert_ptr_equal(sw, old);
	}
}

static void mend_all(struct run *run)
{
	for (size_t i = 0; i < run->fabric->link_count; i++) {
		struct fabric *before = fabric_copy(run->fabric);

		fabric_edit_link(run->fabric, before->links[i]->id)->carrier = true;
		fabric_heal(before, run->fabric);
		assert_nothing_is_overbooked(run->fabric);
		fabric_free(before);
	}
	for (uint32_t node = 1; node <= NODES; node++)
		drain(run, node, false);
	for (size_t i = 0; !run->changes_mtus && i < run->fabric->switch_count; i++) {
		const struct vswitch *sw = run->fabric->switches[i];

		assert_false(sw->degraded);
		assert_int_equal(sw->claimed_count, 0);
		assert_int_equal(vswitch_is_protected(run->fabric, sw), sw->protect);
	}
}

static void step(struct run *run)
{
	struct fabric *before = fabric_copy(run->fabric);
	uint32_t link = before->links[roll(run, 1, before->link_count) - 1]->id;
	const char name[] = { 'a' + roll(run, 0, SWITCHES - 1), '\0' };
	const struct vswitch *sw = fabric_find_switch(before, name);
	unsigned int choice = roll(run, 0, 19);

	if (choice < 4) {
		cut(run, before, link);
	} else if (choice < 6) {
		mend_all(run);
	} else if (choice < 8) {
		drain(run, roll(run, 1, NODES), true);
	} else if (choice < 11 && run->changes_mtus) {
		fabric_edit_link(run->fabric, link)->mtu =
			roll(run, 0, 1) ? 9000 : WEFT_MIN_LINK_MTU;
		fabric_heal(before, run->fabric);
	} else if (sw) {
		change_switch(run, sw);
	} else {
		add_switch(run, name[0]);
	}
	assert_promises_hold(run, before);
	/* Only a fault, and never another's command, costs a switch its rates. */
	for (size_t i = 0; choice >= 11 && i < run->fabric->switch_count; i++) {
		const struct vswitch *now = run->fabric->switches[i];
		const struct vswitch *old = fabric_find_switch(before, now->name);

		assert_true(!now->degraded || (old && old->degraded));
	}
	fabric_free(before);
}

/* ADMISSION_SEEDS multiplies their number, for a longer hunt. */
static void run_seeds(struct run *run)
{
	const char *factor = getenv("ADMISSION_SEEDS");
	unsigned long seeds = SEEDS * (factor ? strtoul(factor, NULL, 10) : 1);

	for (unsigned long seed = 1; seed <= seeds; seed++) {
		struct fabric *empty = fabric_new();

		run->dice = dice_seeded(seed);
		run->changes_mtus = seed % 3 == 0;
		run->fabric = random_fabric(run);
		run->replica = fabric_new();
		assert_promises_hold(run, empty);
		for (int i = 0; i < STEPS; i++)
			step(run);
		mend_all(run);
		fabric_free(run->fabric);
		fabric_free(run->replica);
		fabric_free(empty);
	}
	assert_true(MIN(MIN(run->degraded, run->lent), MIN(run->detours, run->standbys)) > seeds);
	assert_true(MIN(run->drains, run->pasted) > seeds);
}

static void promises_hold_on_direct_links(void **state)
{
	run_seeds(&(struct run){});
}

static void promises_hold_on_shared_interfaces(void **state)
{
	run_seeds(&(struct run){ .shares_devs = true });
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(promises_hold_on_direct_links),
		cmocka_unit_test(promises_hold_on_shared_interfaces),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
