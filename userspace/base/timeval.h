/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef BASE_TIMEVAL_H
#define BASE_TIMEVAL_H

#include <sys/time.h>

#include "base/util.h"

static inline struct timeval timeval_of(uint64_t ns)
{
	return (struct timeval){ ns / NS_PER_SEC, ns % NS_PER_SEC / 1000 };
}

#endif
