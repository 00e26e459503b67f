/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Says why a switch was not admitted, and finds rates with which it would be. */
#ifndef FABRIC_REFUSAL_H
#define FABRIC_REFUSAL_H

#include "fabric/routing.h"

/* The rates that a transaction asked for, if they all belong to one port. */
struct asked_port {
	uint32_t number; /* 0 if there is no such port */
	bool in, out;
};

/* `code` and `result` are from routing_try(). Every rate that it names has been admitted. */
int refusal_explain(const struct routing *routing, int code, const struct admission_result *result,
		    const struct asked_port *asked, struct error *err);

#endif
