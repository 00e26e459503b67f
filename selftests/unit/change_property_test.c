// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Random changes to random fabrics, with what must hold after each. */
#include <inttypes.h>
#include <stdio.h>

#include "asserts.h"
#include "dice.h"
#include "fabric/derive.h"
#include "fabric/records.h"
#include "fabric_fixture.h"

#define SEEDS 6
#define STEPS 80
#define NODES 5
#define SWITCHES 3
#define PORTS 4

struct run {
	struct dice dice;
	struct fabric *fabric;
	struct fabric *replica; /* kept up by records alone */
	unsigned int pasted, split;
};

static unsigned int roll(struct run *run, unsigned int least, unsigned int most)
{
	return dice_roll(&run->dice, least, most);
}

/* A ring with two chords, which may run beside its links. */
static struct fabric *random_fabric(struct run *run)
{
	char lab[1024];
	int used = 0;

	for (unsigned int i = 0; i < NODES; i++)
		used += sprintf(lab + used, "node n%u\n", i);
	for (unsigned int i = 0; i < NODES + 2; i++) {
		unsigned int step = i < NODES ? 1 : roll(run, 1, NODES - 1);

		used += sprintf(lab + used, "link n%u n%u rate %umbit\n", i % NODES,
				(i + step) % NODES, roll(run, 20, 200));
	}
	return fixture_fabric(lab);
}

/* Sends all that the ports allow between the nodes in a random order: one of the hose's patterns.
 */
static void assert_pattern_fits(struct run *run, const struct vswitch *sw)
{
	double in[NODES + 1] = {}, out[NODES + 1] = {}, sent[NODES + 1][NODES + 1] = {};

	for (size_t i = 0; i < sw->port_count; i++) {
		in[sw->ports[i].node] += (double)sw->ports[i].in;
		out[sw->ports[i].node] += (double)sw->ports[i].out;
	}
	for (int left = NODES * NODES; left; left--) {
		unsigned int from = roll(run, 1, NODES), to = roll(run, 1, NODES);
		double rate = from == to ? 0 : MIN(in[from], out[to]);

		sent[from][to] += rate;
		in[from] -= rate;
		out[to] -= rate;
	}
	for (size_t link = 0; link < run->fabric->link_count; link++) {
		uint32_t id = run->fabric->links[link]->id;
		double load = 0;

		for (size_t i = 0; i < sw->path_count; i++) {
			const struct path *path = &sw->paths[i];

			for (uint32_t hop = 0; hop < path->hops; hop++) {
				if (path->links[hop] == id)
					load += sent[path->from][path->to] * path->share /
						WEFT_SHARE_WHOLE;
			}
		}
		assert_in_range((uint64_t)load, 0, vswitch_reserved(sw, id));
	}
}

static void assert_all_pairs_routed(struct run *run, const struct vswitch *sw)
{
	uint32_t shares[NODES + 1][NODES + 1] = {};
	bool has_port[NODES + 1] = {};

	for (size_t i = 0; i < sw->port_count; i++)
		has_port[sw->ports[i].node] = true;
	for (size_t i = 0; i < sw->path_count; i++) {
		shares[sw->paths[i].from][sw->paths[i].to] += sw->paths[i].share;
		run->split += sw->paths[i].share < WEFT_SHARE_WHOLE;
	}
	for (int from = 1; from <= NODES; from++) {
		for (int to = 1; to <= NODES; to++) {
			bool wanted = from != to && has_port[from] && has_port[to];

			assert_int_equal(shares[from][to], wanted ? WEFT_SHARE_WHOLE : 0);
		}
	}
}

static void assert_promises_hold(struct run *run)
{
	const struct fabric *fabric = run->fabric;
	uint64_t *reserved = fabric_reserved(fabric);

	for (size_t i = 0; i < fabric->link_count; i++)
		assert_in_range(reserved[i], 0, link_capacity(fabric, fabric->links[i]));
	for (size_t i = 0; i < fabric->switch_count; i++) {
		assert_all_pairs_routed(run, fabric->switches[i]);
		assert_pattern_fits(run, fabric->switches[i]);
	}
	free(reserved);
}

