/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The kernel's announcements of changes to interfaces, addresses and routes. */
#ifndef HOST_NEWS_H
#define HOST_NEWS_H

#include <linux/rtnetlink.h>
#include <stdint.h>

/* Returns a socket that does not block, in those RTMGRP_ groups, or a negative errno. */
int news_open(uint32_t groups);

#endif
