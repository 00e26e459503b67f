/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A ring of links inside their owners. The core can use neither libc's lists nor the kernel's. */
#ifndef RESEQ_LIST_H
#define RESEQ_LIST_H

#include <linux/types.h>
#ifndef __KERNEL__
#include <stdbool.h>
#include <stddef.h>
#endif

struct reseq_link {
	struct reseq_link *prev, *next;
};

#define reseq_owner(link, type, member) ((type *)((char *)(link)-offsetof(type, member)))

static inline void reseq_link_init(struct reseq_link *link)
{
	link->prev = link;
	link->next = link;
}

/* True of an empty list, and of a link that is in none. */
static inline bool reseq_link_alone(const struct reseq_link *link)
{
	return link->next == link;
}

static inline void reseq_link_remove(struct reseq_link *link)
{
	link->prev->next = link->next;
	link->next->prev = link->prev;
	reseq_link_init(link);
}

static inline void reseq_link_append(struct reseq_link *list, struct reseq_link *link)
{
	link->prev = list->prev;
	link->next = list;
	list->prev->next = link;
	list->prev = link;
}

#endif
