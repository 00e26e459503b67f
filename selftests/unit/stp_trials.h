/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Cases of stp_test.c on random networks. WEFT_SEEDS multiplies their number. */
#ifndef UNIT_STP_TRIALS_H
#define UNIT_STP_TRIALS_H

/* The state is a bool: whether all bridges are rapid, or some are classic. */
void random_networks_never_loop_and_end_as_the_best_tree(void **state);
void nor_do_they_when_nodes_fail(void **state);

#endif
