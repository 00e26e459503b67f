// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Real topologies, with optima from an independent solver. They are not part of the project. */
#include <errno.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "admission_fixture.h"
#include "base/util.h"
#include "topology/topology.h"

#define DEFAULT_RATE (1000 * MBIT)

/* Skips the test if the file is absent. */
static const char *outside_file(const char *folder, const char *name, const char *extension)
{
	static char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s/%s.%s", getenv("WEFT_SHARED") ?: "../shared", folder,
		 name, extension);
	if (access(path, R_OK)) {
		print_message("# %s is absent; WEFT_SHARED names the folder of outside data\n",
			      path);
		skip();
	}
	return path;
}

static struct topology load_topology(struct trial *trial, const char *name)
{
	const char *path = outside_file("data/topologies", name, "graphml");
	struct topology topology;
	struct error err = {};

	assert_done(topology_read(path, DEFAULT_RATE, &topology, &err), &err);
	trial_clear(trial);
	for (const struct topology_link *link = topology.links;
	     link < topology.links + topology.link_count; link++)
		trial_link(trial, link->node[0], link->node[1], link->rate);
	return topology;
}

static void load_case(struct trial *trial, const json_t *request)
{
	struct topology topology =
		load_topology(trial, json_string_value(json_object_get(request, "topology")));
	const char *name;
	json_t *port;

	json_object_foreach(json_object_get(request, "ports"), name, port) {
		struct error err = {};
		int node = topology_find_node(&topology, name, &err);

		assert_done(node, &err);
		trial_hose(trial, node, json_integer_value(json_object_get(port, "in")),
			   json_integer_value(json_object_get(port, "out")));
	}
	topology_free(&topology);
}

static void for_each_case(struct trial *trial, const char *key,
			  void (*check)(struct trial *trial, double scale))
{
	json_t *cases = json_load_file(outside_file("cases", "admission", "json"), 0, NULL),
	       *request;
	size_t index;

	assert_true(json_array_size(cases) > 0);
	json_array_foreach(cases, index, request) {
		load_case(trial, request);
		check(trial, json_number_value(json_object_get(request, key)));
	}
	json_decref(cases);
}

static void check_optimum(struct trial *trial, double best)
{
	assert_int_equal(trial_route(trial, 0.98 * best), 0);
	assert_in_range(trial_follow_advice(trial, 1.02 * best) / best * 1000, 985, 1000);
}

static void check_single_paths(struct trial *trial, double scale)
{
	size_t hoses = trial->request.hose_count;

	assert_int_equal(trial_route(trial, 0.9999 * scale), 0);
	assert_int_equal(trial->result.path_count, hoses * (hoses - 1));
}

static void each_case_turns_within_two_percent_of_its_optimum(void **state)
{
	for_each_case(*state, "best_scale", check_optimum);
}

static void what_fits_on_some_shortest_paths_is_not_split(void **state)
{
	for_each_case(*state, "shortest_path_scale", check_single_paths);
}

static void real_files_have_the_nodes_and_links_that_they_should(void **state)
{
	static const struct {
		const char *name;
		size_t nodes, links;
	} files[] = {
		{ "Cogentco", 197, 245 },    { "Internetmci", 19, 45 }, { "Interoute", 110, 156 },
		{ "Janetbackbone", 29, 45 }, { "Kdl", 754, 899 },	{ "Padi", 15, 6 },
		{ "Uninett2010", 74, 101 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
		struct topology topology = load_topology(*state, files[i].name);

		assert_int_equal(topology.node_count, files[i].nodes);
		assert_int_equal(topology.link_count, files[i].links);
		topology_free(&topology);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		trial_test(each_case_turns_within_two_percent_of_its_optimum),
		trial_test(what_fits_on_some_shortest_paths_is_not_split),
		trial_test(real_files_have_the_nodes_and_links_that_they_should),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