static int replicate(const char *key, const char *value, void *replica)
{
	struct error err = {};

	assert_done(records_apply(replica, key, value, &err), &err);
	return 0;
}

static void assert_replica_follows(struct run *run, const struct fabric *before)
{
	char *expected = fixture_describe(run->fabric), *seen;
	struct error err = {};

	assert_int_equal(records_diff(before, run->fabric, replicate, run->replica), 0);
	assert_done(records_check(run->replica, &err), &err);
	seen = fixture_describe(run->replica);
	assert_string_equal(seen, expected);
	free(expected);
	free(seen);
}

/* `command` lacks only its rates. If they are refused, those that the refusal names must fit. */
static void ask(struct run *run, const char *command, const char *port)
{
	char *batch = xasprintf("%s in %ukbit out 60mbit", command, roll(run, 1000, 250000));
	char *offer = xasprintf("%s would fit with ", port);
	struct error err;

	if (fixture_try(&run->fabric, batch, &err)) {
		const char *rates = strstr(err.text, offer);

		assert_int_equal(err.status, WEFT_NOT_ADMITTED);
		if (rates) {
			free(batch);
			batch = xasprintf("%s %s", command, rates + strlen(offer));
			fixture_change(&run->fabric, batch);
			run->pasted++;
		}
	}
	free(batch);
	free(offer);
}

static void change_switch(struct run *run, const char *name)
{
	const struct vswitch *sw = fabric_find_switch(run->fabric, name);
	unsigned int number = roll(run, 1, PORTS), choice = roll(run, 0, 19);
	const struct port *port = sw ? vswitch_find_port(sw, number) : NULL;
	char key[32], command[128];
	bool asks = false;

	sprintf(key, "%s/%u", name, number);
	if (!sw || !choice) {
		sprintf(command, "switch %s %s", sw ? "del" : "add", name);
	} else if (!port) {
		sprintf(command, "port add %s node n%u dev %s-%u", key, roll(run, 0, NODES - 1),
			name, number);
		asks = true;
	} else if (choice < 8) {
		sprintf(command, "port set %s", key);
		asks = true;
	} else if (choice < 14) {
		sprintf(command, "port set %s in %" PRIu64, key,
			dice_roll(&run->dice, WEFT_MIN_RATE, port->in));
	} else {
		sprintf(command, "port del %s", key);
	}
	if (asks)
		ask(run, command, key);
	else
		fixture_change(&run->fabric, command);
}

static void step(struct run *run)
{
	struct fabric *before = fabric_copy(run->fabric);
	const char name[] = { 'a' + roll(run, 0, SWITCHES - 1), '\0' };

	if (!roll(run, 0, 9)) {
		const struct link *link = before->links[roll(run, 0, before->link_count - 1)];

		fabric_edit_link(run->fabric, link->id)->carrier = roll(run, 0, 2);
	}
	change_switch(run, name);
	for (size_t i = 0; i < before->switch_count; i++) {
		const struct vswitch *other = before->switches[i];

		if (strcmp(other->name, name) != 0)
			assert_ptr_equal(fabric_find_switch(run->fabric, other->name), other);
	}
	assert_promises_hold(run);
	assert_replica_follows(run, before);
	fabric_free(before);
}

static void promises_hold_through_random_changes(void **state)
{
	struct run run = {};

	for (uint16_t seed = 1; seed <= SEEDS; seed++) {
		struct fabric *empty = fabric_new();

		run.dice = dice_seeded(seed);
		run.fabric = random_fabric(&run);
		run.replica = fabric_new();
		assert_replica_follows(&run, empty);
		for (int i = 0; i < STEPS; i++)
			step(&run);
		fabric_free(run.fabric);
		fabric_free(run.replica);
		fabric_free(empty);
	}
	assert_true(run.pasted > SEEDS);
	assert_true(run.split > SEEDS);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(promises_hold_through_random_changes),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
