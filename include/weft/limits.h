/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Every stated limit. Input beyond one is refused. */
#ifndef WEFT_LIMITS_H
#define WEFT_LIMITS_H

#define WEFT_MAX_NODES 1024 /* ids run from 1 */
#define WEFT_MAX_NODE_LINKS 1023 /* labels run from 1, and a label has ten bits */
#define WEFT_MAX_SWITCHES 16384
#define WEFT_MAX_SWITCH_PORTS 1024
#define WEFT_MAX_PORT_NUMBER 65279 /* from 1; OpenFlow 1.0 reserves what lies above */
#define WEFT_MAX_VNI 0xffffff /* from 1 */
#define WEFT_MAX_PATHS 16 /* from one node to another, in one switch */
#define WEFT_MAX_HOPS 32 /* links in a path */
#define WEFT_MAX_STANDBY_PATHS 32768 /* of a protected switch, over all failures */

/*
 * A node has two meters for each port, and on each link one, and one for each switch. This limit
 * and the next two size the maps, which take memory for every entry that they could have.
 */
#define WEFT_MAX_NODE_METERS 32000
/* A node has a flow for each other node of each switch that has a port on it. */
#define WEFT_MAX_NODE_FLOWS 32768
#define WEFT_MAX_NODE_ADDRESSES 524288
#define WEFT_MAX_SWITCH_ADDRESSES 131072
#define WEFT_MAX_STATIC_ADDRESSES 4096 /* of a switch */
/* On a node: one for each group at each of its ports, and at each other node. */
#define WEFT_MAX_NODE_LISTENERS 131072
#define WEFT_MAX_SWITCH_LISTENERS 8192
#define WEFT_MAX_STORM 100000000 /* frames a second */
#define WEFT_MAX_VLAN 4094 /* from 1 */
#define WEFT_MAX_ALLOWED 16 /* source MAC addresses on a port, and as many IP prefixes */

#define WEFT_NAME_SIZE 64 /* of a node, switch or tenant, with its NUL */
#define WEFT_DEV_SIZE 16

#define WEFT_MIN_RATE 1000ULL /* bit/s */
#define WEFT_MAX_RATE 100000000000000ULL
#define WEFT_MIN_LINK_MTU 1280
#define WEFT_MAX_PORT_MTU 15000 /* BPF cannot add a header to a frame of 16 KB */
#define WEFT_DEFAULT_AGEING 300 /* seconds; 0 means never */
#define WEFT_MAX_AGEING 1000000

/* The shares of the paths from one node to another add up to this. */
#define WEFT_SHARE_WHOLE 1000000

#endif
