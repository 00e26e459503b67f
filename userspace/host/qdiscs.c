// SPDX-License-Identifier: GPL-2.0 OR MIT
/* libnl's HTB objects round times to microseconds and keep bursts in 32 bits, so they are not used.
 */
#include "host/qdiscs.h"

#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_sched.h>
#include <netlink/msg.h>

#include "base/util.h"

#define NS_PER_SCHED_TICK 64
#define HTB_QUANTUM 65536

static struct nl_msg *tc_message(int type, int flags, struct tcmsg header, const char *kind)
{
	struct nl_msg *message = nlmsg_alloc_simple(type, flags);

	if (!message)
		return NULL;
	nlmsg_append(message, &header, sizeof(header), NLMSG_ALIGNTO);
	if (kind)
		nla_put_string(message, TCA_KIND, kind);
	return message;
}

int qdisc_add_htb(struct host *host, int index, uint32_t handle)
{
	struct tcmsg header = { .tcm_ifindex = index,
				.tcm_handle = handle,
				.tcm_parent = TC_H_ROOT };
	struct nl_msg *message = tc_message(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, header, "htb");
	struct tc_htb_glob settings = { .version = TC_HTB_PROTOVER, .rate2quantum = 1 };
	struct nlattr *options;
	int ret;

	if (!message)
		return -ENOMEM;
	options = nla_nest_start(message, TCA_OPTIONS);
	nla_put(message, TCA_HTB_INIT, sizeof(settings), &settings);
	nla_nest_end(message, options);
	ret = host_request(host, message);
	return ret == -EEXIST ? 0 : ret;
}

int qdisc_remove_queue(struct host *host, int index)
{
	struct tcmsg header = { .tcm_ifindex = index, .tcm_parent = TC_H_ROOT };

	return host_request(
		host, tc_message(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_REPLACE, header, "noqueue"));
}

static struct tcmsg class_header(int index, uint32_t class)
{
	return (struct tcmsg){ .tcm_ifindex = index,
			       .tcm_handle = class,
			       .tcm_parent = TC_H_MAJ(class) };
}

int qdisc_set_class(struct host *host, int index, uint32_t class, const struct shaping *shaping)
{
	struct nl_msg *message =
		tc_message(RTM_NEWTCLASS, NLM_F_CREATE, class_header(index, class), "htb");
	uint64_t bytes_per_second = MAX(shaping->rate / 8, 1);
	struct tc_htb_opt settings = {
		.rate = { .rate = MIN(bytes_per_second, UINT32_MAX),
			  .linklayer = TC_LINKLAYER_ETHERNET,
			  .overhead = shaping->overhead },
		.buffer = MIN(shaping->burst_ns / NS_PER_SCHED_TICK, UINT32_MAX),
		.quantum = HTB_QUANTUM,
	};
	struct nlattr *options;

	if (!message)
		return -ENOMEM;
	settings.ceil = settings.rate;
	settings.cbuffer = settings.buffer;
	options = nla_nest_start(message, TCA_OPTIONS);
	nla_put(message, TCA_HTB_PARMS, sizeof(settings), &settings);
	nla_put_u64(message, TCA_HTB_RATE64, bytes_per_second);
	nla_put_u64(message, TCA_HTB_CEIL64, bytes_per_second);
	nla_nest_end(message, options);
	return host_request(host, message);
}

int qdisc_delete_class(struct host *host, int index, uint32_t class)
{
	return host_request(host, tc_message(RTM_DELTCLASS, 0, class_header(index, class), NULL));
}

static void note_filter(struct nl_msg *message, void *found)
{
	*(bool *)found = true;
}

bool qdisc_has_filters(struct host *host, int index)
{
	static const uint32_t hooks[] = { TC_H_MIN_INGRESS, TC_H_MIN_EGRESS };
	bool found = false;

	for (size_t i = 0; i < ARRAY_SIZE(hooks); i++) {
		struct tcmsg header = { .tcm_ifindex = index,
					.tcm_parent = TC_H_MAKE(TC_H_CLSACT, hooks[i]) };

		if (host_ask(host, tc_message(RTM_GETTFILTER, NLM_F_DUMP, header, NULL),
			     note_filter, &found))
			return true;
	}
	return found;
}

struct kind_search {
	const char *kind;
	bool found_other;
};

static void note_other_kind(struct nl_msg *message, void *context)
{
	const struct tcmsg *header = nlmsg_data(nlmsg_hdr(message));
	const struct nlattr *kind = nlmsg_find_attr(nlmsg_hdr(message), sizeof(*header), TCA_KIND);
	struct kind_search *search = context;

	search->found_other |= TC_H_MIN(header->tcm_info) != htobe16(ETH_P_ALL) || !kind ||
			       nla_strcmp(kind, search->kind);
}

bool qdisc_has_other_kind(struct host *host, int index, uint16_t priority, const char *kind)
{
	const struct tcmsg header = {
		.tcm_ifindex = index,
		.tcm_parent = TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS),
		.tcm_info = (uint32_t)priority << 16,
	};
	struct kind_search search = { .kind = kind };

	host_ask(host, tc_message(RTM_GETTFILTER, NLM_F_DUMP, header, NULL), note_other_kind,
		 &search);
	return search.found_other;
}
