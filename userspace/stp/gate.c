// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "stp/gate.h"

#include <string.h>
#include <sys/param.h>

static void begin_epoch(struct stp_gate *gate)
{
	struct stp_report *report = &gate->report;

	report->epoch = report->epoch % UINT64_MAX + 1;
	report->enabled = gate->link && !gate->guarded;
	report->ordered_at = 0;
	report->state = gate->datapath.state = WEFT_STP_DISCARDING;
	report->memory = (struct stp_memory){ .bridged = report->memory.bridged,
					      .send_rstp = report->memory.send_rstp };
	gate->datapath.until = 0;
	gate->datapath.flags &= WEFT_GATE_GUARD;
	memset(gate->datapath.vector, 0, sizeof(gate->datapath.vector));
}

/* A BPDU may come before the news that the link is up, so only going down forgets. */
static void change_link(struct stp_gate *gate, uint64_t link, uint64_t now)
{
	if (gate->link) {
		gate->down_at = gate->datapath.heeded = now;
		gate->report.bpdu_at = 0;
		gate->report.memory.bridged = gate->guarded = false;
	}
	gate->link = link;
	begin_epoch(gate);
}

bool stp_gate_review(struct stp_gate *gate, uint64_t link, bool guard, const struct weft_news *news,
		     uint64_t now)
{
	struct weft_gate *datapath = &gate->datapath;
	uint64_t epoch = gate->report.epoch;
	bool has_news;

	gate->report.clock = now;
	datapath->flags = (datapath->flags & ~WEFT_GATE_GUARD) | (guard ? WEFT_GATE_GUARD : 0);
	if (link != gate->link)
		change_link(gate, link, now);
	has_news = weft_gate_has_news(datapath, news);
	if (gate->guarded ? !guard : guard && link && has_news) {
		gate->guarded = guard;
		datapath->heeded = now;
		begin_epoch(gate);
	} else if (weft_gate_state(datapath, news, now) != datapath->state) {
		/* It was an edge, and does not know yet what its neighbour speaks. */
		if (has_news && !gate->report.memory.bridged)
			gate->report.memory.bridged = gate->report.memory.send_rstp = true;
		datapath->heeded = now;
		begin_epoch(gate);
	}
	return gate->report.epoch != epoch;
}

void stp_gate_receive(struct stp_gate *gate, const struct stp_bpdu *bpdu, uint64_t at)
{
	if (at <= gate->down_at || gate->datapath.flags & WEFT_GATE_GUARD)
		return;
	gate->report.bpdu = *bpdu;
	gate->report.bpdu_at = at;
}

static void set_datapath(struct weft_gate *datapath, const struct stp_order *order)
{
	const struct stp_memory *memory = &order->memory;

	datapath->until = MAX(datapath->until, order->until);
	datapath->heeded = MAX(datapath->heeded, order->heeded);
	datapath->flags = (datapath->flags & WEFT_GATE_GUARD) | (memory->edge ? WEFT_GATE_EDGE : 0);
	stp_vector_put(memory->info == STP_INFO_RECEIVED ? &memory->vector : &(struct stp_vector){},
		       datapath->vector);
}

struct stp_duties stp_gate_obey(struct stp_gate *gate, const struct stp_order *order,
				const struct weft_news *news)
{
	struct stp_report *report = &gate->report;
	struct stp_duties duties = {};

	report->term = order->term;
	report->stamp = order->stamp;
	if (order->epoch != report->epoch || !report->enabled)
		return duties;
	set_datapath(&gate->datapath, order);
	/* It does not open on an order that has crossed with news. */
	if (order->state < report->state || order->heeded >= report->bpdu_at ||
	    !weft_gate_has_news(&gate->datapath, news))
		report->state = gate->datapath.state = order->state;
	report->memory = order->memory;
	duties.tree_has_changed = order->changes > report->changes;
	report->changes = order->changes;
	report->ordered_at = report->clock;
	if (order->heeded >= report->bpdu_at)
		report->bpdu_at = 0;
	if (order->flush_stamp != gate->flush_stamp)
		duties.flush = order->flush;
	gate->flush_stamp = order->flush_stamp;
	duties.send_bpdu = order->has_bpdu;
	gate->bpdus_out += order->has_bpdu;
	return duties;
}
