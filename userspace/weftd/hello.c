// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/hello.h"

#include <netinet/in.h>
#include <string.h>

#include "base/util.h"
#include "fabric/fabric.h"
#include "probe/control.h"

void hello_send(int socket, const struct weft_exit *exit, uint64_t fabric, uint32_t link,
		const struct heard *heard)
{
	uint64_t now = clock_ns();
	struct control_frame frame = {
		.from = LINK_NODE(link),
		.to = WEFT_ANY_NODE,
		.option = WEFT_OPTION_HELLO,
		.hello = { .node = htons(LINK_NODE(link)),
			   .label = htons(LINK_LABEL(link)),
			   .heard_node = htons(LINK_NODE(heard->link)),
			   .heard_label = htons(LINK_LABEL(heard->link)),
			   .time = htonl(now >> WEFT_TIME_SHIFT),
			   .echo = htonl(heard->time + ((now - heard->at) >> WEFT_TIME_SHIFT)) },
	};

	fabric = htobe64(fabric);
	memcpy(frame.hello.fabric, &fabric, sizeof(fabric));
	control_send(socket, exit, &frame);
}

bool hello_read(const struct weft_greeting *greeting, uint64_t fabric, struct heard *heard)
{
	const struct weft_hello *hello = &greeting->hello;
	uint16_t node = ntohs(hello->node), label = ntohs(hello->label);

	fabric = htobe64(fabric);
	*heard = (struct heard){ LINK_ID(node, label), greeting->time, ntohl(hello->time) };
	return !memcmp(hello->fabric, &fabric, sizeof(fabric)) && node && node <= WEFT_MAX_NODES &&
	       label && label <= WEFT_MAX_NODE_LINKS;
}

int64_t hello_round_trip(const struct weft_greeting *greeting, uint32_t link)
{
	const struct weft_hello *hello = &greeting->hello;
	int32_t units = (greeting->time >> WEFT_TIME_SHIFT) - ntohl(hello->echo);

	if (LINK_ID(ntohs(hello->heard_node), ntohs(hello->heard_label)) != link)
		return -1;
	return (int64_t)MAX(units, 0) << WEFT_TIME_SHIFT;
}
