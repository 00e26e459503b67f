// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "lab/cable.h"

#include <errno.h>
#include <inttypes.h>

#define FORMAT "ends %d %d rate %" PRIu64 " delay %" PRIu64 " loss %u mtu %u xdp %u\n"
#define FIELDS 7

void cable_write(FILE *file, const struct cable *cable)
{
	fprintf(file, FORMAT, cable->end[0], cable->end[1], cable->rate, cable->delay_ns,
		cable->loss, cable->mtu, cable->xdp);
}

int cable_read(FILE *file, struct cable *cable)
{
	int fields = fscanf(file, FORMAT, &cable->end[0], &cable->end[1], &cable->rate,
			    &cable->delay_ns, &cable->loss, &cable->mtu, &cable->xdp);

	if (fields == EOF && !ferror(file))
		return 0;
	return fields == FIELDS ? 1 : -EINVAL;
}
