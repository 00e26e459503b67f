/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A lab's directory. Each namespace is noted there before it gets a name or a process, so that the
 * lab can be removed whenever its maker died.
 */
#ifndef LAB_STATE_H
#define LAB_STATE_H

#include <stdio.h>

#include "lab/lab.h"
#include "lab/netns.h"

#define STATE_DIRECTORY "/run/weft/labs"
#define STATE_PATH_SIZE 256

enum member_kind {
	MEMBER_NODE,
	MEMBER_HOST,
	MEMBER_MIDDLE, /* holds the wires, and is hidden from `ip netns` */
};

/* One of a lab's namespaces. */
struct member {
	enum member_kind kind;
	char name[WEFT_NAME_SIZE];
	struct netns_id id;
};

struct state {
	struct lab_summary summary;
	int lock;
	FILE *journal; /* while the lab is being made */
	struct member *members;
	size_t member_count;
};

struct state_path {
	char text[STATE_PATH_SIZE];
};

/* Both leave the lab locked until state_close(), which is needed only after a success. */
int state_create(struct state *state, const struct lab_summary *summary, struct error *err);
/* `lock` is as for flock(). Gives -ENOENT if there is no such lab, and -EAGAIN if it is busy. */
int state_open(struct state *state, const char *name, int lock, struct error *err);
void state_close(struct state *state);

int state_add_member(struct state *state, const struct member *member);
/* Notes that the lab has come up whole. */
int state_finish(struct state *state);
/* Removes the members' names, and then the directory. */
int state_remove(const struct state *state, struct error *err);

struct state_path state_file(const struct state *state, const char *name, const char *suffix);
struct state_path state_member_path(const struct state *state, const struct member *member);

#endif
