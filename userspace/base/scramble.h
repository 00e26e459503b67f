/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* For hashing keys that tenants choose: started from a secret, they cannot aim at one bucket. */
#ifndef BASE_SCRAMBLE_H
#define BASE_SCRAMBLE_H

#include <stdint.h>
#include <string.h>
#include <sys/param.h>
#include <sys/random.h>

static inline uint64_t scramble_secret(void)
{
	uint64_t secret;

	return getrandom(&secret, sizeof(secret), 0) == sizeof(secret) ? secret : 0;
}

/* Each word goes through the finaliser of SplitMix64. */
static inline uint32_t scramble(uint64_t secret, const void *key, size_t size)
{
	for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
		uint64_t word = 0;

		memcpy(&word, (const char *)key + at, MIN(size - at, sizeof(word)));
		secret ^= word;
		secret = (secret ^ secret >> 30) * 0xbf58476d1ce4e5b9;
		secret = (secret ^ secret >> 27) * 0x94d049bb133111eb;
		secret ^= secret >> 31;
	}
	return secret;
}

#endif
