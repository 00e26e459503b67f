// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "topology/graphml.h"

#include <errno.h>
#include <libxml/hash.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <uthash.h>

#include <weft/wire.h>

#include "base/units.h"
#include "base/util.h"
#include "topology/xml.h"

/* A property of nodes or edges. Some writers declare a key for each type that its values have. */
struct property {
	const char *name, *owner;
	xmlHashTable *keys; /* by id */
	char *fallback;
};

/* Kept until the end, as an edge may come before its nodes. */
struct edge {
	char *ends[2], *speed;
	uint32_t line;
	bool directed;
};

/* What leads from one node to another. */
struct bundle {
	uint32_t key;
	uint32_t links;
	uint32_t unanswered; /* 1 + the latest link that a directed edge made, and none matched */
	UT_hash_handle hh;
};

/* An element that is open. */
struct scope {
	enum {
		IN_OTHER,
		IN_ROOT,
		IN_KEY,
		IN_GRAPH,
		IN_NODE,
		IN_EDGE
	} kind;
	struct property *property; /* that a key declares */
	bool directed; /* a graph's edges, unless they say */
	size_t index; /* of a node or an edge */
};

struct reader {
	struct topology *topology;
	uint64_t default_rate;
	struct error *err;
	struct scope scopes[XML_MAX_DEPTH];
	bool has_graph;
	struct property label, speed;
	xmlHashTable *ids; /* of the nodes: each leads to its place in `link_counts` */
	uint16_t link_counts[WEFT_MAX_NODES];
	struct edge *edges;
	size_t edge_count;
	struct bundle *bundles;
	uint32_t *unanswered_before; /* for each link */
};

static bool declares(const struct xml_element *key, const struct property *property)
{
	const char *name = xml_attribute(key, "attr.name"), *owner = xml_attribute(key, "for");

	return !strcasecmp(*name ? name : xml_attribute(key, "id"), property->name) &&
	       (!*owner || !strcmp(owner, property->owner) || !strcmp(owner, "all"));
}

static int read_key(struct reader *reader, const struct xml_element *key, struct scope *scope)
{
	struct property *property = declares(key, &reader->label) ? &reader->label : &reader->speed;

	if (!declares(key, property))
		return 0;
	if (reader->has_graph)
		return error_set(reader->err, WEFT_BAD_INPUT,
				 "the key for %s must come before the graph", property->name);
	xmlHashAddEntry(property->keys, BAD_CAST xml_attribute(key, "id"), property);
	*scope = (struct scope){ .kind = IN_KEY, .property = property };
	return 0;
}

static bool gives(const struct xml_element *data, const struct property *property)
{
	return xmlHashLookup(property->keys, BAD_CAST xml_attribute(data, "key"));
}

static char *fallback_of(const struct property *property)
{
	return property->fallback ? xstrdup(property->fallback) : NULL;
}

static int find_node(const struct reader *reader, const char *id)
{
	const uint16_t *place = xmlHashLookup(reader->ids, BAD_CAST id);

	return place ? place - reader->link_counts : -ENOENT;
}

static int check_id(const struct reader *reader, const char *id)
{
	if (!*id)
		return error_set(reader->err, WEFT_BAD_INPUT, "a node has no id");
	for (const char *at = id; *at; at += printable_length(at)) {
		if (!printable_length(at))
			return error_set(reader->err, WEFT_BAD_INPUT,
					 "a node's id has a control character");
	}
	if (strlen(id) > WEFT_NAME_SIZE - 2)
		return error_set(reader->err, WEFT_BAD_INPUT,
				 "node id \"%.80s\" is longer than the limit of %d bytes", id,
				 WEFT_NAME_SIZE - 2);
	if (find_node(reader, id) >= 0)
		return error_set(reader->err, WEFT_BAD_INPUT, "two nodes have the id \"%s\"", id);
	return 0;
}

static int read_node(struct reader *reader, const struct xml_element *element, struct scope *scope)
{
	struct topology *topology = reader->topology;
	const char *id = xml_attribute(element, "id");
	struct topology_node node = {};

	if (check_id(reader, id))
		return -EINVAL;
	if (topology->node_count == WEFT_MAX_NODES)
		return error_set(reader->err, WEFT_BAD_INPUT,
				 "node \"n%s\" is beyond the limit of %d nodes", id,
				 WEFT_MAX_NODES);
	if (xmlHashAddEntry(reader->ids, BAD_CAST id, &reader->link_counts[topology->node_count]))
		return error_system(reader->err, ENOMEM, "cannot read the topology");
	snprintf(node.name, sizeof(node.name), "n%s", id);
	node.label = fallback_of(&reader->label);
	*scope = (struct scope){ .kind = IN_NODE, .index = topology->node_count };
	topology->nodes = array_grow(topology->nodes, topology->node_count, sizeof(node));
	topology->nodes[topology->node_count++] = node;
	return 0;
}

