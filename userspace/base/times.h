/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef BASE_TIMES_H
#define BASE_TIMES_H

#include <sys/time.h>
#include <time.h>

#include "base/util.h"

static inline struct timeval timeval_of(uint64_t ns)
{
	return (struct timeval){ ns / NS_PER_SEC, ns % NS_PER_SEC / 1000 };
}

static inline struct timespec timespec_of(uint64_t ns)
{
	return (struct timespec){ ns / NS_PER_SEC, ns % NS_PER_SEC };
}

#endif
