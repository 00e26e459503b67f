/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A failure on its way to the user. */
#ifndef BASE_ERROR_H
#define BASE_ERROR_H

#include <stdint.h>

#include <weft/netlink.h>

struct error {
	enum weft_status status;
	uint32_t line; /* of the file at fault, or 0 */
	char text[768];
};

/* Fills in all but the line. Returns a negative errno, for the caller to return in turn. */
__attribute__((format(printf, 3, 4))) int error_set(struct error *err, enum weft_status status,
						    const char *format, ...);

/* The same for a failed system call: WEFT_FAILED, with the text of `code` added. Returns -code. */
__attribute__((format(printf, 3, 4))) int error_system(struct error *err, int code,
						       const char *format, ...);

#endif
