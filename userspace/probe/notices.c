// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "probe/notices.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <endian.h>
#include <errno.h>
#include <time.h>

#include "base/util.h"

#define FIRST_PAUSE_NS (10 * NS_PER_MS)
#define LONGEST_PAUSE_NS NS_PER_SEC
#define LAPSE_NS (7 * LONGEST_PAUSE_NS / 2)

static const struct weft_labels none;

static bool is_empty(const struct weft_labels *labels)
{
	return !memcmp(labels, &none, sizeof(none));
}

static void take(struct notices *notices, uint32_t node)
{
	struct datapath *datapath = notices->datapath;
	struct weft_faults faults;

	if (node == datapath->settings.node ||
	    bpf_map_lookup_elem(datapath->faults_fd, &node, &faults) || !faults.heard_at ||
	    clock_ns() > faults.heard_at + LAPSE_NS)
		return;
	notices->news |= routes_set_faults(&datapath->routes, node, &faults.dead);
	notices->lapses_at[node] = faults.heard_at + LAPSE_NS;
	notices->first_lapse_at = MIN(notices->first_lapse_at, notices->lapses_at[node]);
}

static int on_alarm(void *notices, void *node, size_t size)
{
	take(notices, *(uint32_t *)node);
	return 0;
}

int notices_open(struct notices *notices, struct datapath *datapath, struct error *err)
{
	notices->datapath = datapath;
	notices->send_at = notices->first_lapse_at = UINT64_MAX;
	notices->alarms = ring_buffer__new(datapath->alarms_fd, on_alarm, notices, NULL);
	if (!notices->alarms)
		return error_system(err, errno, "cannot read the datapath's events");
	for (uint32_t node = 1; node <= WEFT_MAX_NODES; node++)
		take(notices, node);
	return 0;
}

void notices_read(struct notices *notices)
{
	ring_buffer__consume(notices->alarms);
}

void notices_set_own(struct notices *notices, const struct weft_labels *dead)
{
	if (!memcmp(&notices->own, dead, sizeof(*dead)))
		return;
	notices->own = *dead;
	notices->send_at = 0;
	notices->pause_ns = FIRST_PAUSE_NS;
	notices->news |= routes_set_faults(&notices->datapath->routes,
					   notices->datapath->settings.node, dead);
}

static void lapse(struct notices *notices, uint64_t now)
{
	notices->first_lapse_at = UINT64_MAX;
	for (uint32_t node = 1; node <= WEFT_MAX_NODES; node++) {
		uint64_t *at = &notices->lapses_at[node];

		if (*at > now) {
			notices->first_lapse_at = MIN(notices->first_lapse_at, *at);
		} else if (*at) {
			notices->news |= routes_set_faults(&notices->datapath->routes, node, &none);
			*at = 0;
		}
	}
}

/* From the time of day, so that it goes up across restarts too. */
static uint64_t next_serial(struct notices *notices)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	notices->serial = MAX(notices->serial + 1, now.tv_sec * NS_PER_SEC + now.tv_nsec);
	return notices->serial;
}

bool notices_step(struct notices *notices, uint64_t now, struct control_frame *frame)
{
	uint16_t node = notices->datapath->settings.node;
	uint64_t serial;

	if (now >= notices->first_lapse_at)
		lapse(notices, now);
	if (now < notices->send_at)
		return false;
	serial = next_serial(notices);
	*frame = (struct control_frame){
		.from = node,
		.to = WEFT_ANY_NODE,
		.option = WEFT_OPTION_NOTICE,
		.notice = { .src = htobe16(node),
			    .dst = htobe16(WEFT_ANY_NODE),
			    .serial = { htobe32(serial >> 32), htobe32(serial) } },
		.dead = notices->own,
	};
	if (notices->pause_ns == LONGEST_PAUSE_NS && is_empty(&notices->own))
		notices->send_at = UINT64_MAX;
	else
		notices->send_at = now + notices->pause_ns;
	notices->pause_ns = MIN(4 * notices->pause_ns, LONGEST_PAUSE_NS);
	return true;
}

uint64_t notices_due(const struct notices *notices)
{
	return MIN(notices->send_at, notices->first_lapse_at);
}
