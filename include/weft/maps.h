/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What weftd and the datapath share. weftd replaces a configured value whole, so the state that
 * the datapath changes is in maps of its own. Padding is spelled out: values are compared as bytes.
 */
#ifndef WEFT_MAPS_H
#define WEFT_MAPS_H

#include <linux/bpf.h>

#include <weft/sequence.h>
#include <weft/wire.h>

/*
 * Raise this with any change to what a map's bytes mean. A weftd that finds another number, or a
 * map of another size, makes new maps. What is marked "lasting" crosses such an upgrade, and so can
 * change only under a new map's name.
 */
#define WEFT_MAPS_LAYOUT 1

/* Whose datapath it is. Lasting. */
struct weft_identity {
	__u32 layout;
	__u32 node;
	__u64 fabric;
	char name[WEFT_NAME_SIZE];
};

/* Its first field is lasting. */
struct weft_settings {
	__u64 secret; /* marks what XDP hands to its TC twin, and never leaves the node */
	__u32 node;
	__u32 cpus;
	/* The interfaces of the detours. */
	__u32 wait, steer, cut, copy, resequencer;
	__u32 in_kernel; /* the resequencer is the module's, which XDP can send to */
};

enum weft_kind {
	WEFT_KIND_NODE,
	WEFT_KIND_PORT_IN,
	WEFT_KIND_PORT_OUT,
	WEFT_KIND_LINK,
};

/* Something of one switch. With a VNI of 0, a link or this node as such. */
struct weft_key {
	__u32 vni;
	__u16 kind;
	__u16 id; /* a node's id, a port's number or a link's label */
};

/* Meters count time in ticks, as a small frame on a fast link takes a few nanoseconds. */
#define WEFT_TICK_SHIFT 8
#define WEFT_COST_SHIFT 16
/* What a frame takes of a queue at least, for the memory around it. */
#define WEFT_LEAST_CHARGE 256
#define WEFT_MAX_QUEUE (32U << 20)
/* A class holds as many frames as its device's queue length, which some kernels keep to 32767. */
#define WEFT_CLASS_FRAMES 32767
#define WEFT_MOST_WAITING (WEFT_CLASS_FRAMES * 3 / 4)
/* A meter's frames wait in the HTB class that has its index as the minor number. */
#define WEFT_WAIT_CLASS(meter) (0x10000U | (meter))

struct weft_rate {
	__u64 cost; /* ticks for a byte, shifted by WEFT_COST_SHIFT */
	__u64 burst; /* the debt up to which frames need not wait */
	__u64 most_debt;
	__u32 queue; /* bytes that may wait */
	__u32 meter; /* its index, from 1 */
};

/* How far a stream of frames has got into a detour, and out of it. */
struct weft_progress {
	__u32 entered, left;
};

/* Lasting as far as `packets`. */
struct weft_meter {
	struct weft_key key; /* all zeroes if the meter is free */
	__u64 due; /* in ticks: when all that it let in has been paid for */
	__u64 bytes, packets;
	__u64 left_at; /* when a frame last came out of its queue */
	struct weft_progress queue, cut;
	__u32 cpu; /* on which frames come out of its queue */
	union { /* as `due`, in microseconds */
		__u32 urgent_due; /* of a link: for frames that jump the queue */
		__u32 answers_due; /* into a port: for answers to frames that are too long */
	};
};

/* A link would lose what is left to offloads: cut every burst, and finish every checksum. */
#define WEFT_PORT_NO_OFFLOAD 0x01
/* The links are hardware, which finishes a checksum only inside a tunnel that it was told of. */
#define WEFT_PORT_HARDWARE_LINKS 0x02
/* Its switch's paths carry less than its hosts may send. */
#define WEFT_PORT_NARROW 0x04
/* It has a policy for what comes in. */
#define WEFT_PORT_CHECKED 0x100
#define WEFT_PORT_SECURED 0x200 /* which limits its sources */

/* Where frames come in. By interface index. */
struct weft_port {
	struct weft_key key;
	struct weft_rate rate;
	__u32 mtu;
	__u32 longest_burst;
	__u32 flags;
	__u32 unused;
};

