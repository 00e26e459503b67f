/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * One node's datapath in a network namespace of the test's own, with a tap for each interface.
 *
 *	MAC_A --- port_a ---+------+--- link_a --- ... --- THERE --- MAC_FAR
 *	                    | HERE |
 *	MAC_B --- port_b ---+------+--- link_b
 */
#ifndef UNIT_PACKET_RIG_H
#define UNIT_PACKET_RIG_H

#include "asserts.h"
#include "datapath/datapath.h"
#include "packet_frames.h"

/* No two bytes are alike, so that a wrong byte order shows. */
#define VNI 0xabcdef
#define HERE 0x0102
#define THERE 0x0304
#define FAR_PORT 0x0b0c
#define MAC_A 0x020a0b0c0d0eULL
#define MAC_B 0x021a1b1c1d1eULL
#define MAC_FAR 0x022a2b2c2d2eULL
#define MAC_UNKNOWN 0x023a3b3c3d3eULL
#define MAC_BROADCAST 0xffffffffffffULL
#define RIG_MTU 1500
#define RIG_BUDGET 0x1234
#define OWN_RUN 0x6a6b
#define FAR_RUN 0x7a7b
/* The last bytes of the addresses on a routed link. */
#define OWN_HOST 0x11
#define PEER_HOST 0x22

#define RIG_SKIP 4 /* the exit status */

enum dev {
	PORT_A,
	PORT_B,
	LINK_A,
	LINK_B,
	DEV_COUNT
};

enum hook {
	HOOK_TC,
	HOOK_XDP,
	HOOK_TWIN, /* XDP, with exits that only its TC twin can send to */
};

struct rig {
	struct datapath datapath;
	enum hook hook;
	int ifindex[DEV_COUNT], tap[DEV_COUNT];
	uint64_t tallies[__WEFT_TALLY_END - WEFT_FIRST_TALLY]; /* found by rig_take_drops() */

	/* Change these, then call rig_apply(). */
	struct weft_port ports[PORT_B + 1];
	struct weft_exit exits[DEV_COUNT];
	struct weft_route route; /* to THERE */
};

extern struct rig rig;
extern const char *const dev_names[DEV_COUNT];
/* A port's number or a link's label. */
extern const uint16_t dev_ids[DEV_COUNT];

/* Returns 0, or an exit status after saying why. */
int rig_open(void);

/* Sets a case up: nothing is limited, all three addresses are known, and link_a leads THERE. */
int rig_reset(void **state);
/* A link's exit also serves for its spare rate and its control frames. */
void rig_apply(void);
void rig_make_routed(enum dev link, bool ipv6);
/* Of the interface. Returns a negative errno if it fails. */
int rig_set_mtu(enum dev dev, int mtu);

extern enum hook rig_hooks[];
#define RIG_TEST(test, label, hook)                                           \
	{                                                                     \
#test " (" label ")", test, rig_reset, NULL, &rig_hooks[hook] \
	}
#define TC_TEST(test) RIG_TEST(test, "tc", HOOK_TC)
#define XDP_TEST(test) RIG_TEST(test, "xdp", HOOK_XDP)
#define HOOK_TESTS(test) TC_TEST(test), XDP_TEST(test), RIG_TEST(test, "xdp to tc", HOOK_TWIN)

struct weft_key rig_exit_key(enum dev dev);
struct weft_meter rig_meter(const struct weft_rate *rate);
/* With THERE. */
struct weft_flow rig_flow(void);
void rig_set_flow(const struct weft_flow *flow);
/* Both directions are at seq 0, and the last frame from THERE has only just come. */
struct weft_flow rig_new_flow(void);
void rig_apply_settings(void);
/* Moves this process to another CPU. False if it may use only one. */
bool rig_change_cpu(void);
struct weft_address rig_address(uint64_t mac);
void rig_set_address(uint64_t mac, uint16_t node, uint16_t port);

/* Gives a path of the route the labels of `tagging`. */
void rig_set_path(uint32_t index, enum dev link, uint32_t share, const struct tagging *tagging);
/* The tag of the first frame from port_a to MAC_FAR, as it leaves by `link`. */
struct tagging rig_leaving(enum dev link, uint32_t hops);
/* The tag of the first frame from THERE to port_a, at the end of its route. */
struct tagging rig_arriving(uint32_t hops);
void rig_address_to_neighbour(struct tagging *tagging, enum dev link);

/* The drops since the last call, as "too_big at port_a in", or "" for none. Lasts as long. */
const char *rig_take_drops(void);
/* Empties a ring, keeps the start of the last record in `last`, and returns how many there were. */
uint32_t rig_take_events(int ring_fd, void *last, size_t size);

#endif
