// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/refusal.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "base/util.h"

/* Each trial may solve a linear program, with a variable for each pair of nodes and each link. */
#define TRIAL_BUDGET 40000
#define LEAST_TRIALS 7
#define MOST_TRIALS 24
#define COSTLY_PRECISION 50 /* one part in this many */
#define SCALE_TRIALS 4
/* The engine's scale is a hair low, which would turn a round 91mbit into 90.99mbit. */
#define SCALE_SLACK 1.00002
#define LISTED_PORTS 4

struct advice {
	const struct routing *routing;
	struct port *ports; /* the switch's, with the rates on trial */
	struct error *err;
};

/* A cap on a port that did not fit, and the engine's scale for it. */
struct refused {
	uint64_t cap;
	double scale;
};

__attribute__((format(printf, 2, 3))) static void say(struct advice *advice, const char *format,
						      ...)
{
	size_t used = strlen(advice->err->text);
	va_list args;

	va_start(args, format);
	vsnprintf(advice->err->text + used, sizeof(advice->err->text) - used, format, args);
	va_end(args);
}

/* In the words of `port add`. */
static void say_rates(struct advice *advice, const struct port *port, bool in, bool out)
{
	if (in && out && port->in == port->out) {
		say(advice, " rate %s", format_rate(port->in).text);
		return;
	}
	if (in)
		say(advice, " in %s", format_rate(port->in).text);
	if (out)
		say(advice, " out %s", format_rate(port->out).text);
}

/* Down to four significant digits. */
static uint64_t round_rate(uint64_t rate)
{
	uint64_t step = 1;

	while (rate / step >= 10000)
		step *= 10;
	return rate - rate % step;
}

static uint64_t scale_rate(uint64_t rate, double scale)
{
	return round_rate(MIN(rate, (uint64_t)((double)rate * scale)));
}

/* After a refusal, `scale` is what all the rates on trial must be multiplied by. */
static bool fits(const struct advice *advice, double *scale)
{
	struct admission_result result;
	int ret = routing_try(advice->routing, advice->ports, &result);

	*scale = ret == -ENOSPC ? result.scale : 0;
	/* Lower rates are split less, and so need fewer standbys. */
	if (ret == -E2BIG)
		*scale = 0.5;
	admission_result_free(&result);
	return !ret;
}

static void cap_port(struct port *port, const struct port *wanted, const struct asked_port *asked,
		     uint64_t cap)
{
	port->in = asked->in ? MIN(wanted->in, cap) : wanted->in;
	port->out = asked->out ? MIN(wanted->out, cap) : wanted->out;
}

static int count_trials(const struct routing *routing)
{
	struct hoses hoses = hoses_of(routing->sw->ports, routing->sw->port_count);
	size_t size = hoses.count * hoses.count * routing->graph->link_count;

	free(hoses.of);
	return MIN(MAX(TRIAL_BUDGET / size, LEAST_TRIALS), MOST_TRIALS);
}

/* Beyond what the ports of other nodes can take or give, a higher rate loads no link more. */
static uint64_t effective_rate(const struct vswitch *sw, const struct port *port,
			       const struct asked_port *asked)
{
	uint64_t in = 0, out = 0;

	for (size_t i = 0; i < sw->port_count; i++) {
		if (sw->ports[i].node == port->node)
			continue;
		in += sw->ports[i].in;
		out += sw->ports[i].out;
	}
	return MAX(asked->in ? MIN(port->in, out) : 0, asked->out ? MIN(port->out, in) : 0);
}

/* Lowering one port helps no more than lowering all, so a refusal's scale bounds the cap. */
static uint64_t highest_cap(struct refused refused)
{
	return scale_rate(refused.cap - 1, refused.scale * SCALE_SLACK);
}

