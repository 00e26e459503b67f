// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "stp/bridge.h"

/* A neighbour keeps what it was told for as many hello times (17.21.23). */
#define LEASE_HELLOS 3
/* For clocks that drift, and the datapath's, which is up to a tick behind. */
#define LEASE_MARGIN_NS (50 * NS_PER_MS)
/* For the frames that a port has let out as it closed, which the next to open would let in again.
 */
#define DRAIN_NS (10 * NS_PER_MS)
#define BEATS_PER_TICK (NS_PER_SEC / STP_BEAT_NS)
#define LATE_NS (STP_BEAT_NS * 5 / 2)

#define for_each_seat(seat, bridge) \
	for (struct stp_seat * (seat) = (bridge)->seats; (seat); (seat) = (seat)->hh.next)

static uint64_t lease_of(const struct stp_bridge *bridge)
{
	return bridge->stp.config.times.hello_time * NS_PER_SEC * LEASE_HELLOS;
}

/* By when every lease that ran from `start` or earlier has ended. */
static uint64_t leases_end(const struct stp_bridge *bridge, uint64_t start)
{
	return MAX(start + lease_of(bridge) + LEASE_MARGIN_NS, bridge->longer_leases_end);
}

static struct stp_seat *find_seat(const struct stp_bridge *bridge, struct stp_place place)
{
	struct stp_seat *seat;

	HASH_FIND(hh, bridge->seats, &place, sizeof(place), seat);
	return seat;
}

static void remove_seat(struct stp_bridge *bridge, struct stp_seat *seat)
{
	stp_remove_port(&bridge->stp, &seat->port);
	/* NOLINTNEXTLINE(clang-analyzer-*): it cannot follow what uthash keeps true. */
	HASH_DEL(bridge->seats, seat);
	free(seat);
}

static void unseat(struct stp_bridge *bridge, struct stp_seat *seat)
{
	stp_disable(&bridge->stp, &seat->port);
	seat->epoch = STP_NO_EPOCH;
}

void stp_bridge_configure(struct stp_bridge *bridge, const struct stp_config *config, uint64_t now)
{
	if (config->times.hello_time < bridge->stp.config.times.hello_time)
		bridge->longer_leases_end = leases_end(bridge, now);
	stp_configure(&bridge->stp, config);
}

void stp_bridge_want_port(struct stp_bridge *bridge, struct stp_place place,
			  const struct stp_port_config *config)
{
	struct stp_seat *seat = find_seat(bridge, place);

	if (!seat) {
		seat = xcalloc(1, sizeof(*seat));
		seat->place = place;
		seat->changes = bridge->stp.changes;
		seat->order_due = true;
		HASH_ADD(hh, bridge->seats, place, sizeof(place), seat);
		stp_add_port(&bridge->stp, &seat->port, config);
	}
	stp_configure_port(&bridge->stp, &seat->port, config);
	seat->wanted = true;
	seat->leaving = false;
}

void stp_bridge_sweep(struct stp_bridge *bridge, uint64_t now)
{
	for_each_seat(seat, bridge) {
		if (!seat->wanted && !seat->leaving) {
			seat->leaving = seat->order_due = true;
			unseat(bridge, seat);
			if (!bridge->running)
				seat->open_until = leases_end(bridge, now);
		}
		seat->wanted = false;
	}
}

void stp_bridge_free(struct stp_bridge *bridge)
{
	while (bridge->seats)
		remove_seat(bridge, bridge->seats);
}

void stp_bridge_lead(struct stp_bridge *bridge, uint64_t term)
{
	bridge->term = term;
	bridge->running = false;
	bridge->sure_at = bridge->elected_at = bridge->alone_at = 0;
	for_each_seat(seat, bridge) {
		unseat(bridge, seat);
		seat->report = (struct stp_report){};
		seat->order = (struct stp_order){};
		seat->order_due = true;
	}
}

/* It has been stalled or cut off for so long that another may have taken over meanwhile. */
static void check_term(struct stp_bridge *bridge, uint64_t now)
{
	if (bridge->sure_at && now >= bridge->sure_at + lease_of(bridge))
		stp_bridge_lead(bridge, bridge->term % UINT64_MAX + 1);
}

bool stp_bridge_is_unsure(const struct stp_bridge *bridge, uint64_t now)
{
	return bridge->term && (!bridge->running || now > bridge->sure_at + STP_BEAT_NS * 3 / 2);
}

void stp_bridge_elect(struct stp_bridge *bridge, uint64_t asked_at, uint64_t now)
{
	check_term(bridge, now);
	if (asked_at > bridge->elected_at + LATE_NS)
		bridge->alone_at = leases_end(bridge, now);
	bridge->elected_at = asked_at;
	bridge->sure_at = MAX(bridge->sure_at, asked_at);
}

