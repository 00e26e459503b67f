/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * How a running weft-reseq is found, and hands its work to a newer one. It listens on an abstract
 * socket, which belongs to the network namespace. Both ends talk only to their own user.
 *
 * The successor sends its WEFT_RESEQ_CONTRACT as a u32, and gets one byte with the descriptors of a
 * struct estate. That much is the same in every version.
 */
#ifndef HOST_SUCCESSION_H
#define HOST_SUCCESSION_H

#include <stdint.h>
#include <sys/types.h>

#define SUCCESSION_OPTION "--succeed"

struct estate {
	int tap, listener;
	int frames; /* a file of those that were held, each after its length as a u32 */
};

/* These return a descriptor or a negative errno. The first two do not block. */
int succession_listen(void);
int succession_accept(int listener);
/* Gives the process's id, or 0 if that is in another PID namespace. */
int succession_connect(pid_t *incumbent);

/* Fails if the caller has hung up, as one does that only wanted the process's id. */
int succession_read_claim(int successor, uint32_t *contract);
int succession_bequeath(int successor, const struct estate *estate);
/* Waits for as long as the incumbent lives. */
int succession_inherit(struct estate *estate);

#endif