static void read_edge(struct reader *reader, const struct xml_element *element, struct scope *scope)
{
	const char *directed = xml_attribute(element, "directed");
	const struct scope *graph = scope - 1;

	*scope = (struct scope){ .kind = IN_EDGE, .index = reader->edge_count };
	reader->edges = array_grow(reader->edges, reader->edge_count, sizeof(*reader->edges));
	reader->edges[reader->edge_count++] = (struct edge){
		.ends = { xstrdup(xml_attribute(element, "source")),
			  xstrdup(xml_attribute(element, "target")) },
		.speed = fallback_of(&reader->speed),
		.line = element->line,
		.directed = *directed ? !strcmp(directed, "true") || !strcmp(directed, "1") :
					graph->directed,
	};
}

/* One at the top, and any number within nodes. */
static int read_graph(struct reader *reader, const struct xml_element *element, struct scope *scope)
{
	if (element->depth == 1 && reader->has_graph)
		return error_set(reader->err, WEFT_BAD_INPUT, "the file has more than one graph");
	reader->has_graph = true;
	scope->kind = IN_GRAPH;
	scope->directed = !strcmp(xml_attribute(element, "edgedefault"), "directed");
	return 0;
}

static int read_root(struct reader *reader, const struct xml_element *element, struct scope *scope)
{
	scope->kind = IN_ROOT;
	if (!strcmp(element->name, "graphml"))
		return 0;
	return error_set(reader->err, WEFT_BAD_INPUT,
			 "this is not GraphML: it starts with <%.80s>, not <graphml>",
			 element->name);
}

static int read_element(void *context, struct xml_element *element)
{
	struct reader *reader = context;
	struct scope *scope = &reader->scopes[element->depth];
	const char *name = element->name;
	const struct scope *parent;

	*scope = (struct scope){};
	if (!element->depth)
		return read_root(reader, element, scope);
	parent = scope - 1;
	if (parent->kind == IN_ROOT && !strcmp(name, "key"))
		return read_key(reader, element, scope);
	if ((parent->kind == IN_ROOT || parent->kind == IN_NODE) && !strcmp(name, "graph"))
		return read_graph(reader, element, scope);
	if (parent->kind == IN_GRAPH && !strcmp(name, "node"))
		return read_node(reader, element, scope);
	if (parent->kind == IN_GRAPH && !strcmp(name, "hyperedge"))
		return error_set(
			reader->err, WEFT_BAD_INPUT,
			"a hyperedge is not a link; draw it as a node with an edge to each end");
	if (parent->kind == IN_GRAPH && !strcmp(name, "edge"))
		read_edge(reader, element, scope);
	else if (parent->kind == IN_KEY && !strcmp(name, "default"))
		element->text = &parent->property->fallback;
	else if (parent->kind == IN_NODE && gives(element, &reader->label))
		element->text = &reader->topology->nodes[parent->index].label;
	else if (parent->kind == IN_EDGE && gives(element, &reader->speed))
		element->text = &reader->edges[parent->index].speed;
	return 0;
}

static int find_ends(const struct reader *reader, const struct edge *edge,
		     struct topology_link *link)
{
	static const char *const ends[] = { "source", "target" };

	for (int end = 0; end < 2; end++) {
		const char *id = edge->ends[end];
		int node = find_node(reader, id);

		if (!*id)
			return error_set(reader->err, WEFT_BAD_INPUT, "an edge has no %s",
					 ends[end]);
		if (node < 0)
			return error_set(reader->err, WEFT_BAD_INPUT,
					 "an edge's %s is \"%.80s\", but no node has that id",
					 ends[end], id);
		link->node[end] = node;
	}
	return 0;
}

static int parse_speed(const char *text, uint64_t *rate, struct error *err)
{
	char *end;
	double speed = round(strtod(text, &end));

	if (*end || text[strspn(text, "0123456789.eE+-")])
		return error_set(
			err, WEFT_BAD_INPUT,
			"LinkSpeedRaw \"%.80s\" is not a number; write bit/s, like 2500000000.0",
			text);
	if (speed < WEFT_MIN_RATE || speed > WEFT_MAX_RATE)
		return error_set(err, WEFT_BAD_INPUT,
				 "LinkSpeedRaw \"%.80s\" is in bit/s, and must be from %s to %s",
				 text, format_rate(WEFT_MIN_RATE).text,
				 format_rate(WEFT_MAX_RATE).text);
	*rate = (uint64_t)speed;
	return 0;
}

static int find_rate(const struct reader *reader, const struct edge *edge,
		     struct topology_link *link)
{
	const struct topology_node *nodes = reader->topology->nodes;

	if (edge->speed)
		return parse_speed(edge->speed, &link->rate, reader->err);
	link->rate = reader->default_rate;
	if (link->rate)
		return 0;
	return error_set(reader->err, WEFT_BAD_INPUT,
			 "the link between %s and %s has no LinkSpeedRaw; add default-rate RATE",
			 nodes[link->node[0]].name, nodes[link->node[1]].name);
}

static struct bundle *bundle_from(struct reader *reader, const struct topology_link *link, int end)
{
	uint32_t key = link->node[end] * WEFT_MAX_NODES + link->node[!end];
	struct bundle *bundle;

	HASH_FIND(hh, reader->bundles, &key, sizeof(key), bundle);
	if (!bundle) {
		bundle = xcalloc(1, sizeof(*bundle));
		bundle->key = key;
		HASH_ADD(hh, reader->bundles, key, sizeof(key), bundle);
	}
	return bundle;
}

