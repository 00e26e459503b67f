// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "topology/graphml.h"

#include <errno.h>
#include <libxml/parser.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <weft/wire.h>

#include "base/units.h"
#include "base/util.h"

#define BLANKS " \t\r\n"

/* A property of nodes or edges. Some writers declare a key for each type that its values have. */
struct property {
	xmlHashTable *keys; /* by id */
	char *fallback;
};

/* What leads from one node to another. */
struct bundle {
	uint16_t links;
	uint32_t unanswered; /* 1 + the latest link that a directed edge made, and none matched */
};

struct reader {
	struct topology *topology;
	uint64_t default_rate;
	struct error *err;
	struct property label, speed;
	xmlHashTable *ids; /* of the nodes: each leads to its place in `link_counts` */
	uint16_t link_counts[WEFT_MAX_NODES];
	struct bundle *bundles;
	uint32_t *unanswered_before; /* for each link */
};

typedef int element_fn(struct reader *reader, const xmlNode *element);

static bool is_element(const xmlNode *node, const char *name)
{
	return node->type == XML_ELEMENT_NODE && !strcmp((const char *)node->name, name);
}

/* Empty if absent. With no entities, a value is a single piece of text. */
static const char *attribute(const xmlNode *element, const char *name)
{
	for (const xmlAttr *at = element->properties; at; at = at->next) {
		if (!at->ns && !strcmp((const char *)at->name, name) && at->children &&
		    at->children->content)
			return (const char *)at->children->content;
	}
	return "";
}

/* Without the white space around it; NULL if that leaves nothing. The caller frees it. */
static char *text_of(const xmlNode *element)
{
	xmlChar *content = xmlNodeGetContent(element);
	const char *start = content ? (const char *)content : "";
	size_t length;
	char *text;

	start += strspn(start, BLANKS);
	for (length = strlen(start); length && strchr(BLANKS, start[length - 1]);)
		length--;
	text = length ? xasprintf("%.*s", (int)length, start) : NULL;
	xmlFree(content);
	return text;
}

static void read_key(struct property *property, xmlNode *key, const char *name, const char *owner)
{
	const char *domain = attribute(key, "for"), *id = attribute(key, "id");
	const char *declared = attribute(key, "attr.name");

	if (strcasecmp(*declared ? declared : id, name) != 0 ||
	    (*domain && strcmp(domain, owner) != 0 && strcmp(domain, "all") != 0))
		return;
	xmlHashAddEntry(property->keys, BAD_CAST id, key);
	for (const xmlNode *child = key->children; child; child = child->next) {
		if (is_element(child, "default") && !property->fallback)
			property->fallback = text_of(child);
	}
}

