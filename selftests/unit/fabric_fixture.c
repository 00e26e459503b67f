// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric_fixture.h"

#include <inttypes.h>
#include <netinet/ether.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/syntax.h"
#include "asserts.h"
#include "fabric/change.h"
#include "fabric/derive.h"
#include "fabric/planner.h"
#include "topology/labfile.h"

struct fabric *fixture_fabric(const char *lab)
{
	struct topology topology;
	struct fabric *fabric;
	struct error err = {};

	assert_done(labfile_parse(lab, strlen(lab), &topology, &err), &err);
	fabric = planner_fabric(&topology);
	topology_free(&topology);
	return fabric;
}

int fixture_try(struct fabric **fabric, const char *batch, struct error *err)
{
	char *before = fixture_describe(*fabric), *after;
	struct fabric *draft = fabric_copy(*fabric);
	struct command *commands;
	struct lines lines;
	int ret;

	*err = (struct error){};
	assert_done(lines_parse(batch, strlen(batch), &lines, err), err);
	assert_done(syntax_parse_batch(&lines, 0, &commands, err), err);
	ret = fabric_change(draft, commands, lines.count, err);
	after = fixture_describe(*fabric);
	assert_string_equal(after, before);

	fabric_free(ret ? draft : *fabric);
	if (!ret)
		*fabric = draft;
	free(before);
	free(after);
	free(commands);
	lines_free(&lines);
	return ret;
}

void fixture_change(struct fabric **fabric, const char *batch)
{
	struct error err;

	assert_done(fixture_try(fabric, batch, &err), &err);
}

void fixture_refuse(struct fabric **fabric, const char *batch, enum weft_status status,
		    const char *cause)
{
	struct error err;

	assert_error(fixture_try(fabric, batch, &err), &err, status, cause);
}

const struct link *fixture_link(const struct fabric *fabric, const char *node, const char *dev)
{
	return fabric_find_link_by_dev(fabric, fabric_find_node(fabric, node)->id, dev);
}

uint64_t fixture_reserved(const struct fabric *fabric, const char *node, const char *dev)
{
	uint64_t *all = fabric_reserved(fabric);
	uint64_t reserved = all[fabric_link_index(fabric, fixture_link(fabric, node, dev)->id)];

	free(all);
	return reserved;
}

void fixture_carrier(struct fabric *fabric, const char *node, const char *dev, bool carrier)
{
	struct fabric *before = fabric_copy(fabric);

	fabric_edit_link(fabric, fixture_link(fabric, node, dev)->id)->carrier = carrier;
	fabric_heal(before, fabric);
	fabric_free(before);
}

void fixture_share_dev(struct fabric *fabric, const char *node)
{
	uint32_t id = fabric_find_node(fabric, node)->id;

	for_each_link_of(i, fabric, id) {
		struct link *link = fabric_edit_link(fabric, fabric->links[i]->id);

		strcpy(link->dev, "eth0");
		link->remote = ip_from_bytes((uint8_t[]){ 10, 0, 0, LINK_LABEL(link->id) }, 4);
	}
}

static void describe_paths(FILE *out, const char *kind, const struct path *paths, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		fprintf(out, "%s %u %u %u", kind, paths[i].from, paths[i].to, paths[i].share);
		for (uint32_t hop = 0; hop < paths[i].hops; hop++)
			fprintf(out, " %x", paths[i].links[hop]);
		if (paths[i].failed)
			fprintf(out, " for %x", paths[i].failed);
		fputc('\n', out);
	}
}

static void describe_switch(FILE *out, const struct vswitch *sw)
{
	fprintf(out, "switch %s %u %s %u %u%s%s%s\n", sw->name, sw->vni, sw->tenant, sw->mode,
		sw->ageing, sw->protect ? " protect" : "", sw->degraded ? " degraded" : "",
		sw->displaced ? " displaced" : "");
	for (size_t i = 0; i < sw->port_count; i++) {
		const struct port *port = &sw->ports[i];

		fprintf(out, "port %u %u %s %" PRIu64 " %" PRIu64 " %u\n", port->number, port->node,
			port->dev, port->in, port->out, port->hook);
	}
	describe_paths(out, "path", sw->paths, sw->path_count);
	describe_paths(out, "standby", sw->standbys, sw->standby_count);
	describe_paths(out, "claimed", sw->claimed, sw->claimed_count);
	for (size_t i = 0; i < sw->reservation_count; i++) {
		const struct reservation *held = &sw->reservations[i];

		fprintf(out, "reserved %x %" PRIu64, held->link, held->rate);
		if (held->extra)
			fprintf(out, " extra %" PRIu64, held->extra);
		fputc('\n', out);
	}
}

char *fixture_describe(const struct fabric *fabric)
{
	size_t size;
	char *text;
	FILE *out = open_memstream(&text, &size);

	fprintf(out, "fabric %" PRIx64 " %u\n", fabric->id, fabric->last_vni);
	for (uint32_t id = 1; id <= WEFT_MAX_NODES; id++) {
		const struct node *node = fabric->nodes[id];

		if (node)
			fprintf(out, "node %u %s %s %u %u%s\n", node->id, node->name, node->control,
				node->rules, node->resequencer, node->drain ? " drain" : "");
	}
	for (size_t i = 0; i < fabric->link_count; i++) {
		const struct link *link = fabric->links[i];

		fprintf(out, "link %x %s %" PRIu64 " %u %x %u %s %d %d %d\n", link->id, link->dev,
			link->rate, link->hook, link->peer, link->mtu,
			ether_ntoa((const struct ether_addr *)link->mac), link->carrier, link->xdp,
			link->veth);
	}
	for (size_t i = 0; i < fabric->switch_count; i++)
		describe_switch(out, fabric->switches[i]);
	fclose(out);
	return text;
}
