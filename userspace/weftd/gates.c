// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/gates.h"

#include <bpf/bpf.h>

#include "weftd/addresses.h"
#include "weftd/groups.h"
#include "weftd/punts.h"

struct gate {
	struct weft_key key;
	union {
		struct stp_gate stp;
		struct weft_gate_entry entry;
	};
	struct weft_news news;
	bool wanted;

	/* From the last reconcile. */
	uint64_t link;
	bool guard;
	uint8_t source[ETH_ALEN];
	char dev[WEFT_DEV_SIZE];
	UT_hash_handle hh;
};

struct gates {
	struct gate *all;
	gates_report_fn *report;
};

static struct gate *find_gate(const struct daemon *daemon, uint32_t vni, uint16_t port)
{
	const struct weft_key key = { vni, WEFT_KIND_PORT_OUT, port };
	struct gate *gate;

	/* NOLINTNEXTLINE(clang-analyzer-*): it cannot read a structure byte by byte. */
	HASH_FIND(hh, daemon->gates->all, &key, sizeof(key), gate);
	return gate;
}

static struct gate *add_gate(struct daemon *daemon, uint32_t vni, uint16_t port)
{
	struct gate *gate = xcalloc(1, sizeof(*gate));

	gate->key = (struct weft_key){ vni, WEFT_KIND_PORT_OUT, port };
	gate->stp.report = (struct stp_report){ vni, port, .epoch = random_u64() };
	HASH_ADD(hh, daemon->gates->all, key, sizeof(gate->key), gate);
	return gate;
}

/* Without its entry a port discards, so the owner is never told of a block that did not happen. */
static void write_gate(const struct daemon *daemon, const struct gate *gate)
{
	if (bpf_map_update_elem(daemon->datapath.gates_fd, &gate->key, &gate->entry, BPF_ANY))
		bpf_map_delete_elem(daemon->datapath.gates_fd, &gate->key);
}

static void warn_of_guard(const struct daemon *daemon, const struct gate *gate)
{
	const struct fabric *fabric = daemon->replica.fabric;

	for (size_t i = 0; i < fabric->switch_count; i++) {
		if (fabric->switches[i]->vni == gate->key.vni)
			warnx("port %s/%u got a BPDU, so bpdu-guard has shut it; take its link down and up, or set bpdu-guard off",
			      fabric->switches[i]->name, gate->key.id);
	}
}

/* Catches up with the link, the lease and the datapath. Returns whether it has had to report. */
static bool review(struct daemon *daemon, struct gate *gate)
{
	int news_fd = daemon->datapath.gate_news_fd;
	uint8_t flags = gate->stp.datapath.flags;
	bool was_guarded = gate->stp.guarded, anew;

	if (bpf_map_lookup_elem(news_fd, &gate->key, &gate->news))
		bpf_map_update_elem(news_fd, &gate->key, &gate->news, BPF_NOEXIST);
	anew = stp_gate_review(&gate->stp, gate->link, gate->guard, &gate->news, clock_ns());
	if (anew || flags != gate->stp.datapath.flags)
		write_gate(daemon, gate);
	if (!anew)
		return false;
	daemon->gates->report(daemon, &gate->stp.report);
	addresses_flush(daemon, gate->key.vni, gate->key.id, 0);
	if (gate->stp.guarded && !was_guarded)
		warn_of_guard(daemon, gate);
	return true;
}

/* A link that went down and up between two looks may lead somewhere else now. */
static uint64_t link_of(const struct daemon *daemon, const struct gate *gate,
			const struct interface *interface)
{
	const struct weft_exit *exit = mirror_get(&daemon->datapath.exits, &gate->key);

	if (!interface || !exit || !exit->ifindex)
		return 0;
	return (uint64_t)interface->carrier_changes << 32 | exit->ifindex;
}

void gates_want(struct daemon *daemon, const struct vswitch *sw, const struct port *port)
{
	const struct interface *interface = host_find(&daemon->host, port->dev);
	struct gate *gate = find_gate(daemon, sw->vni, port->number);
	bool is_new = !gate;

	gate = gate ?: add_gate(daemon, sw->vni, port->number);
	gate->wanted = true;
	gate->link = link_of(daemon, gate, interface);
	gate->guard = port->settings.bpdu_guard;
	copy_string(gate->dev, port->dev, sizeof(gate->dev));
	if (interface)
		memcpy(gate->source, interface->mac, ETH_ALEN);
	if (!review(daemon, gate) && is_new)
		daemon->gates->report(daemon, &gate->stp.report);
}

