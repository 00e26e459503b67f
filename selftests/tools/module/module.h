/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Drives weft.ko with no daemon, for tests. It ends the process on any error. */
#ifndef MODULE_H
#define MODULE_H

#include <linux/virtio_net.h>
#include <stdbool.h>

#include <weft/sequence.h>
#include <weft/wire.h>

#include "base/util.h"

#define MAX_FRAME 65536

/* The usage text says what each means. */
struct shape {
	uint32_t vni, size, paths, budget, run;
};

/* As a packet socket with PACKET_VNET_HDR has it. */
struct packet {
	size_t length; /* of the frame */
	struct virtio_net_hdr offloads;
	union {
		struct {
			struct weft_hold stamp;
			__be16 type;
			struct weft_header header;
		} __attribute__((packed, aligned(2)));
		uint8_t bytes[MAX_FRAME];
	};
};

/* main.c */
uint32_t number_of(const char *word);
int index_of(const char *dev);

/* packet.c */
void packet_build(struct packet *packet, const struct shape *shape, uint32_t seq);
void packet_build_answer(struct packet *packet, const struct shape *shape,
			 const struct packet *flush);
/* A bare TCP burst, for a tunnel device to put a header on. */
void packet_build_burst(struct packet *packet, const struct shape *shape);
bool packet_is_intact(const struct packet *packet);
/* NULL for what is no cause. */
const char *gap_name(unsigned int cause);

/* The commands. `words` starts at the command's name. */
int command_request(char **words);
int command_redirect(char **words);
int command_play(char **words);

#endif
