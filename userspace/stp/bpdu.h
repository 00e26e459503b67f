/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* BPDUs, to and from Ethernet frames. Clause numbers are those of IEEE 802.1D-2004. */
#ifndef STP_BPDU_H
#define STP_BPDU_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <weft/bpdu.h>

#define STP_ADDRESS_BITS 48 /* of a bridge id, below its priority */
#define STP_ADDRESS_MASK ((UINT64_C(1) << STP_ADDRESS_BITS) - 1)
#define STP_PORT_NUMBER_MASK 0x0fff /* of a port id, likewise */

/* 17.6. Lower is better, field by field. */
struct stp_vector {
	uint64_t root, bridge;
	uint32_t cost;
	uint16_t port;
};

/* 17.19.22, in seconds. */
struct stp_times {
	uint16_t message_age, max_age, hello_time, forward_delay;
};

struct stp_bpdu {
	struct stp_vector vector;
	struct stp_times times;
	uint8_t type; /* enum weft_bpdu_type */
	uint8_t flags; /* a configuration BPDU is given the designated role */
};

int stp_vector_compare(const struct stp_vector *a, const struct stp_vector *b);
/* As a BPDU has it. */
void stp_vector_put(const struct stp_vector *vector, uint8_t bytes[WEFT_BPDU_VECTOR_SIZE]);

/*
 * Of a frame of `size` bytes, reads no more than a struct weft_bpdu. Returns false if it is
 * malformed. An MST BPDU is taken as the RST BPDU that it starts with.
 */
bool stp_bpdu_parse(const uint8_t *frame, size_t size, struct stp_bpdu *bpdu);
void stp_bpdu_build(const struct stp_bpdu *bpdu, const uint8_t *source, uint8_t frame[ETH_ZLEN]);

#endif