void gates_sweep(struct daemon *daemon)
{
	struct gate *gate, *next;

	HASH_ITER(hh, daemon->gates->all, gate, next) {
		if (gate->wanted) {
			gate->wanted = false;
			continue;
		}
		bpf_map_delete_elem(daemon->datapath.gates_fd, &gate->key);
		bpf_map_delete_elem(daemon->datapath.gate_news_fd, &gate->key);
		/* NOLINTNEXTLINE(clang-analyzer-*): it cannot follow what uthash keeps true. */
		HASH_DEL(daemon->gates->all, gate);
		free(gate);
	}
}

bool gates_obey(struct daemon *daemon, const struct stp_order *order)
{
	struct gate *gate = find_gate(daemon, order->vni, order->port);
	struct stp_duties duties;
	uint8_t frame[ETH_ZLEN];

	if (!gate)
		return false;
	review(daemon, gate);
	duties = stp_gate_obey(&gate->stp, order, &gate->news);
	write_gate(daemon, gate);
	if (duties.flush == STP_FLUSH_ALL)
		addresses_flush(daemon, order->vni, order->port, 0);
	else if (duties.flush == STP_FLUSH_IDLE)
		addresses_flush_idle(daemon, order->vni, order->port,
				     order->memory.times.forward_delay * NS_PER_SEC);
	if (duties.tree_has_changed && groups_of(daemon, order->vni))
		snooping_doubt(groups_of(daemon, order->vni));
	if (duties.send_bpdu) {
		stp_bpdu_build(&order->bpdu, gate->source, frame);
		punts_send(daemon, order->vni, order->port, frame, sizeof(frame));
	}
	daemon->gates->report(daemon, &gate->stp.report);
	return true;
}

void gates_prompt(struct daemon *daemon, uint32_t vni, uint16_t port)
{
	struct gate *gate = find_gate(daemon, vni, port);

	if (gate && !review(daemon, gate))
		daemon->gates->report(daemon, &gate->stp.report);
}

void gates_fetch_carriers(struct daemon *daemon)
{
	for (const struct gate *gate = daemon->gates->all; gate; gate = gate->hh.next) {
		if (gate->stp.report.memory.role == WEFT_ROLE_ROOT)
			host_fetch(&daemon->host, gate->dev);
	}
}

static void on_bpdu(struct daemon *daemon, const struct weft_punt *punt, const uint8_t *frame,
		    size_t size)
{
	struct gate *gate = find_gate(daemon, punt->port.vni, punt->port.id);
	struct stp_bpdu bpdu;

	if (!gate || !stp_bpdu_parse(frame, punt->length, &bpdu))
		return;
	review(daemon, gate);
	stp_gate_receive(&gate->stp, &bpdu, punt->time);
	write_gate(daemon, gate);
	daemon->gates->report(daemon, &gate->stp.report);
}

void gates_put_row(struct daemon *daemon, struct nlmsghdr *row, uint32_t vni, uint16_t port,
		   bool stats)
{
	struct gate *gate = find_gate(daemon, vni, port);
	const struct stp_memory *memory;

	if (!gate)
		return;
	review(daemon, gate);
	memory = &gate->stp.report.memory;
	mnl_attr_put_u32(row, WEFT_A_STP_STATE, gate->stp.report.state);
	mnl_attr_put_u32(row, WEFT_A_STP_ROLE, memory->role);
	if (memory->role != WEFT_ROLE_DISABLED)
		mnl_attr_put_u32(row, WEFT_A_STP_PROTOCOL,
				 memory->send_rstp ? WEFT_STP_RAPID : WEFT_STP_CLASSIC);
	mnl_attr_put_u32(row, WEFT_A_STP_EDGE, memory->edge);
	mnl_attr_put_u32(row, WEFT_A_GUARDED, gate->stp.guarded);
	if (stats) {
		mnl_attr_put_u64(row, WEFT_A_IN_BPDUS, gate->news.bpdus);
		mnl_attr_put_u64(row, WEFT_A_OUT_BPDUS, gate->stp.bpdus_out);
	}
}

void gates_start(struct daemon *daemon, gates_report_fn *report)
{
	int fd = daemon->datapath.gates_fd;
	struct weft_key key, *last;

	daemon->gates = xmemdup(&(struct gates){ .report = report }, sizeof(struct gates));
	for (last = NULL; !bpf_map_get_next_key(fd, last, &key); last = &key)
		bpf_map_lookup_elem(fd, &key, &add_gate(daemon, key.vni, key.id)->entry);
	punts_listen(daemon, WEFT_PUNT_BPDU, on_bpdu);
}
