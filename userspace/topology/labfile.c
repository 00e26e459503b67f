// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "topology/labfile.h"

#include <errno.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include <weft/wire.h>

#include "api/attribute.h"
#include "api/syntax.h"
#include "base/lines.h"
#include "base/mac.h"
#include "base/units.h"
#include "base/util.h"

/* Nodes and hosts share one set of names, because each becomes a namespace. */
struct name {
	const char *text;
	uint32_t line;
	int node; /* its index, or -1 for a host */
	uint32_t links;
	uint16_t links_to[]; /* of a node: how many lead to each other node */
};

struct reader {
	struct topology *topology;
	void *names; /* a tree of tsearch() */
	struct error *err;
};

struct keyword {
	const char *name;
	const char **value; /* stays NULL unless the line gives it */
};

typedef int line_fn(struct reader *reader, const struct line *line);

static int compare_names(const void *a, const void *b)
{
	return strcmp(((const struct name *)a)->text, ((const struct name *)b)->text);
}

static struct name *find_name(const struct reader *reader, const char *text)
{
	struct name **found = tfind(&(struct name){ .text = text }, &reader->names, compare_names);

	return found ? *found : NULL;
}

static int declare(struct reader *reader, const struct line *line, int node)
{
	struct name *name = find_name(reader, line->argv[1]);
	size_t peers = node < 0 ? 0 : WEFT_MAX_NODES;

	if (name)
		return error_set(reader->err, WEFT_BAD_INPUT,
				 "the name \"%s\" is taken by the %s on line %u", name->text,
				 name->node < 0 ? "host" : "node", name->line);
	name = xcalloc(1, sizeof(*name) + peers * sizeof(name->links_to[0]));
	*name = (struct name){ .text = line->argv[1], .line = line->number, .node = node };
	if (tsearch(name, &reader->names, compare_names))
		return 0;
	free(name);
	return error_system(reader->err, ENOMEM, "cannot read the lab");
}

static struct name *find_node(const struct reader *reader, const char *text)
{
	struct name *name = find_name(reader, text);

	return name && name->node >= 0 ? name : NULL;
}

static struct name *need_node(const struct reader *reader, const char *text)
{
	struct name *name = find_node(reader, text);

	if (!name)
		error_set(reader->err, WEFT_BAD_INPUT, "no node \"%.80s\" is declared", text);
	return name;
}

/* Reads the pairs of keyword and value that start at word `first`. */
static int read_keywords(const struct line *line, int first, const struct keyword *keywords,
			 const char *usage, struct error *err)
{
	if (line->argc < first)
		return error_set(err, WEFT_BAD_INPUT, "\"%s\" lacks a name; write %s",
				 line->argv[0], usage);
	for (int i = first; i < line->argc; i += 2) {
		const struct keyword *keyword = keywords;

		while (keyword->name && strcasecmp(keyword->name, line->argv[i]) != 0)
			keyword++;
		if (!keyword->name)
			return error_set(err, WEFT_BAD_INPUT, "unknown keyword \"%.80s\"; write %s",
					 line->argv[i], usage);
		if (*keyword->value)
			return error_set(err, WEFT_BAD_INPUT, "\"%s\" is given twice",
					 keyword->name);
		if (i + 1 == line->argc)
			return error_set(err, WEFT_BAD_INPUT, "\"%s\" needs a value",
					 keyword->name);
		*keyword->value = line->argv[i + 1];
	}
	return 0;
}

static bool is_verb(const char *word)
{
	return !strcasecmp(word, "add") || !strcasecmp(word, "set") || !strcasecmp(word, "del") ||
	       !strcasecmp(word, "show");
}

/* `node set e1 rules 5` belongs to the batch, while `node set rules 5` declares a node. */
static bool declares_node(const struct line *line)
{
	return !strcasecmp(line->argv[0], "node") &&
	       !(line->argc > 1 && line->argc % 2 && is_verb(line->argv[1]));
}

static bool declares_link(const struct reader *reader, const struct line *line)
{
	return !strcasecmp(line->argv[0], "link") &&
	       !(line->argc > 1 && is_verb(line->argv[1]) && !find_node(reader, line->argv[1]));
}

