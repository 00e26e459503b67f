/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Hardware as a lab file or GraphML describes it. */
#ifndef TOPOLOGY_TOPOLOGY_H
#define TOPOLOGY_TOPOLOGY_H

#include <stdbool.h>
#include <stddef.h>

#include "api/command.h"

struct topology_node {
	char name[WEFT_NAME_SIZE];
	char *label; /* GraphML's, or NULL */
	uint32_t rules; /* 0 if not given */
	uint32_t line; /* in a lab file, or 0; links and hosts have the same */
};

/* Both directions. */
struct topology_link {
	uint32_t node[2]; /* indexes */
	char dev[2][WEFT_DEV_SIZE]; /* the interface on each; unique on its node */
	uint64_t rate;
	uint64_t delay_ns;
	uint32_t loss; /* per million */
	uint32_t mtu;
	uint32_t line;
};

struct topology_host {
	char name[WEFT_DEV_SIZE];
	uint32_t node;
	char address[64]; /* CIDR, or empty */
	bool has_mac;
	uint8_t mac[6];
	uint32_t mtu;
	uint32_t line;
};

struct topology_address {
	int family;
	uint8_t bytes[16];
	uint32_t size, prefix;
};

struct topology {
	struct topology_node *nodes;
	size_t node_count;
	struct topology_link *links;
	size_t link_count;
	struct topology_host *hosts;
	size_t host_count;
	struct command *commands; /* the batch that ends a lab file, with line numbers */
	size_t command_count;
};

/*
 * Reads either format, told apart by content. A GraphML link with no speed gets default_rate, and
 * is an error if that is 0. After a failure there is nothing to free.
 */
int topology_read(const char *path, uint64_t default_rate, struct topology *topology,
		  struct error *err);
void topology_free(struct topology *topology);

/* The index of the node with this name, or else with this label if no other has it. */
int topology_find_node(const struct topology *topology, const char *name, struct error *err);

/* Reads a host's address. With no prefix length it stands alone, as for `ip`. */
int topology_parse_address(const char *word, struct topology_address *address, struct error *err);

#endif
