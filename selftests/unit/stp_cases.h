/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The cases of stp_test.c that have files of their own. */
#ifndef UNIT_STP_CASES_H
#define UNIT_STP_CASES_H

/* The state is a bool: whether all bridges are rapid. WEFT_SEEDS multiplies the networks. */
void random_networks_never_loop_and_end_as_the_best_tree(void **state);
void nor_do_they_when_nodes_fail(void **state);

void malformed_bpdus_are_refused(void **state);
void captured_bpdus_are_read_and_written_again(void **state);
void a_captured_classic_root_is_followed(void **state);
void a_captured_rapid_root_gets_an_agreement(void **state);
void a_captured_mst_region_is_one_rapid_bridge(void **state);

#endif
