// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Stands in for weft.ko, and does one of each thing that a guest's checks must notice. */
#include <linux/delay.h>
#include <linux/etherdevice.h>
#include <linux/hrtimer.h>
#include <linux/kfence.h>
#include <linux/module.h>
#include <linux/nsproxy.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#define OBJECT_SIZE 64
#define KFENCE_TRIES 1000

static enum hrtimer_restart expire(struct hrtimer *timer)
{
	return HRTIMER_NORESTART;
}

static void leak_timer(void)
{
	struct hrtimer *timer = kzalloc(sizeof(*timer), GFP_KERNEL_ACCOUNT | __GFP_NOFAIL);

	hrtimer_init(timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
	timer->function = expire;
	hrtimer_start(timer, ktime_set(3600, 0), HRTIMER_MODE_REL);
}

static void leak_cache(void)
{
	struct kmem_cache *cache = kmem_cache_create("faulty", OBJECT_SIZE, 0, SLAB_PANIC, NULL);

	/* Two, in case KFENCE takes one. */
	if (kmem_cache_alloc(cache, GFP_KERNEL) && kmem_cache_alloc(cache, GFP_KERNEL))
		kmem_cache_destroy(cache);
}

static char *allocate(bool from_kfence)
{
	for (int i = 0; i < KFENCE_TRIES; i++) {
		char *object = kmalloc(OBJECT_SIZE, GFP_KERNEL);

		if (is_kfence_address(object) == from_kfence)
			return object;
		kfree(object);
		fsleep(USEC_PER_MSEC);
	}
	return NULL;
}

static void write_after_free(bool from_kfence)
{
	char *object = allocate(from_kfence), *stale = object;

	OPTIMIZER_HIDE_VAR(stale);
	kfree(object);
	if (stale)
		WRITE_ONCE(*stale, 0);
}

static int __init faulty_init(void)
{
	/* That is the namespace of insmod. */
	get_net(current->nsproxy->net_ns);
	if (!alloc_skb(OBJECT_SIZE, GFP_KERNEL) || !alloc_etherdev(0))
		return -ENOMEM;
	leak_cache();
	write_after_free(false);
	if (IS_ENABLED(CONFIG_KFENCE))
		write_after_free(true);
	return 0;
}

static void faulty_exit(void)
{
	leak_timer();
	WARN(vmalloc(PAGE_SIZE), "on purpose");
}

module_init(faulty_init);
module_exit(faulty_exit);
MODULE_DESCRIPTION("Faults for Weft's selftests to find");
MODULE_LICENSE("Dual MIT/GPL");