/* Where the line through two refusals has the bottleneck just full; 0 if nowhere. */
static uint64_t extrapolate(struct refused earlier, struct refused later)
{
	double slope, cap;

	if (later.scale <= earlier.scale || earlier.scale <= 0)
		return 0;
	slope = (1 / earlier.scale - 1 / later.scale) / (double)(earlier.cap - later.cap);
	cap = (double)later.cap - (1 / later.scale / SCALE_SLACK - 1) / slope;
	return cap > 0 ? round_rate((uint64_t)MIN(cap, (double)later.cap)) : 0;
}

/* The highest cap on one port that was seen to fit, or 0. Bisects where guessing fails. */
static uint64_t search_cap(struct advice *advice, const struct port *wanted,
			   const struct asked_port *asked, double scale)
{
	const struct vswitch *sw = advice->routing->sw;
	struct refused last = { effective_rate(sw, wanted, asked), scale };
	uint64_t low = 0, high = highest_cap(last), guess = high;
	int left = count_trials(advice->routing);
	bool costly = left == LEAST_TRIALS;

	for (; left && low + (costly ? low / COSTLY_PRECISION : 0) < high; left--) {
		uint64_t middle = round_rate(low ? (low + high) / 2 : high / 4);
		struct refused next = { MIN(guess, high), 0 };

		if (next.cap <= low)
			next.cap = middle > low ? middle : high;
		next.cap = MAX(next.cap, WEFT_MIN_RATE);
		cap_port(&advice->ports[wanted - sw->ports], wanted, asked, next.cap);
		if (fits(advice, &next.scale)) {
			low = next.cap;
			continue;
		}
		high = next.cap > WEFT_MIN_RATE ? highest_cap(next) : 0;
		guess = extrapolate(last, next);
		last = next;
	}
	return low;
}

static bool advise_port(struct advice *advice, const struct asked_port *asked, double scale)
{
	const struct vswitch *sw = advice->routing->sw;
	const struct port *wanted = vswitch_find_port(sw, asked->number);
	uint64_t cap = wanted ? search_cap(advice, wanted, asked, scale) : 0;
	struct port port;

	if (!cap)
		return false;
	cap_port(&port, wanted, asked, cap);
	say(advice, "; %s/%u would fit with", sw->name, wanted->number);
	say_rates(advice, &port, asked->in, asked->out);
	return true;
}

/* Fails if a rate would fall below the least. */
static bool scale_ports(struct advice *advice, double scale)
{
	const struct vswitch *sw = advice->routing->sw;

	for (size_t i = 0; i < sw->port_count; i++) {
		struct port *port = &advice->ports[i];

		port->in = scale_rate(sw->ports[i].in, scale);
		port->out = scale_rate(sw->ports[i].out, scale);
		if (MIN(port->in, port->out) < WEFT_MIN_RATE)
			return false;
	}
	return true;
}

static void say_all_rates(struct advice *advice, double scale)
{
	const struct vswitch *sw = advice->routing->sw;
	const struct port *ports = advice->ports;
	bool alike = true;

	for (size_t i = 1; i < sw->port_count; i++)
		alike &= ports[i].in == ports->in && ports[i].out == ports->out;
	say(advice, "; it would fit with");
	if (alike) {
		say_rates(advice, ports, true, true);
		say(advice, " on every port");
		return;
	}
	say(advice, " every rate at %g %%:",
	    100.0 * (double)scale_rate(WEFT_MAX_RATE, scale) / WEFT_MAX_RATE);
	for (size_t i = 0; i < MIN(sw->port_count, LISTED_PORTS); i++) {
		say(advice, "%s port %u", i ? "," : "", ports[i].number);
		say_rates(advice, &ports[i], true, true);
	}
	if (sw->port_count > LISTED_PORTS)
		say(advice, " and so on");
}

static bool advise_switch(struct advice *advice, double scale)
{
	double further;

	scale *= SCALE_SLACK;
	for (int trial = 0; trial < SCALE_TRIALS && scale_ports(advice, scale); trial++) {
		if (fits(advice, &further)) {
			say_all_rates(advice, scale);
			return true;
		}
		scale *= further / SCALE_SLACK;
	}
	return false;
}

