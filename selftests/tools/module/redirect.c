// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Stands in for the datapath, with a program of a few instructions. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <err.h>
#include <string.h>

#include "module.h"

#define SET(reg, value)                                                       \
	{                                                                     \
		.code = BPF_ALU64 | BPF_MOV, .dst_reg = (reg), .imm = (value) \
	}
#define CALL(helper)                                        \
	{                                                   \
		.code = BPF_JMP | BPF_CALL, .imm = (helper) \
	}
#define TRIM_STEPS 3

static int load(enum bpf_prog_type type, int to, int length)
{
	LIBBPF_OPTS(bpf_prog_load_opts, options,
		    .prog_flags = type == BPF_PROG_TYPE_XDP ? BPF_F_XDP_HAS_FRAGS : 0);
	const struct bpf_insn steps[] = {
		SET(BPF_REG_2, length),
		SET(BPF_REG_3, 0),
		CALL(BPF_FUNC_skb_change_tail),
		SET(BPF_REG_1, to),
		SET(BPF_REG_2, 0),
		CALL(BPF_FUNC_redirect),
		{ .code = BPF_JMP | BPF_EXIT },
	};
	size_t first = length ? 0 : TRIM_STEPS;
	int program = bpf_prog_load(type, "redirect", "Dual MIT/GPL", steps + first,
				    ARRAY_SIZE(steps) - first, &options);

	if (program < 0)
		err(2, "cannot load the program");
	return program;
}

static int attach_tc(int from, int program)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = from, .attach_point = BPF_TC_INGRESS);
	LIBBPF_OPTS(bpf_tc_opts, filter, .prog_fd = program);

	return bpf_tc_hook_create(&hook) ?: bpf_tc_attach(&hook, &filter);
}

int command_redirect(char **words)
{
	int from = index_of(words[2]), to = index_of(words[3]), failed;
	int length = words[4] ? number_of(words[4]) : 0;

	if (!strcmp(words[1], "xdp"))
		failed = bpf_xdp_attach(from, load(BPF_PROG_TYPE_XDP, to, length), 0, NULL);
	else if (!strcmp(words[1], "tc"))
		failed = attach_tc(from, load(BPF_PROG_TYPE_SCHED_CLS, to, length));
	else
		errx(1, "%s is not a hook", words[1]);
	if (failed)
		err(2, "cannot attach the program to %s", words[2]);
	return 0;
}
