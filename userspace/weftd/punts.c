// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/punts.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/if_packet.h>

#include "probe/control.h"

/* Frames that are taken before the event loop gets its turn. */
#define PUNT_BATCH 256

struct punts {
	struct ring_buffer *ring;
	unsigned int batch;
	int socket;
	punt_fn *listeners[__WEFT_PUNT_COUNT];
};

static int on_punt(void *context, void *data, size_t size)
{
	const struct weft_punt *punt = data;
	struct daemon *daemon = context;
	punt_fn *take = daemon->punts->listeners[punt->kind];

	if (take)
		take(daemon, punt, (const uint8_t *)(punt + 1), size - sizeof(*punt));
	return ++daemon->punts->batch < PUNT_BATCH ? 0 : -EAGAIN;
}

static void on_punts(evutil_socket_t fd, short what, void *context)
{
	struct punts *punts = context;

	punts->batch = 0;
	ring_buffer__consume(punts->ring);
}

void punts_listen(struct daemon *daemon, enum weft_punt_kind kind, punt_fn *take)
{
	daemon->punts->listeners[kind] = take;
}

bool punts_send(struct daemon *daemon, uint32_t vni, uint16_t port, const void *frame, size_t size)
{
	const struct weft_key key = { vni, WEFT_KIND_PORT_OUT, port };
	const struct weft_exit *exit = mirror_get(&daemon->datapath.exits, &key);
	struct sockaddr_ll to = { .sll_family = AF_PACKET };

	if (!exit || !exit->ifindex)
		return false;
	to.sll_ifindex = exit->ifindex;
	return sendto(daemon->punts->socket, frame, size, 0, (struct sockaddr *)&to, sizeof(to)) >=
	       0;
}

int punts_start(struct daemon *daemon, struct error *err)
{
	struct punts *punts = xcalloc(1, sizeof(*punts));
	int fd = daemon->datapath.punts_fd;

	daemon->punts = punts;
	punts->socket = control_open();
	if (punts->socket < 0)
		return error_system(err, -punts->socket, "cannot open a packet socket");
	punts->ring = ring_buffer__new(fd, on_punt, daemon, NULL);
	if (!punts->ring)
		return error_system(err, errno, "cannot read the datapath's events");
	return event_add(event_new(daemon->events, fd, EV_READ | EV_PERSIST, on_punts, punts),
			 NULL);
}