static void say_link(struct advice *advice, uint32_t index)
{
	const struct fabric *fabric = advice->routing->fabric;
	const struct link *link = fabric->links[advice->routing->graph->places[index]];

	say(advice, "link %s -> %s (dev %s)", fabric_node_name(fabric, LINK_NODE(link->id)),
	    fabric_node_name(fabric, LINK_NODE(link->peer)), link->dev);
}

/* The pool that is the limit, or that leaves a link no more than it has. 0 if there is none. */
static uint32_t pool_behind(const struct routing_graph *graph, uint32_t limit)
{
	if (limit >= graph->link_count)
		return limit - graph->link_count;
	for (int side = 0; side < POOL_SIDES; side++) {
		uint32_t pool = graph->links[limit].pools[side];

		if (pool && graph->pool_free[pool] == graph->links[limit].free)
			return pool;
	}
	return 0;
}

static void say_bottleneck(struct advice *advice, uint32_t limit)
{
	const struct routing_graph *graph = advice->routing->graph;
	const struct fabric *fabric = advice->routing->fabric;
	const struct pool *pool = &graph->pools.pool[pool_behind(graph, limit)];

	say(advice, "the bottleneck is ");
	if (pool->link)
		say(advice, "interface %s on node %s, %s",
		    fabric_find_link(fabric, pool->link)->dev,
		    fabric_node_name(fabric, LINK_NODE(pool->link)),
		    pool->side == POOL_LEAVING ? "to all its peers" : "from all its peers");
	else
		say_link(advice, limit);
}

/* A link is up in both directions or in neither, so the order of the two says nothing. */
static void say_apart(struct advice *advice, const struct admission_result *result)
{
	const struct routing *routing = advice->routing;
	uint32_t a = result->unreachable_from, b = result->unreachable_to;

	if (result->after_failure) {
		say(advice, "the bottleneck is ");
		say_link(advice, result->failed);
		say(advice, "; without it, ");
	}
	say(advice, "no path from %s to %s has all its links up",
	    fabric_node_name(routing->fabric, MIN(a, b)),
	    fabric_node_name(routing->fabric, MAX(a, b)));
	if (memchr(routing->graph->drained, true, sizeof(routing->graph->drained)))
		say(advice, ", no drained node");
	say(advice, " and at most %u hops", WEFT_MAX_HOPS);
}

int refusal_explain(const struct routing *routing, int code, const struct admission_result *result,
		    const struct asked_port *asked, struct error *err)
{
	struct advice advice = { .routing = routing, .err = err };
	const struct vswitch *sw = routing->sw;
	int ret;

	if (code == -E2BIG)
		return error_set(
			err, WEFT_FAILED,
			"protecting switch %s would pass its limit of %u standby paths; put its ports on fewer nodes",
			sw->name, WEFT_MAX_STANDBY_PATHS);
	if (code != -ENOSPC && code != -EHOSTUNREACH)
		return error_system(err, -code, "cannot work out the paths of switch %s", sw->name);
	ret = error_set(err, WEFT_NOT_ADMITTED, "switch %s is not admitted%s%s: ", sw->name,
			routing->protect ? " with protection" : "",
			code == -EHOSTUNREACH ? " at any rate" : "");
	if (code == -EHOSTUNREACH) {
		say_apart(&advice, result);
		return ret;
	}
	say_bottleneck(&advice, result->bottleneck);
	if (result->after_failure) {
		say(&advice, " when ");
		say_link(&advice, result->failed);
		say(&advice, " is down");
	}
	advice.ports = xmemdup(sw->ports, sw->port_count * sizeof(*sw->ports));
	if (!advise_port(&advice, asked, result->scale) && !advise_switch(&advice, result->scale))
		say(&advice, "; it is full, and no rate would fit");
	free(advice.ports);
	return ret;
}