static int read_node(struct reader *reader, const struct line *line)
{
	const struct attribute *limits = &attributes[WEFT_A_RULES];
	struct topology *topology = reader->topology;
	const char *rules = NULL;
	const struct keyword keywords[] = { { "rules", &rules }, {} };
	struct topology_node node = { .line = line->number };
	struct error *err = reader->err;

	if (read_keywords(line, 2, keywords, "node NAME [ rules N ]", err) ||
	    check_name("node", line->argv[1], err) ||
	    (rules && parse_number("rules", rules, limits->min, limits->max, &node.rules, err)))
		return -EINVAL;
	if (topology->node_count == WEFT_MAX_NODES)
		return error_set(err, WEFT_BAD_INPUT, "node \"%s\" is beyond the limit of %d nodes",
				 line->argv[1], WEFT_MAX_NODES);
	copy_string(node.name, line->argv[1], sizeof(node.name));
	topology->nodes = array_grow(topology->nodes, topology->node_count, sizeof(node));
	topology->nodes[topology->node_count] = node;
	return declare(reader, line, topology->node_count++);
}

/* The kernel has its own use for some names, and reads a % as a pattern. */
static bool can_name_dev(const char *name)
{
	struct error ignored;

	return !check_dev(name, &ignored) && !strpbrk(name, "%\xa0") && strcmp(name, "lo") != 0 &&
	       strcmp(name, "all") != 0 && strcmp(name, "default") != 0;
}

static int check_host_name(const struct reader *reader, const char *name)
{
	if (check_dev(name, reader->err) || check_name("host", name, reader->err))
		return -EINVAL;
	if (!can_name_dev(name))
		return error_set(reader->err, WEFT_BAD_INPUT,
				 "host name \"%s\" cannot name the node's interface", name);
	if (reader->topology->host_count == LABFILE_MAX_HOSTS)
		return error_set(reader->err, WEFT_BAD_INPUT,
				 "host \"%s\" is beyond the limit of %d hosts", name,
				 LABFILE_MAX_HOSTS);
	return 0;
}

static int read_host(struct reader *reader, const struct line *line)
{
	static const char usage[] = "host NAME node NODE [ address CIDR ] [ mac MAC ] [ mtu N ]";
	const char *node = NULL, *address = NULL, *mac = NULL, *mtu = NULL;
	const struct keyword keywords[] = {
		{ "node", &node }, { "address", &address }, { "mac", &mac }, { "mtu", &mtu }, {},
	};
	struct topology_host host = { .mtu = ETH_DATA_LEN, .line = line->number };
	struct topology *topology = reader->topology;
	struct error *err = reader->err;
	struct topology_address parsed;
	const struct name *owner;

	if (read_keywords(line, 2, keywords, usage, err) ||
	    check_host_name(reader, line->argv[1]) ||
	    (address && topology_parse_address(address, &parsed, err)) ||
	    (mac && mac_parse(mac, host.mac, err)) ||
	    (mtu && parse_number("mtu", mtu, ETH_MIN_MTU, ETH_MAX_MTU, &host.mtu, err)))
		return -EINVAL;
	if (!node)
		return error_set(err, WEFT_BAD_INPUT, "host \"%s\" needs \"node NODE\"",
				 line->argv[1]);
	owner = need_node(reader, node);
	if (!owner)
		return -EINVAL;
	host.node = owner->node;
	host.has_mac = mac;
	copy_string(host.name, line->argv[1], sizeof(host.name));
	copy_string(host.address, address ?: "", sizeof(host.address));
	topology->hosts = array_grow(topology->hosts, topology->host_count, sizeof(host));
	topology->hosts[topology->host_count++] = host;
	return declare(reader, line, -1);
}

/*
 * The first link to c1 is "c1" and the second "c1-2". Where that cannot be, or is the name of
 * something else, a node's third link is "link3", or a number beyond any link's if that is too.
 */
static void name_dev(const struct reader *reader, struct name *from, const struct name *to,
		     char dev[WEFT_DEV_SIZE])
{
	unsigned int parallel = ++from->links_to[to->node];
	char text[WEFT_NAME_SIZE + WEFT_DEV_SIZE];
	unsigned int attempt = ++from->links;

	if (parallel == 1)
		copy_string(text, to->text, sizeof(text));
	else
		snprintf(text, sizeof(text), "%s-%u", to->text, parallel);
	if (!can_name_dev(text) || (parallel > 1 && find_name(reader, text))) {
		do {
			snprintf(text, sizeof(text), "link%u", attempt);
			attempt += WEFT_MAX_NODE_LINKS;
		} while (find_name(reader, text));
	}
	copy_string(dev, text, WEFT_DEV_SIZE);
}

static int join_nodes(const struct reader *reader, const struct line *line,
		      struct topology_link *link)
{
	struct name *ends[2];

