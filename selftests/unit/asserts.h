/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* cmocka, with assertions on texts and errors. */
#ifndef UNIT_ASSERTS_H
#define UNIT_ASSERTS_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "base/error.h"

/* In TAP mode, cmocka reports the text of a failed comparison, but not that of fail_msg(). */
#define assert_contains(text, part) \
	assert_string_equal(strstr((text), (part)) ? (part) : (text), (part))

#define assert_done(result, err) assert_string_equal((result) < 0 ? (err)->text : "done", "done")

#define assert_error(result, err, wanted, part)              \
	do {                                                 \
		if ((result) >= 0)                           \
			assert_string_equal("done", (part)); \
		assert_contains((err)->text, (part));        \
		assert_int_equal((err)->status, (wanted));   \
	} while (0)

#endif