/* As in a lab: the first link to n1 is "n1" and the second "n1-2", or else "link" and a number. */
static void name_dev(struct reader *reader, struct topology_link *link, int end)
{
	const char *peer = reader->topology->nodes[link->node[!end]].name;
	unsigned int number = ++reader->link_counts[link->node[end]];
	unsigned int parallel = ++bundle_from(reader, link, end)->links;
	char text[WEFT_NAME_SIZE + WEFT_DEV_SIZE];
	struct error ignored;

	if (parallel == 1)
		copy_string(text, peer, sizeof(text));
	else
		snprintf(text, sizeof(text), "%s-%u", peer, parallel);
	if (check_dev(text, &ignored) || (parallel > 1 && find_node(reader, text + 1) >= 0))
		snprintf(text, sizeof(text), "link%u", number);
	copy_string(link->dev[end], text, WEFT_DEV_SIZE);
}

/* Every link runs both ways, so two opposite directed edges are one link, at the lower rate. */
static bool answer_edge(struct reader *reader, const struct topology_link *link)
{
	struct bundle *opposite = bundle_from(reader, link, 1);
	struct topology_link *first;

	if (!opposite->unanswered)
		return false;
	first = &reader->topology->links[opposite->unanswered - 1];
	first->rate = MIN(first->rate, link->rate);
	opposite->unanswered = reader->unanswered_before[opposite->unanswered - 1];
	return true;
}

static int add_link(struct reader *reader, struct topology_link *link, bool directed)
{
	struct bundle *bundle = bundle_from(reader, link, 0);
	struct topology *topology = reader->topology;
	size_t index = topology->link_count;

	for (int end = 0; end < 2; end++) {
		if (reader->link_counts[link->node[end]] == WEFT_MAX_NODE_LINKS)
			return error_set(reader->err, WEFT_BAD_INPUT,
					 "node \"%s\" is beyond the limit of %d links",
					 topology->nodes[link->node[end]].name,
					 WEFT_MAX_NODE_LINKS);
		name_dev(reader, link, end);
	}
	topology->links = array_grow(topology->links, index, sizeof(*link));
	topology->links[topology->link_count++] = *link;
	reader->unanswered_before = array_grow(reader->unanswered_before, index, sizeof(uint32_t));
	reader->unanswered_before[index] = bundle->unanswered;
	if (directed)
		bundle->unanswered = index + 1;
	return 0;
}

static int link_edge(struct reader *reader, const struct edge *edge)
{
	struct topology_link link = { .mtu = WEFT_FULL_LINK_MTU };

	if (find_ends(reader, edge, &link))
		return -EINVAL;
	/* No path could use a link from a node to itself. */
	if (link.node[0] == link.node[1])
		return 0;
	if (find_rate(reader, edge, &link))
		return -EINVAL;
	if (edge->directed && answer_edge(reader, &link))
		return 0;
	return add_link(reader, &link, edge->directed);
}

static int link_edges(struct reader *reader)
{
	if (!reader->topology->node_count)
		return error_set(reader->err, WEFT_BAD_INPUT, "the file has no nodes");
	for (size_t i = 0; i < reader->edge_count; i++) {
		if (link_edge(reader, &reader->edges[i])) {
			reader->err->line = reader->edges[i].line;
			return -EINVAL;
		}
	}
	return 0;
}

static void reader_free(struct reader *reader)
{
	struct bundle *bundle = reader->bundles, *next;

	HASH_CLEAR(hh, reader->bundles);
	for (; bundle; bundle = next) {
		next = bundle->hh.next;
		free(bundle);
	}
	for (size_t i = 0; i < reader->edge_count; i++) {
		free(reader->edges[i].ends[0]);
		free(reader->edges[i].ends[1]);
		free(reader->edges[i].speed);
	}
	free(reader->edges);
	free(reader->unanswered_before);
	free(reader->speed.fallback);
	free(reader->label.fallback);
	xmlHashFree(reader->speed.keys, NULL);
	xmlHashFree(reader->label.keys, NULL);
	xmlHashFree(reader->ids, NULL);
}

int graphml_parse(const char *data, size_t size, uint64_t default_rate, struct topology *topology,
		  struct error *err)
{
	struct reader reader = { .topology = topology, .default_rate = default_rate, .err = err };
	int ret;

	*topology = (struct topology){};
	if (size > GRAPHML_MAX_SIZE)
		return error_set(err, WEFT_BAD_INPUT,
				 "the GraphML is larger than the limit of %u MiB",
				 GRAPHML_MAX_SIZE >> 20);
	reader.ids = xmlHashCreate(WEFT_MAX_NODES);
	reader.label = (struct property){ "label", "node", xmlHashCreate(1), NULL };
	reader.speed = (struct property){ "LinkSpeedRaw", "edge", xmlHashCreate(1), NULL };
	ret = xml_read(data, size, read_element, &reader, err) ?: link_edges(&reader);
	reader_free(&reader);
	if (ret)
		topology_free(topology);
	return ret;
}