	for (int i = 0; i < 2; i++) {
		ends[i] = need_node(reader, line->argv[1 + i]);
		if (!ends[i])
			return -EINVAL;
		if (ends[i]->links == WEFT_MAX_NODE_LINKS)
			return error_set(reader->err, WEFT_BAD_INPUT,
					 "node \"%s\" is beyond the limit of %d links",
					 ends[i]->text, WEFT_MAX_NODE_LINKS);
	}
	if (ends[0] == ends[1])
		return error_set(reader->err, WEFT_BAD_INPUT,
				 "a link cannot join node \"%s\" to itself", ends[0]->text);
	for (int i = 0; i < 2; i++) {
		link->node[i] = ends[i]->node;
		name_dev(reader, ends[i], ends[!i], link->dev[i]);
	}
	return 0;
}

static int read_link(struct reader *reader, const struct line *line)
{
	static const char usage[] = "link A B rate RATE [ delay TIME ] [ loss PERCENT ] [ mtu N ]";
	const char *rate = NULL, *delay = NULL, *loss = NULL, *mtu = NULL;
	const struct keyword keywords[] = {
		{ "rate", &rate }, { "delay", &delay }, { "loss", &loss }, { "mtu", &mtu }, {},
	};
	struct topology_link link = { .mtu = WEFT_FULL_LINK_MTU, .line = line->number };
	struct topology *topology = reader->topology;
	struct error *err = reader->err;

	if (read_keywords(line, 3, keywords, usage, err) || join_nodes(reader, line, &link) ||
	    (rate && parse_rate(rate, &link.rate, err)) ||
	    (delay && parse_time(delay, &link.delay_ns, err)) ||
	    (loss && parse_percent(loss, &link.loss, err)) ||
	    (mtu && parse_number("mtu", mtu, WEFT_MIN_LINK_MTU, ETH_MAX_MTU, &link.mtu, err)))
		return -EINVAL;
	if (!rate)
		return error_set(err, WEFT_BAD_INPUT, "a link needs \"rate RATE\"");
	if (delay && link.delay_ns > LABFILE_MAX_DELAY_SECONDS * NS_PER_SEC)
		return error_set(err, WEFT_BAD_INPUT, "delay \"%.80s\" is beyond the limit of %ds",
				 delay, LABFILE_MAX_DELAY_SECONDS);
	topology->links = array_grow(topology->links, topology->link_count, sizeof(link));
	topology->links[topology->link_count++] = link;
	return 0;
}

static int read_command(struct reader *reader, const struct line *line)
{
	struct topology *topology = reader->topology;
	struct line copy = *line;
	const struct lines one = { .line = &copy, .count = 1 };
	struct command *command;
	struct error ignored;
	int ret;

	ret = syntax_parse_batch(&one, 0, &command, reader->err);
	if (ret && syntax_parse_batch(&one, SYNTAX_PLAN, &command, &ignored))
		return ret;
	*reader->err = (struct error){};
	topology->commands =
		array_grow(topology->commands, topology->command_count, sizeof(*command));
	topology->commands[topology->command_count++] = *command;
	free(command);
	return 0;
}

static line_fn *kind_of(const struct reader *reader, const struct line *line)
{
	if (declares_node(line))
		return read_node;
	if (!strcasecmp(line->argv[0], "host"))
		return read_host;
	return declares_link(reader, line) ? read_link : read_command;
}

static int read_all(struct reader *reader, const struct lines *lines, line_fn *read)
{
	for (size_t i = 0; i < lines->count; i++) {
		const struct line *line = &lines->line[i];
		int ret = kind_of(reader, line) == read ? read(reader, line) : 0;

		if (ret) {
			reader->err->line = line->number;
			return ret;
		}
	}
	return 0;
}

int labfile_parse(const char *data, size_t size, struct topology *topology, struct error *err)
{
	/* A misspelt "node" is reported as a bad command, before a link can miss that node. */
	static line_fn *const passes[] = { read_node, read_command, read_host, read_link };
	struct reader reader = { .topology = topology, .err = err };
	struct lines lines;
	int ret;

	*topology = (struct topology){};
	ret = lines_parse(data, size, &lines, err);
	if (ret)
		return ret;
	for (size_t i = 0; !ret && i < ARRAY_SIZE(passes); i++)
		ret = read_all(&reader, &lines, passes[i]);
	if (!ret && !topology->node_count)
		ret = error_set(err, WEFT_BAD_INPUT, "no node is declared; write node NAME");
	tdestroy(reader.names, free);
	lines_free(&lines);
	if (ret)
		topology_free(topology);
	return ret;
}
