/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Slow and plain answers to the engine's questions, by other methods than its own. */
#ifndef UNIT_ADMISSION_ORACLE_H
#define UNIT_ADMISSION_ORACLE_H

#include "admission/admission.h"

/* shares[source * hose_count + sink] is that pair's share on a link. Rounded up. */
uint64_t oracle_worst_case(const struct admission_hose *hoses, size_t hose_count,
			   const uint32_t *shares);

/* The highest scale at which the request fits, with no limit on paths, hops or small shares. */
double oracle_best_scale(const struct admission_request *request);

#endif
