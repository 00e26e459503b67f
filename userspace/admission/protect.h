/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Admission for a switch that is to keep its rates when any one link fails. */
#ifndef ADMISSION_PROTECT_H
#define ADMISSION_PROTECT_H

#include "admission/admission.h"

/*
 * As admission_route(), with standbys for each link that the paths cross. `backs` has the other
 * direction of each link, which fails with it. Also returns -E2BIG, past WEFT_MAX_STANDBY_PATHS.
 */
int protect_route(const struct admission_request *request, const uint32_t *backs,
		  struct admission_result *result);

#endif