static bool follows(const struct stp_bridge *bridge, const struct stp_seat *seat, uint64_t now)
{
	return seat->report.stamp && now < leases_end(bridge, seat->report.stamp);
}

/* A port that has been silent while the others went on keeps its state only if it is an edge. */
static void seat_port(struct stp_bridge *bridge, struct stp_seat *seat, uint64_t now)
{
	const struct stp_report *report = &seat->report;
	uint64_t age = report->clock - report->ordered_at + now - seat->reported_at;
	bool resumes = report->ordered_at &&
		       (report->memory.edge || (!bridge->running && age < lease_of(bridge)));

	if (!report->enabled)
		stp_disable(&bridge->stp, &seat->port);
	else if (resumes)
		stp_resume(&bridge->stp, &seat->port, &report->memory, report->state,
			   age / NS_PER_SEC);
	else
		stp_restart(&bridge->stp, &seat->port, &report->memory);
	seat->epoch = report->epoch;
	seat->received = seat->order.heeded = 0;
	seat->order.state = seat->port.is.state;
	seat->order_due = true;
	bridge->stp.changes = MAX(bridge->stp.changes, report->changes);
}

static void pass_bpdu(struct stp_bridge *bridge, struct stp_seat *seat)
{
	const struct stp_report *report = &seat->report;

	if (report->bpdu_at <= seat->received)
		return;
	seat->received = report->bpdu_at;
	if (report->clock < report->bpdu_at + lease_of(bridge))
		stp_receive(&bridge->stp, &seat->port, &report->bpdu);
}

void stp_bridge_hear(struct stp_bridge *bridge, uint32_t node, const struct stp_report *report,
		     uint64_t now)
{
	struct stp_seat *seat = find_seat(bridge, (struct stp_place){ node, report->port });

	check_term(bridge, now);
	if (!seat || !bridge->term)
		return;
	seat->order_due |= report->term != bridge->term;
	if (report->term != bridge->term)
		return;
	seat->report = *report;
	seat->reported_at = now;
	seat->changes = report->changes;
	if (report->state == WEFT_STP_FORWARDING)
		seat->open_until = MAX(seat->open_until, leases_end(bridge, report->stamp));
	else if (report->stamp >= seat->opened_at)
		seat->open_until = MIN(seat->open_until, report->enabled ? now + DRAIN_NS : 0);
	if (!bridge->running || seat->leaving || !follows(bridge, seat, now))
		return;
	if (report->epoch != seat->epoch)
		seat_port(bridge, seat, now);
	pass_bpdu(bridge, seat);
}

/* Its BPDUs may not be going out, nor its neighbour's coming in. */
static bool is_late(const struct stp_seat *seat, uint64_t now)
{
	return now > seat->report.stamp + LATE_NS;
}

void stp_bridge_beat(struct stp_bridge *bridge, uint64_t now)
{
	check_term(bridge, now);
	for_each_seat(seat, bridge) {
		seat->order_due = true;
		/* With a BPDU unsent, its timers stand still. */
		seat->port.is.new_info |= seat->epoch && is_late(seat, now);
	}
	if (bridge->running && ++bridge->beats % BEATS_PER_TICK == 0)
		stp_tick(&bridge->stp);
}

/* Returns whether all ports follow it. */
static bool count_followers(struct stp_bridge *bridge, uint64_t now)
{
	struct stp_seat *seat, *next;
	uint64_t oldest = now;

	HASH_ITER(hh, bridge->seats, seat, next) {
		if (seat->leaving && now >= seat->open_until) {
			remove_seat(bridge, seat);
		} else if (!seat->leaving) {
			oldest = MIN(oldest, seat->report.stamp);
			if (seat->epoch && !follows(bridge, seat, now))
				unseat(bridge, seat);
		}
	}
	if (!oldest || now >= oldest + lease_of(bridge))
		return false;
	bridge->sure_at = MAX(bridge->sure_at, oldest);
	return true;
}

/* The engine gets the BPDUs that have waited only when it has every port that they bear on. */
static void start(struct stp_bridge *bridge, uint64_t now)
{
	for_each_seat(seat, bridge) {
		if (!seat->leaving && follows(bridge, seat, now))
			seat_port(bridge, seat, now);
	}
	for_each_seat(seat, bridge) {
		seat->changes = bridge->stp.changes;
		if (seat->epoch)
			pass_bpdu(bridge, seat);
	}
	bridge->running = true;
}