#define WEFT_EXIT_XDP 0x01 /* takes frames straight from XDP */
#define WEFT_EXIT_HARDWARE 0x02
#define WEFT_EXIT_ROUTED 0x04
#define WEFT_EXIT_IPV6 0x08
#define WEFT_EXIT_CHECKED 0x100 /* a port with a policy for what leaves; never with XDP */

/* An IPv4 address is mapped into IPv6, and so is the last word. */
struct weft_ip {
	__be32 words[4];
};

/*
 * Where a switch's frames leave: a port, or a link that it has reserved. With a VNI of 0, a link
 * for control frames, and at the rate that nobody has reserved.
 */
struct weft_exit {
	struct weft_rate rate;
	__u32 ifindex; /* 0 while it is down */
	__u32 mtu; /* of a port */
	__u8 macs[2 * ETH_ALEN]; /* of a link: the neighbour's, then ours */
	__u16 next_port; /* in a flood, or the next label; 0 after the last */
	__u16 flags;
	struct weft_ip local, remote; /* of a routed link */
};

enum weft_flood {
	WEFT_FLOOD_UNICAST,
	WEFT_FLOOD_MULTICAST,
	WEFT_FLOOD_BROADCAST,
	__WEFT_FLOOD_COUNT
};

#define WEFT_POLICY_SPANNING 0x01 /* its switch runs spanning tree */
#define WEFT_POLICY_ISOLATED 0x04
#define WEFT_POLICY_NO_LEARNING 0x08
#define WEFT_POLICY_NO_FLOOD(kind) (0x10 << (kind))
#define WEFT_POLICY_FILTERING 0x80 /* its switch filters VLANs */
#define WEFT_POLICY_TRUNK 0x100
#define WEFT_POLICY_SECURED 0x200
#define WEFT_POLICY_STORM_LIMITED 0x400
#define WEFT_POLICY_MIRROR_IN 0x800
#define WEFT_POLICY_MIRROR_OUT 0x1000

/* A bit for each that a port is in. With the key of a route: that any port of that node is in. */
struct weft_vlans {
	__u8 bits[(WEFT_MAX_VLAN + 2) / 8];
};

/* An IPv4 address is the first word. */
struct weft_prefix {
	struct weft_ip address, mask;
	__u32 version;
};

enum weft_direction {
	WEFT_DIRECTION_IN,
	WEFT_DIRECTION_OUT,
	__WEFT_DIRECTION_COUNT
};

/* The port that gets a mirror's copies, or all zeroes. */
struct weft_monitor {
	__u16 node, port;
};

enum weft_quota_kind {
	WEFT_QUOTA_STORM, /* plus an enum weft_flood; in frames */
	WEFT_QUOTA_BPDUS = WEFT_QUOTA_STORM + __WEFT_FLOOD_COUNT, /* in place of multicast */
	WEFT_QUOTA_MIRROR, /* plus an enum weft_direction; in bytes */
	__WEFT_QUOTA_COUNT = WEFT_QUOTA_MIRROR + __WEFT_DIRECTION_COUNT
};

/* A limit without a queue. */
struct weft_quota {
	__u64 cost; /* ticks for each unit; 0 for no limit */
	__u64 window; /* how many ticks may be spent at once */
};

/* Has the same key as the policy. */
struct weft_spent {
	__u64 due[__WEFT_QUOTA_COUNT];
};

/* All that a port has beyond a plain one. Has the same key as its exit. */
struct weft_policy {
	__u32 flags;
	__u16 untagged; /* its VLAN, or 0 */
	__u8 mac_count, prefix_count; /* of the allowed sources; 0 allows any */
	struct weft_monitor monitors[__WEFT_DIRECTION_COUNT];
	__u32 mtu; /* that the switch's paths carry of it */
	__u32 unused;
	struct weft_quota quotas[__WEFT_QUOTA_COUNT];
	__u64 macs[WEFT_MAX_ALLOWED]; /* each in the first six bytes */
	struct weft_prefix prefixes[WEFT_MAX_ALLOWED];
	struct weft_vlans vlans;
};

/* Whom fabric frames may come from. */
struct weft_neighbour_key {
	__u32 ifindex;
	struct weft_ip address; /* all zeroes on a direct link */
};

