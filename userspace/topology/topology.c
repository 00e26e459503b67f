// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "topology/topology.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>

#include "base/lines.h"
#include "base/units.h"
#include "base/util.h"
#include "topology/graphml.h"
#include "topology/labfile.h"

/* Looks past byte-order marks, white space and the zeros of wide encodings. */
static bool is_xml(const char *data, size_t size)
{
	static const char skipped[] = "\xef\xbb\xbf\xfe\xff \t\r\n";

	for (size_t i = 0; i < size; i++) {
		if (!memchr(skipped, data[i], sizeof(skipped)))
			return data[i] == '<';
	}
	return false;
}

int topology_read(const char *path, uint64_t default_rate, struct topology *topology,
		  struct error *err)
{
	size_t size;
	char *data;
	int ret;

	*topology = (struct topology){};
	ret = file_read(path, &data, &size, err);
	if (ret)
		return ret;
	if (is_xml(data, size))
		ret = graphml_parse(data, size, default_rate, topology, err);
	else
		ret = labfile_parse(data, size, topology, err);
	free(data);
	return ret;
}

void topology_free(struct topology *topology)
{
	for (size_t i = 0; i < topology->node_count; i++)
		free(topology->nodes[i].label);
	free(topology->nodes);
	free(topology->links);
	free(topology->hosts);
	free(topology->commands);
	*topology = (struct topology){};
}

int topology_find_node(const struct topology *topology, const char *name, struct error *err)
{
	int first = -1, second = -1;

	for (size_t i = 0; i < topology->node_count; i++) {
		const struct topology_node *node = &topology->nodes[i];

		if (!strcmp(node->name, name))
			return i;
		if (second < 0 && node->label && !strcmp(node->label, name))
			*(first < 0 ? &first : &second) = i;
	}
	if (first < 0)
		return error_set(err, WEFT_BAD_INPUT, "the topology has no node \"%.80s\"", name);
	if (second >= 0)
		return error_set(
			err, WEFT_BAD_INPUT,
			"label \"%.80s\" is not unique; write the node's name, like %s or %s", name,
			topology->nodes[first].name, topology->nodes[second].name);
	return first;
}

int topology_parse_address(const char *word, struct topology_address *address, struct error *err)
{
	size_t length = strcspn(word, "/");
	char text[INET6_ADDRSTRLEN];
	struct error ignored;

	address->family = strchr(word, ':') ? AF_INET6 : AF_INET;
	address->size = address->family == AF_INET6 ? 16 : 4;
	address->prefix = 8 * address->size;
	copy_string(text, word, MIN(length + 1, sizeof(text)));
	if (length >= sizeof(text) || inet_pton(address->family, text, address->bytes) != 1 ||
	    (word[length] && parse_number("prefix", word + length + 1, 0, 8 * address->size,
					  &address->prefix, &ignored)))
		return error_set(err, WEFT_BAD_INPUT,
				 "\"%.80s\" is not an address; write it like 192.0.2.1/24", word);
	return 0;
}
