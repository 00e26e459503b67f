// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

int error_set(struct error *err, enum weft_status status, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(err->text, sizeof(err->text), format, args);
	va_end(args);
	err->status = status;
	if (status == WEFT_BAD_INPUT)
		return -EINVAL;
	return status == WEFT_NOT_ADMITTED ? -ENOSPC : -EIO;
}

int error_system(struct error *err, int code, const char *format, ...)
{
	va_list args;
	size_t used;

	va_start(args, format);
	vsnprintf(err->text, sizeof(err->text), format, args);
	va_end(args);
	used = strlen(err->text);
	snprintf(err->text + used, sizeof(err->text) - used, ": %s", strerror(code));
	err->status = WEFT_FAILED;
	return code > 0 ? -code : -EIO;
}
