/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A linear program in CLP that grows between solutions. It minimises; no column goes below 0. */
#ifndef ADMISSION_SOLVER_H
#define ADMISSION_SOLVER_H

#include <float.h>
#include <stdbool.h>

#define SOLVER_NO_BOUND DBL_MAX

struct solver;

/* NULL if CLP cannot be loaded. */
struct solver *solver_new(void);
void solver_free(struct solver *solver);

/* Each returns the index of what it adds. */
int solver_add_column(struct solver *solver, double cost);
int solver_add_row(struct solver *solver, double lower, double upper);

/* The row, the column or both must have been added since the last solution. */
void solver_set(struct solver *solver, int row, int column, double value);

void solver_set_cost(struct solver *solver, int column, double cost);
void solver_limit_column(struct solver *solver, int column, double upper);
void solver_limit_row(struct solver *solver, int row, double upper);

/*
 * Goes on from the last solution, which may or may not be `still_feasible`, and takes its pivots
 * times rows from `work`. Returns -ETIME when that is used up, and -EDOM if there is no optimum.
 */
int solver_solve(struct solver *solver, bool still_feasible, double *work);

/* Of the last solution, until anything is changed: one for each column, and one for each row. */
const double *solver_values(const struct solver *solver);
const double *solver_prices(const struct solver *solver);

#endif
