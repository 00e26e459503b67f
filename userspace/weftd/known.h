/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The fabric as this node knows it to be, for `show` while failures cannot reach the replica. */
#ifndef WEFTD_KNOWN_H
#define WEFTD_KNOWN_H

#include "weftd/daemon.h"

/*
 * The replica, with the links down that this node has found dead or been told of, and protected
 * switches on their standbys. The caller frees it.
 */
struct fabric *known_fabric(struct daemon *daemon);

#endif
