/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Bounds the work that frames make for weftd. A budget is the time until which it is spent. */
#ifndef BPF_BUDGET_H
#define BPF_BUDGET_H

#include "maps.h"

static __always_inline bool budget_spend(__u64 *due, __u64 cost, __u64 burst, __u64 now)
{
	if (*due > now + burst)
		return false;
	*due = (*due > now ? *due : now) + cost;
	return true;
}

#endif
