/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the checks of a port share. */
#ifndef BPF_POLICY_H
#define BPF_POLICY_H

#include "frame.h"

static __always_inline const struct weft_policy *policy_of(__u32 vni, __u16 port)
{
	const struct weft_key key = { vni, WEFT_KIND_PORT_OUT, port };

	return bpf_map_lookup_elem(&policies, &key);
}

/* Takes `amount` from one of a port's quotas, unless less than that is left. */
__noinline int quota_spend(__u32 vni, __u32 port, __u64 which, __u32 amount)
{
	const struct weft_key key = { vni, WEFT_KIND_PORT_OUT, port };
	const struct weft_policy *policy = bpf_map_lookup_elem(&policies, &key);
	struct weft_spent *state = bpf_map_lookup_elem(&spent, &key);
	__u64 now = bpf_ktime_get_ns() << WEFT_TICK_SHIFT, due, cost;
	const struct weft_quota *quota;
	__s64 debt;

	if (!policy || !state || which >= __WEFT_QUOTA_COUNT)
		return true;
	quota = &policy->quotas[which];
	cost = amount * quota->cost;
	due = READ_ONCE(state->due[which]);
	debt = due - now;
	/* Idle time is not saved up, and a debt that it cannot have run up is of an older quota. */
	if (debt < 0 || debt > 2 * (__s64)quota->window) {
		__sync_val_compare_and_swap(&state->due[which], due, now);
		debt = 0;
	}
	if (debt + cost > quota->window)
		return false;
	__sync_fetch_and_add(&state->due[which], cost);
	return true;
}

#endif
