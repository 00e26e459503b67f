// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/roots.h"

#include <inttypes.h>
#include <stdio.h>

#include "fabric/spanning.h"
#include "weftd/peers.h"
#include "weftd/trees.h"

struct root {
	uint32_t vni, cost;
	uint64_t id, changes;
	uint64_t port; /* its number, or 0 on the root */
};

struct root_tally {
	struct root root;
	UT_hash_handle hh;
};

void roots_tell(struct daemon *daemon, const struct vswitch *sw, row_fn *emit, void *context)
{
	const struct stp_bridge *bridge = trees_running(daemon, sw->vni);
	struct message_buffer buffer;
	struct root root;

	if (!bridge)
		return;
	root = (struct root){ sw->vni, bridge->stp.root.cost, bridge->stp.root.root,
			      bridge->stp.changes, stp_bridge_root_port(bridge) };
	emit(peer_message(&buffer, PEER_ROOT, &root, sizeof(root)), context);
}

void roots_tally_add(struct root_tally **tally, const struct nlmsghdr *message)
{
	struct root_tally *entry;
	struct root root;

	if (message_cmd(message) != PEER_ROOT || !peer_payload(message, &root, sizeof(root)))
		return;
	entry = xcalloc(1, sizeof(*entry));
	entry->root = root;
	HASH_ADD(hh, *tally, root.vni, sizeof(root.vni), entry);
}

void roots_tally_free(struct root_tally **tally)
{
	struct root_tally *entry = *tally, *next;

	HASH_CLEAR(hh, *tally);
	for (; entry; entry = next) {
		next = entry->hh.next;
		free(entry);
	}
}

/* As Linux writes it in sysfs. */
static void put_id(struct nlmsghdr *row, enum weft_attr attr, uint64_t id)
{
	char text[sizeof("8000.020000000001")];

	snprintf(text, sizeof(text), "%04" PRIx64 ".%012" PRIx64, id >> STP_ADDRESS_BITS,
		 id & STP_ADDRESS_MASK);
	mnl_attr_put_strz(row, attr, text);
}

void roots_put_row(struct nlmsghdr *row, struct root_tally *tally, const struct fabric *fabric,
		   const struct vswitch *sw)
{
	const struct root_tally *entry;

	if (!sw->settings.stp)
		return;
	put_id(row, WEFT_A_BRIDGE_ID, spanning_config(fabric, sw).id);
	HASH_FIND(hh, tally, &sw->vni, sizeof(sw->vni), entry);
	if (!entry)
		return;
	put_id(row, WEFT_A_ROOT_ID, entry->root.id);
	if (entry->root.port)
		mnl_attr_put_u32(row, WEFT_A_ROOT_PORT, entry->root.port);
	mnl_attr_put_u32(row, WEFT_A_ROOT_COST, entry->root.cost);
	mnl_attr_put_u64(row, WEFT_A_TOPOLOGY_CHANGES, entry->root.changes);
}