/* When the last port that should discard will surely do so; 0 if all do. */
static uint64_t closed_at(const struct stp_bridge *bridge, uint64_t now)
{
	uint64_t last = 0;

	for_each_seat(seat, bridge) {
		if (seat->port.is.state != WEFT_STP_FORWARDING && now < seat->open_until)
			last = MAX(last, seat->open_until);
	}
	return last;
}

/* What has to wait until every port that should close has done so. */
static void release(struct stp_bridge *bridge, struct stp_seat *seat, struct stp_order *order,
		    uint64_t now)
{
	struct stp_memory *is = &seat->port.is;

	order->state = is->state;
	order->heeded = seat->received;
	if (is->flush) {
		bool done = seat->report.stamp >= order->flush_stamp;

		order->flush = done ? is->flush : MAX(order->flush, is->flush);
		order->flush_stamp = order->stamp;
		is->flush = STP_FLUSH_NONE;
	}
	order->has_bpdu = stp_due(&bridge->stp, &seat->port, &order->bpdu);
	if (order->has_bpdu) {
		stp_sent(&bridge->stp, &seat->port);
		seat->bpdu_sent_at = now;
	}
}

/* The report took some time to come, so by the owner's clock the lease can only end early. */
static void grant_lease(const struct stp_bridge *bridge, struct stp_seat *seat,
			struct stp_order *order)
{
	uint64_t from = MIN(bridge->sure_at, seat->report.stamp);

	if (seat->port.is.role == WEFT_ROLE_DESIGNATED)
		from = MIN(from, seat->bpdu_sent_at);
	order->until = less(seat->report.clock + from + lease_of(bridge), seat->reported_at);
	if (order->state == WEFT_STP_FORWARDING) {
		seat->opened_at = order->stamp;
		seat->open_until = MAX(seat->open_until, leases_end(bridge, seat->report.stamp));
	}
}

static bool has_changed(const struct stp_seat *seat, const struct stp_order *order)
{
	const struct stp_order *last = &seat->order;

	/* NOLINTNEXTLINE(bugprone-suspicious-memory-comparison): it was copied byte by byte. */
	return memcmp(&last->memory, &seat->port.is, sizeof(last->memory)) != 0 ||
	       order->has_bpdu || order->state != last->state || order->heeded != last->heeded ||
	       order->flush_stamp != last->flush_stamp || order->changes != last->changes;
}

/* To a port that the engine does not have, an order only asks for a report. */
static void give_order(struct stp_bridge *bridge, struct stp_seat *seat, bool closing, uint64_t now)
{
	struct stp_order order = seat->order;

	order.vni = bridge->vni;
	order.port = seat->place.number;
	order.elected = bridge->elected_at && now < bridge->elected_at + lease_of(bridge);
	order.term = bridge->term;
	order.stamp = bridge->stamp;
	order.epoch = seat->epoch;
	order.changes = bridge->stp.changes;
	order.state = MIN(order.state, seat->port.is.state);
	order.has_bpdu = false;
	if (seat->epoch && !closing && !is_late(seat, now))
		release(bridge, seat, &order, now);
	if (!seat->order_due && !(seat->epoch && has_changed(seat, &order)))
		return;
	if (seat->epoch)
		grant_lease(bridge, seat, &order);
	seat->order = order;
	memcpy(&seat->order.memory, &seat->port.is, sizeof(order.memory));
	seat->order_due = false;
	bridge->send(seat->place.node, &seat->order, bridge->context);
}

uint64_t stp_bridge_settle(struct stp_bridge *bridge, uint64_t now)
{
	uint64_t closing_until;
	bool all_follow;

	check_term(bridge, now);
	all_follow = count_followers(bridge, now);
	if (!bridge->term)
		return 0;
	if (!bridge->running && (all_follow || bridge->elected_at > bridge->alone_at))
		start(bridge, now);
	if (bridge->running)
		stp_run(&bridge->stp);
	closing_until = closed_at(bridge, now);
	bridge->stamp = MAX(bridge->stamp + 1, now);
	for_each_seat(seat, bridge)
		give_order(bridge, seat, closing_until, now);
	return closing_until;
}

bool stp_bridge_take_unflushed(struct stp_bridge *bridge, struct stp_place *place)
{
	for_each_seat(seat, bridge) {
		if (!bridge->running || seat->epoch || seat->leaving || seat->report.memory.edge ||
		    seat->changes >= bridge->stp.changes)
			continue;
		/* It learns nothing more until it reports again. */
		seat->changes = UINT64_MAX;
		*place = seat->place;
		return true;
	}
	return false;
}

uint16_t stp_bridge_root_port(const struct stp_bridge *bridge)
{
	for_each_seat(seat, bridge) {
		if (&seat->port == bridge->stp.root_port)
			return seat->place.number;
	}
	return 0;
}
