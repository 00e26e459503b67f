// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Each CPU keeps up to 64 free skbs that their slab counts as in use. No file shows how many, and
 * without that number a small leak could not be told from none.
 */
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>

#define MAX_CPUS 64

char LICENSE[] SEC("license") = "Dual MIT/GPL";

struct napi_alloc_cache {
	unsigned int skb_count;
} __attribute__((preserve_access_index));

extern const struct napi_alloc_cache napi_alloc_cache __ksym;

SEC("xdp")
int spare_skbs(struct xdp_md *unused)
{
	unsigned int count = 0;

	for (int cpu = 0; cpu < MAX_CPUS; cpu++) {
		const struct napi_alloc_cache *cache = bpf_per_cpu_ptr(&napi_alloc_cache, cpu);

		if (!cache)
			break;
		count += cache->skb_count;
	}
	return (int)count;
}
