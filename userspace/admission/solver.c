// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission/solver.h"

#include <Clp_C_Interface.h>
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <stdlib.h>

#include "base/util.h"

#define CLP_LIBRARY "libClp.so.1"
#define CLP_OPTIMAL 0
#define CLP_STOPPED 3
#define CLP_ALWAYS_PERTURB 50
#define TOLERANCE 1e-9
/* Setting up for a solution costs about as much as this many pivots. */
#define START_PIVOTS 50

/* clang-format off */
#define CLP_CALLS(X) \
	X(newModel) X(deleteModel) X(setLogLevel) X(scaling) X(setPerturbation) \
	X(setPrimalTolerance) X(setDualTolerance) X(setMaximumIterations) X(addRows) X(addColumns) \
	X(objective) X(columnUpper) X(rowUpper) X(primal) X(dual) X(status) X(numberIterations) \
	X(getColSolution) X(getRowPrice)
/* clang-format on */

/*
 * CLP brings in the C++ and Fortran runtimes and LAPACK. Most switches fit on shortest paths, so it
 * is loaded by the first that does not.
 */
static struct {
#define DECLARE(name) typeof(Clp_##name) *(name);
	CLP_CALLS(DECLARE)
	bool loaded;
} clp;

struct element {
	int row, column;
	double value;
};

/* The rows or the columns. Those from `known` up to `count` are yet to be given to CLP. */
struct lines {
	int known, count;
	double *lower, *upper, *cost;
};

struct solver {
	Clp_Simplex *model;
	struct lines rows, columns;
	struct element *elements;
	size_t element_count;
};

static void load_clp(void)
{
	void *library = dlopen(CLP_LIBRARY, RTLD_LAZY);

	if (!library)
		return;
	clp.loaded = true;
#define RESOLVE(name)                            \
	clp.name = dlsym(library, "Clp_" #name); \
	clp.loaded &= clp.name != NULL;
	CLP_CALLS(RESOLVE)
}

struct solver *solver_new(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	struct solver *solver;

	pthread_once(&once, load_clp);
	if (!clp.loaded)
		return NULL;
	solver = xcalloc(1, sizeof(*solver));
	solver->model = clp.newModel();
	clp.setLogLevel(solver->model, 0);
	clp.scaling(solver->model, 0);
	clp.setPerturbation(solver->model, CLP_ALWAYS_PERTURB);
	clp.setPrimalTolerance(solver->model, TOLERANCE);
	clp.setDualTolerance(solver->model, TOLERANCE);
	return solver;
}

static void lines_free(struct lines *lines)
{
	free(lines->lower);
	free(lines->upper);
	free(lines->cost);
}

void solver_free(struct solver *solver)
{
	clp.deleteModel(solver->model);
	lines_free(&solver->rows);
	lines_free(&solver->columns);
	free(solver->elements);
	free(solver);
}

static int lines_add(struct lines *lines, double lower, double upper, double cost)
{
	size_t at = lines->count - lines->known;

	lines->lower = array_grow(lines->lower, at, sizeof(double));
	lines->upper = array_grow(lines->upper, at, sizeof(double));
	lines->cost = array_grow(lines->cost, at, sizeof(double));
	lines->lower[at] = lower;
	lines->upper[at] = upper;
	lines->cost[at] = cost;
	return lines->count++;
}

int solver_add_column(struct solver *solver, double cost)
{
	return lines_add(&solver->columns, 0, SOLVER_NO_BOUND, cost);
}

int solver_add_row(struct solver *solver, double lower, double upper)
{
	return lines_add(&solver->rows, lower, upper, 0);
}

void solver_set(struct solver *solver, int row, int column, double value)
{
	solver->elements =
		array_grow(solver->elements, solver->element_count, sizeof(*solver->elements));
	solver->elements[solver->element_count++] = (struct element){ row, column, value };
}

/* An element goes with its column if that is new, else with its row. Below 0 for the other kind. */
static int line_of(const struct solver *solver, const struct element *element, bool columns)
{
	int column = element->column - solver->columns.known;

	if (columns)
		return column;
	return column < 0 ? element->row - solver->rows.known : -1;
}

static void hand_over(struct solver *solver, bool columns)
{
	struct lines *lines = columns ? &solver->columns : &solver->rows;
	int count = lines->count - lines->known;
	CoinBigIndex *starts = xcalloc(count + 2, sizeof(*starts));
	int *indexes = xcalloc(solver->element_count, sizeof(*indexes));
	double *values = xcalloc(solver->element_count, sizeof(*values));

	for (size_t i = 0; i < solver->element_count; i++) {
		int line = line_of(solver, &solver->elements[i], columns);

		if (line >= 0)
			starts[line + 2]++;
	}
	for (int line = 0; line < count; line++)
		starts[line + 2] += starts[line + 1];
	for (size_t i = 0; i < solver->element_count; i++) {
		const struct element *element = &solver->elements[i];
		int line = line_of(solver, element, columns);

		if (line < 0)
			continue;
		indexes[starts[line + 1]] = columns ? element->row : element->column;
		values[starts[line + 1]++] = element->value;
	}
	if (count && columns)
		clp.addColumns(solver->model, count, lines->lower, lines->upper, lines->cost,
			       starts, indexes, values);
	else if (count)
		clp.addRows(solver->model, count, lines->lower, lines->upper, starts, indexes,
			    values);
	free(values);
	free(indexes);
	free(starts);
}

void solver_set_cost(struct solver *solver, int column, double cost)
{
	if (column < solver->columns.known)
		clp.objective(solver->model)[column] = cost;
	else
		solver->columns.cost[column - solver->columns.known] = cost;
}

void solver_limit_column(struct solver *solver, int column, double upper)
{
	if (column < solver->columns.known)
		clp.columnUpper(solver->model)[column] = upper;
	else
		solver->columns.upper[column - solver->columns.known] = upper;
}

void solver_limit_row(struct solver *solver, int row, double upper)
{
	if (row < solver->rows.known)
		clp.rowUpper(solver->model)[row] = upper;
	else
		solver->rows.upper[row - solver->rows.known] = upper;
}

int solver_solve(struct solver *solver, bool still_feasible, double *work)
{
	double pivots = *work / solver->rows.count - START_PIVOTS;

	if (pivots < 1)
		return -ETIME;
	hand_over(solver, false);
	hand_over(solver, true);
	solver->rows.known = solver->rows.count;
	solver->columns.known = solver->columns.count;
	solver->element_count = 0;

	clp.setMaximumIterations(solver->model, (int)MIN(pivots, INT_MAX));
	(still_feasible ? clp.primal : clp.dual)(solver->model, 0);
	*work -= (double)(clp.numberIterations(solver->model) + START_PIVOTS) * solver->rows.count;
	if (clp.status(solver->model) == CLP_OPTIMAL)
		return 0;
	return clp.status(solver->model) == CLP_STOPPED ? -ETIME : -EDOM;
}

const double *solver_values(const struct solver *solver)
{
	return clp.getColSolution(solver->model);
}

const double *solver_prices(const struct solver *solver)
{
	return clp.getRowPrice(solver->model);
}