struct weft_neighbour {
	__u16 label; /* 0 if the address is this node's own */
	__u8 mac[ETH_ALEN]; /* on a direct link */
	struct weft_ip local; /* on a routed one */
};

/* By label: what has come of a link's probes. */
struct weft_echoes {
	__u64 last; /* the newest echo's `sent`, and in the low half its `heard` */
	__u32 count;
	__u32 heard; /* of the neighbour's probes */
};

/* By node: its newest notice. */
struct weft_faults {
	__u64 serial;
	__u64 heard_at;
	struct weft_labels dead;
};

/* Where a flood starts. By VNI; for notices, 0, and `first_port` is a label. */
struct weft_switch {
	__u16 first_port, first_node;
	__u32 snoops;
};

struct weft_path {
	__u32 share;
	__u16 label; /* of its first link */
	__u16 labels; /* in `route` */
	__be32 route[WEFT_MAX_ROUTE_WORDS];
};

/* The paths of a switch from this node to another. */
struct weft_route {
	__u32 epoch; /* goes up when the paths or their shares change */
	__u32 failover_epoch; /* the last that began because a path had died, or 0 */
	__u16 budget; /* for struct weft_hold */
	__u16 fastest; /* of its paths */
	__u32 longest_burst; /* for the addresses on that node */
	__u16 next_node; /* in a flood; 0 after the last */
	__u8 path_count;
	__u8 flags; /* for the tag */
	__u8 lags[WEFT_MAX_PATHS]; /* of the paths from that node to this one */
	struct weft_path paths[WEFT_MAX_PATHS];
};

/* A frame that was sent so long ago has arrived, or is lost. */
#define WEFT_SETTLE_NS 500000000ULL

/* One of the paths to the other node, in this epoch. */
struct weft_path_out {
	__s64 credit; /* bytes that the path is owed, times WEFT_SHARE_WHOLE */
	__u64 bytes, packets;
	__u64 seq;
	/* `seq` as it was at `marked_at`, and at least WEFT_SETTLE_NS before that. */
	__u64 marked_at, marked_seq, settled_seq;
	__u32 cpu; /* from which its last frame went on, plus one */
	__u32 unused;
};

/* A burst that was cut on its way arrives in parts. */
#define WEFT_PART_SHIFT 20
#define WEFT_DELAY_SHIFT 8
/* Recent loss is of the last so many bursts, or up to twice as many. */
#define WEFT_LOSS_WINDOW 4096

/* The sender's run and epoch, as its tags have them. Never 0. */
#define WEFT_GENERATION(run, epoch) ((__u32)(run) << 8 | (__u8)(epoch))

struct weft_loss_mark {
	__u32 expected, arrived; /* in whole bursts */
};

/* One of the paths from the other node. All of it counts from the start of its generation. */
struct weft_path_in {
	__u32 generation;
	__u32 delay; /* smoothed: our clock less the tags' time, shifted by WEFT_DELAY_SHIFT */
	__u64 expected; /* one past the newest path_seq, widened */
	__u64 arrived; /* bursts, shifted by WEFT_PART_SHIFT */
	struct weft_loss_mark marks[2]; /* the older first */
	__u64 held;
	__u32 flushes;
	__u16 first; /* the first path_seq that came */
	__u16 has_delay;
	__u64 arrived_at;
	__u64 swaps_until; /* it has delivered frames out of their order not long ago */
	__u32 steered_seq; /* of the last that was sent to the home CPU */
	__u32 unused;
};

static inline __u64 weft_whole_bursts(__u64 parts)
{
	return (parts + (1 << (WEFT_PART_SHIFT - 1))) >> WEFT_PART_SHIFT;
}

/* Of a delay, only the 16 bits of a tag's time and the fraction below them count. */
static inline __s32 weft_delay_diff(__u32 a, __u32 b)
{
	return (__s32)((a - b) << (16 - WEFT_DELAY_SHIFT)) >> (16 - WEFT_DELAY_SHIFT);
}

