/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Gives the rig's switch and ports settings, in the command's words and by weftd's own code, and
 * has the frames that try them.
 */
#ifndef UNIT_PACKET_SETTINGS_H
#define UNIT_PACKET_SETTINGS_H

#include "packet_taps.h"

/* The numbers of the ports, as words. */
#define NUMBER_A "1286"
#define NUMBER_B "1800"
#define NUMBER_FAR "2828"
#define SETTINGS_PORT_RATE 8000000

/* Any may be NULL. */
struct setting_words {
	const char *sw, *a, *b, *far;
};

/* Replaces all earlier ones. Quotas fill up so slowly that no test sees it. */
void settings_apply(const struct setting_words *words);
#define configure(...) settings_apply(&(struct setting_words){ __VA_ARGS__ })

/* Gives a port's quota what it would have earned in so many milliseconds. */
void settings_let_time_pass(enum dev port, enum weft_quota_kind kind, uint32_t ms);
/* Puts the rig's three addresses into that VLAN too. */
void know_all_in(uint16_t vlan);

#define FILTERING .sw = "vlan-filtering on"
#define FULL (RIG_MTU + ETH_HLEN)
#define UNTAGGED (-1)
#define SEGMENT 1000
#define SEGMENTS 4

/* `control` is that of an 802.1Q tag, or UNTAGGED. */
struct packet with_tag(struct packet frame, int control);
/* One of those that put_burst() leaves to offloads. */
struct packet segment(uint64_t to, uint32_t index);
struct tagging next_leaving(uint16_t out_port);
struct tagging in_vlan(struct tagging tagging, uint16_t control);

void put(enum dev dev, struct packet frame);
/* From THERE, with the next number. */
void put_from_afar(struct tagging tagging, struct packet frame);
/* Into port_a. */
void put_burst(uint64_t to, int control);

void get(enum dev dev, struct packet wanted);
void get_tagged(enum dev link, struct tagging tagging, struct packet inner);
#define expect_drops(dev, wanted) assert_string_equal(taps_await_drops(dev), wanted)

#endif
