// SPDX-License-Identifier: GPL-2.0 OR MIT
/* libnl's HTB objects round times to microseconds and keep bursts in 32 bits, so they are not used.
 */
#include "host/qdiscs.h"

#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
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

static struct tcmsg clsact_header(int index)
{
	return (struct tcmsg){ .tcm_ifindex = index,
			       .tcm_handle = TC_H_MAJ(TC_H_CLSACT),
			       .tcm_parent = TC_H_CLSACT };
}

int qdisc_add_clsact(struct host *host, int index)
{
	return host_request(host, tc_message(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL,
					     clsact_header(index), "clsact"));
}

int qdisc_delete_clsact(struct host *host, int index)
{
	return host_request(host, tc_message(RTM_DELQDISC, 0, clsact_header(index), "clsact"));
}

static struct tcmsg filter_header(int index, bool egress, const struct filter *filter)
{
	return (struct tcmsg){
		.tcm_ifindex = index,
		.tcm_parent = TC_H_MAKE(TC_H_CLSACT, egress ? TC_H_MIN_EGRESS : TC_H_MIN_INGRESS),
		.tcm_handle = filter ? filter->handle : 0,
		.tcm_info = filter ? (uint32_t)filter->priority << 16 | htobe16(ETH_P_ALL) : 0,
	};
}

static void take_filter(struct nl_msg *message, void *context)
{
	const struct tcmsg *header = nlmsg_data(nlmsg_hdr(message));
	struct nlattr *attrs[TCA_MAX + 1], *program = NULL;
	struct filters *filters = context;
	bool is_bpf;

	if (nlmsg_parse(nlmsg_hdr(message), sizeof(*header), attrs, TCA_MAX, NULL))
		return;
	is_bpf = attrs[TCA_KIND] && !nla_strcmp(attrs[TCA_KIND], "bpf") &&
		 TC_H_MIN(header->tcm_info) == htobe16(ETH_P_ALL);
	if (is_bpf && attrs[TCA_OPTIONS])
		program = nla_find(nla_data(attrs[TCA_OPTIONS]), nla_len(attrs[TCA_OPTIONS]),
				   TCA_BPF_ID);
	filters->of = array_grow(filters->of, filters->count, sizeof(*filters->of));
	filters->of[filters->count++] = (struct filter){
		.chain = attrs[TCA_CHAIN] ? nla_get_u32(attrs[TCA_CHAIN]) : 0,
		.handle = header->tcm_handle,
		.program = program ? nla_get_u32(program) : 0,
		.priority = header->tcm_info >> 16,
		.is_bpf = is_bpf,
	};
}

int qdisc_list_filters(struct host *host, int index, bool egress, struct filters *filters)
{
	*filters = (struct filters){};
	return host_ask(
		host,
		tc_message(RTM_GETTFILTER, NLM_F_DUMP, filter_header(index, egress, NULL), NULL),
		take_filter, filters);
}

int qdisc_set_filter(struct host *host, int index, bool egress, const struct filter *filter,
		     int program_fd, const char *name)
{
	struct nl_msg *message = tc_message(RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE,
					    filter_header(index, egress, filter), "bpf");
	struct nlattr *options;

	if (!message)
		return -ENOMEM;
	options = nla_nest_start(message, TCA_OPTIONS);
	nla_put_u32(message, TCA_BPF_FD, program_fd);
	nla_put_string(message, TCA_BPF_NAME, name);
	nla_put_u32(message, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
	nla_nest_end(message, options);
	return host_request(host, message);
}

int qdisc_delete_filter(struct host *host, int index, bool egress, const struct filter *filter)
{
	return host_request(
		host, tc_message(RTM_DELTFILTER, 0, filter_header(index, egress, filter), "bpf"));
}
