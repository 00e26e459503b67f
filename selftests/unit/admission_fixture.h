/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Builds a request, and holds every answer to it against the contract. */
#ifndef UNIT_ADMISSION_FIXTURE_H
#define UNIT_ADMISSION_FIXTURE_H

#include "admission/admission.h"
#include "asserts.h"

#define MBIT 1000000ULL

struct trial {
	struct admission_link *links;
	struct admission_hose *hoses;
	struct admission_request request;
	struct admission_result result; /* of the last trial_route() */
};

/* Each test gets an empty trial as its state. */
#define trial_test(test) cmocka_unit_test_setup_teardown(test, trial_setup, trial_teardown)
int trial_setup(void **state);
int trial_teardown(void **state);
void trial_clear(struct trial *trial);

/* Both directions. Returns the index of the one from a to b; the other follows it. */
uint32_t trial_link(struct trial *trial, uint32_t a, uint32_t b, uint64_t free);
void trial_hose(struct trial *trial, uint32_t node, uint64_t in, uint64_t out);

/* Routes with every rate multiplied by `scale`, and rounded down. */
int trial_route(struct trial *trial, double scale);

/*
 * Asserts that rates multiplied by `scale` are refused, and that the advice is admitted, also when
 * cut to four digits. Returns the advice, as a multiple of the trial's rates.
 */
double trial_follow_advice(struct trial *trial, double scale);

#endif