struct weft_receiver {
	struct weft_turn turn;
	__u32 held; /* one past the newest burst that was sent to the resequencer */
	__u16 run; /* for struct weft_hold */
	__u16 home; /* the CPU that checks turns, plus one */
	__u64 delivered_at;
	__u16 sender_run, old_sender_run; /* 0 for none */
	__u32 epoch; /* of the last frame that was delivered */
	/* To the home CPU: from links, and back from the resequencer. */
	struct weft_progress steering, returning;
	__u32 generation, generation_seq; /* the newest, and a burst of it */
	__u32 joined; /* the generation that was under way before this node listened, or 0 */
	__u32 unused;
	__u64 held_frames;
	__u64 gaps[__WEFT_GAP_COUNT];
	struct weft_path_in paths[WEFT_MAX_PATHS];
};

/* The traffic of a switch between this node and another. Has the same key as the route. */
struct weft_flow {
	struct weft_receiver receiver;
	struct bpf_spin_lock lock; /* for what follows */
	__u32 seq;
	__u32 epoch, epoch_from; /* to which `paths` belong, and its first seq */
	__u32 run;
	__u32 failed_over; /* since the last epoch that had frames */
	struct weft_path_out paths[WEFT_MAX_PATHS];
};

/* All from here to the events is lasting. */

struct weft_address_key {
	__u32 vni;
	__u8 mac[ETH_ALEN];
	__u16 vlan; /* 0 unless the switch filters */
};

struct weft_address {
	__u16 node, port;
	__u32 longest_burst; /* that the way to it can take */
	__u64 seen; /* on its own node, the datapath keeps here the time of its last frame */
	__u32 moves;
	__u8 is_static;
	__u8 contested; /* by the datapath: it has reported a move that weftd has not made yet */
	__u16 unsettled; /* for so many more frames `seen` is exact, as it may move again */
};

/* An interface that has the datapath attached. Only for the next weftd, and `weft cleanup`. */
struct weft_attachment {
	__u16 label; /* 0 on a port, and 1 on a link */
	__u8 xdp;
	__u8 made_promiscuous; /* to be undone, perhaps by another weftd */
	__u8 made_clsact;
	__u8 found_filter_ahead; /* on a link: someone's filter had the first priority already */
	__u8 disabled_ipv6; /* to be undone too */
	__u8 unused;
};

struct weft_traffic {
	__u64 bytes, packets;
};

/* What is counted for a port beside its drops, as if it were a reason. */
enum weft_tally {
	WEFT_FIRST_TALLY = 0x10000,
	WEFT_TALLY_SOURCE_REFUSED = WEFT_FIRST_TALLY, /* by the datapath, at the address limit */
	WEFT_TALLY_SIGHTING_REFUSED, /* by weftd, before the datapath knew of it */
	WEFT_TALLY_BAD_REPORT, /* by weftd: malformed IGMP or MLD */
	__WEFT_TALLY_END
};

struct weft_drop_key {
	struct weft_key account;
	__u32 reason;
};

/* Events. */

struct weft_sighting {
	struct weft_address_key address;
	__u32 port;
	__u64 time;
};

#define WEFT_RECENT_SHIFT 4
/* A busy switch wakes weftd only this often, so that must look again after its last sighting. */
#define WEFT_WAKE_NS 1000000ULL

/* By VNI: what a switch has reported. weftd clears `recent` to be told again. */
struct weft_learner {
	__u64 due; /* when its sightings will have been paid for */
	__u64 wakes_due;
	__u32 ports; /* on this node */
	__u32 unused;
	struct weft_sighting recent[1 << WEFT_RECENT_SHIFT];
};

enum weft_punt_kind {
	WEFT_PUNT_BPDU,
	WEFT_PUNT_GROUP, /* IGMP or MLD */
	__WEFT_PUNT_COUNT
};

/* The rest of a BPDU's frame is left off. */
#define WEFT_PUNT_BPDU_BYTES 64

/* A port's frame for weftd. Its bytes follow, without the outermost VLAN tag. */
struct weft_punt {
	struct weft_key port;
	__u64 time;
	__u16 kind;
	__u16 vlan; /* as the datapath has classified it, or 0 */
	__u32 length; /* of the whole frame */
};

struct weft_greeting {
	struct weft_hello hello;
	__u32 label;
	__u64 time; /* of its arrival */
};

#endif
