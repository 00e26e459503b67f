// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Any frame to the BPDU parser, and then any series of BPDUs and seconds to a bridge.
 *
 * Covers: userspace/stp/bpdu.c userspace/stp/stp.c userspace/stp/information.c
 * Covers: userspace/stp/roles.c userspace/stp/changes.c
 */
#include <assert.h>
#include <string.h>

#include "stp/stp.h"

#define PORTS 4
#define BODY offsetof(struct weft_bpdu, version)
/* A byte for the port and the time that passes, and a BPDU from its version on. */
#define STEP_SIZE (1 + sizeof(struct weft_bpdu) - BODY)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const uint8_t source[ETH_ALEN] = { 2 };

static void check_rebuilt(const struct stp_bpdu *bpdu)
{
	uint8_t frame[ETH_ZLEN];
	struct stp_bpdu again;

	stp_bpdu_build(bpdu, source, frame);
	if (!stp_bpdu_parse(frame, sizeof(frame), &again)) {
		assert(bpdu->times.message_age >= bpdu->times.max_age);
		return;
	}
	assert(again.type == bpdu->type && again.flags == bpdu->flags);
	assert(!stp_vector_compare(&again.vector, &bpdu->vector));
}

static void run(struct stp *stp)
{
	struct stp_bpdu bpdu;

	stp_run(stp);
	assert(stp->root.root <= stp->config.id);
	for (struct stp_port *port = stp->ports; port; port = port->next) {
		assert((port->is.role == WEFT_ROLE_ROOT) == (port == stp->root_port));
		assert(port->is.state == WEFT_STP_DISCARDING || port->is.role == WEFT_ROLE_ROOT ||
		       port->is.role == WEFT_ROLE_DESIGNATED);
		if (stp_due(stp, port, &bpdu)) {
			check_rebuilt(&bpdu);
			stp_sent(stp, port);
		}
	}
}

static void play(const uint8_t *data, size_t size)
{
	struct stp_port ports[PORTS];
	uint8_t frame[ETH_ZLEN];
	struct stp_bpdu bpdu;
	struct stp stp = {};

	stp_configure(&stp, &(struct stp_config){ 1ULL << 63, { 0, 6, 1, 4 }, size % 2 });
	for (unsigned int i = 0; i < PORTS; i++) {
		stp_add_port(&stp, &ports[i],
			     &(struct stp_port_config){ 10, i + 1, i % 3, i == 3 });
		stp_enable(&stp, &ports[i]);
	}
	stp_bpdu_build(&(struct stp_bpdu){ .type = WEFT_BPDU_RST }, source, frame);
	for (; size >= STEP_SIZE; data += STEP_SIZE, size -= STEP_SIZE) {
		memcpy(frame + BODY, data + 1, STEP_SIZE - 1);
		if (stp_bpdu_parse(frame, sizeof(frame), &bpdu))
			stp_receive(&stp, &ports[data[0] % PORTS], &bpdu);
		run(&stp);
		for (unsigned int seconds = data[0] >> 5; seconds--; run(&stp))
			stp_tick(&stp);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct stp_bpdu bpdu;

	if (stp_bpdu_parse(data, size, &bpdu))
		check_rebuilt(&bpdu);
	play(data, size);
	return 0;
}
