/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* IGMP, MLD and multicast frames, byte by byte. An address's text tells the family. */
#ifndef UNIT_GROUP_FRAMES_H
#define UNIT_GROUP_FRAMES_H

#include <weft/maps.h>

#include "packet_frames.h"

#define GROUP_SENDER 0x020a0b0c0d0eULL

struct weft_ip group_ip(const char *text);

/*
 * `body` is bytes in hex, and addresses in brackets: "1600 0000 [239.1.1.1]". Its second word
 * becomes the checksum. A protocol of 0 means IGMP, or ICMPv6 behind a router alert. With no
 * `from`, it is an ordinary host's address.
 */
struct packet group_frame(const char *from, const char *to, uint8_t protocol, const char *body);

#endif