/* NULL if the element has none. The caller frees it. */
static char *value_of(const struct property *property, const xmlNode *element)
{
	for (const xmlNode *data = element->children; data; data = data->next) {
		if (is_element(data, "data") &&
		    xmlHashLookup(property->keys, BAD_CAST attribute(data, "key")))
			return text_of(data);
	}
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

static int read_node(struct reader *reader, const xmlNode *element)
{
	struct topology *topology = reader->topology;
	const char *id = attribute(element, "id");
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
	node.label = value_of(&reader->label, element);
	topology->nodes = array_grow(topology->nodes, topology->node_count, sizeof(node));
	topology->nodes[topology->node_count++] = node;
	return 0;
}

static int read_ends(const struct reader *reader, const xmlNode *edge, struct topology_link *link)
{
	static const char *const ends[] = { "source", "target" };

	for (int end = 0; end < 2; end++) {
		const char *id = attribute(edge, ends[end]);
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

static int read_rate(const struct reader *reader, const xmlNode *edge, struct topology_link *link)
{
	const struct topology_node *nodes = reader->topology->nodes;
	char *speed = value_of(&reader->speed, edge);
	int ret = 0;

	link->rate = reader->default_rate;
	if (speed)
		ret = parse_speed(speed, &link->rate, reader->err);
	else if (!link->rate)
		ret = error_set(
			reader->err, WEFT_BAD_INPUT,
			"the link between %s and %s has no LinkSpeedRaw; add default-rate RATE",
			nodes[link->node[0]].name, nodes[link->node[1]].name);
	free(speed);
	return ret;
}

static struct bundle *bundle_from(const struct reader *reader, const struct topology_link *link,
				  int end)
{
	return &reader->bundles[link->node[end] * reader->topology->node_count + link->node[!end]];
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

static bool is_directed(const xmlNode *edge)
{
	const char *directed = attribute(edge, "directed");

	if (*directed)
		return !strcmp(directed, "true") || !strcmp(directed, "1");
	return !strcmp(attribute(edge->parent, "edgedefault"), "directed");
}

/* Every link runs both ways, so two opposite directed edges are one link, at the lower rate. */
static bool answer_edge(const struct reader *reader, const struct topology_link *link)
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

static int read_edge(struct reader *reader, const xmlNode *edge)
{
	struct topology_link link = { .mtu = WEFT_FULL_LINK_MTU };
	bool directed = is_directed(edge);

	if (read_ends(reader, edge, &link))
		return -EINVAL;
	/* No path could use a link from a node to itself. */
	if (link.node[0] == link.node[1])
		return 0;
	if (read_rate(reader, edge, &link))
		return -EINVAL;
	return directed && answer_edge(reader, &link) ? 0 : add_link(reader, &link, directed);
}

static int refuse_hyperedge(struct reader *reader, const xmlNode *element)
{
	return error_set(reader->err, WEFT_BAD_INPUT,
			 "a hyperedge is not a link; draw it as a node with an edge to each end");
}

/* Also in the graphs that nodes hold. The parser bounds the depth. */
static int read_all(struct reader *reader, const xmlNode *parent, const char *name,
		    element_fn *read)
{
	for (const xmlNode *child = parent->children; child; child = child->next) {
		int ret = is_element(child, name) ? read(reader, child) : 0;

		if (ret)
			reader->err->line = MAX(xmlGetLineNo(child), 0);
		else if (is_element(child, "graph") || is_element(child, "node"))
			ret = read_all(reader, child, name, read);
		if (ret)
			return ret;
	}
	return 0;
}

static int read_document(struct reader *reader, const xmlNode *root)
{
	struct topology *topology = reader->topology;
	unsigned int graphs = 0;

	if (!is_element(root, "graphml"))
		return error_set(reader->err, WEFT_BAD_INPUT,
				 "this is not GraphML: it starts with <%.80s>, not <graphml>",
				 root->name);
	for (xmlNode *child = root->children; child; child = child->next) {
		graphs += is_element(child, "graph");
		if (is_element(child, "key")) {
			read_key(&reader->label, child, "label", "node");
			read_key(&reader->speed, child, "LinkSpeedRaw", "edge");
		}
	}
	if (graphs != 1)
		return error_set(reader->err, WEFT_BAD_INPUT,
				 "the file has %u graphs, and must have one", graphs);
	if (read_all(reader, root, "hyperedge", refuse_hyperedge) ||
	    read_all(reader, root, "node", read_node))
		return -EINVAL;
	if (!topology->node_count)
		return error_set(reader->err, WEFT_BAD_INPUT, "the graph has no nodes");
	reader->bundles =
		xcalloc(topology->node_count * topology->node_count, sizeof(*reader->bundles));
	return read_all(reader, root, "edge", read_edge);
}

/* The first error is the cause; the others follow from it. */
static void note_error(xmlParserCtxt *parser, int line, const char *what, const char *detail)
{
	struct error *err = parser->_private;

	if (*err->text)
		return;
	error_set(err, WEFT_BAD_INPUT, "%s: %.*s", what, (int)MIN(strcspn(detail, "\n"), 200),
		  detail);
	err->line = MAX(line, 0);
}

static void on_error(void *parser, xmlError *error)
{
	if (error->level == XML_ERR_FATAL || error->code == XML_WAR_UNDECLARED_ENTITY)
		note_error(parser, error->line, "bad XML", error->message ?: "unknown cause");
}

/* An entity can name another file, or grow without bound. */
static void on_entity(void *context, const xmlChar *name, int type, const xmlChar *public_id,
		      const xmlChar *system_id, xmlChar *content)
{
	xmlParserCtxt *parser = context;

	note_error(parser, parser->input->line, "entities are not read; write out the text of",
		   (const char *)name);
	xmlStopParser(parser);
}

/* Strips a byte-order mark. It outranks the declaration, which an editor leaves as it was. */
static const char *marked_encoding(const char **data, size_t *size)
{
	static const struct {
		const char *bytes;
		size_t size;
		const char *encoding;
	} marks[] = {
		{ "\xff\xfe\0\0", 4, "UTF-32LE" }, { "\0\0\xfe\xff", 4, "UTF-32BE" },
		{ "\xff\xfe", 2, "UTF-16LE" },	   { "\xfe\xff", 2, "UTF-16BE" },
		{ "\xef\xbb\xbf", 3, "UTF-8" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(marks); i++) {
		if (*size >= marks[i].size && !memcmp(*data, marks[i].bytes, marks[i].size)) {
			*data += marks[i].size;
			*size -= marks[i].size;
			return marks[i].encoding;
		}
	}
	return NULL;
}

static int parse_xml(const char *data, size_t size, xmlDoc **doc, struct error *err)
{
	const char *encoding = marked_encoding(&data, &size);
	const int options = XML_PARSE_NONET | XML_PARSE_NOBLANKS | XML_PARSE_COMPACT |
			    XML_PARSE_BIG_LINES | (encoding ? XML_PARSE_IGNORE_ENC : 0);
	xmlParserCtxt *parser = xmlNewParserCtxt();
	struct error cause = {};

	if (!parser)
		return error_system(err, ENOMEM, "cannot read the topology");
	parser->_private = &cause;
	parser->sax->entityDecl = on_entity;
	/* Not the parser's own handler, which errors of encoding pass by on their way to stderr. */
	xmlSetStructuredErrorFunc(parser, (xmlStructuredErrorFunc)on_error);
	*doc = xmlCtxtReadMemory(parser, data, size, NULL, encoding, options);
	xmlSetStructuredErrorFunc(NULL, NULL);
	if (!xmlDocGetRootElement(*doc))
		note_error(parser, 0, "bad XML", "no element could be read");
	xmlFreeParserCtxt(parser);
	if (!*cause.text)
		return 0;
	*err = cause;
	return -EINVAL;
}

int graphml_parse(const char *data, size_t size, uint64_t default_rate, struct topology *topology,
		  struct error *err)
{
	struct reader reader = { .topology = topology, .default_rate = default_rate, .err = err };
	xmlDoc *doc = NULL;
	int ret;

	*topology = (struct topology){};
	if (size > GRAPHML_MAX_SIZE)
		return error_set(err, WEFT_BAD_INPUT,
				 "the GraphML is larger than the limit of %u MiB",
				 GRAPHML_MAX_SIZE >> 20);
	reader.ids = xmlHashCreate(WEFT_MAX_NODES);
	reader.label.keys = xmlHashCreate(1);
	reader.speed.keys = xmlHashCreate(1);
	ret = parse_xml(data, size, &doc, err) ?: read_document(&reader, xmlDocGetRootElement(doc));
	free(reader.unanswered_before);
	free(reader.bundles);
	free(reader.speed.fallback);
	free(reader.label.fallback);
	xmlHashFree(reader.speed.keys, NULL);
	xmlHashFree(reader.label.keys, NULL);
	xmlHashFree(reader.ids, NULL);
	xmlFreeDoc(doc);
	if (ret)
		topology_free(topology);
	return ret;
}
