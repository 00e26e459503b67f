/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* XML as a stream of elements, from libxml2. Nothing outside the given bytes is ever read. */
#ifndef TOPOLOGY_XML_H
#define TOPOLOGY_XML_H

#include <stddef.h>

#include "base/error.h"

#define XML_MAX_DEPTH 64

struct xml_element {
	const char *name; /* without its prefix */
	uint32_t depth; /* 0 for the root, and below XML_MAX_DEPTH */
	uint32_t line;
	/*
	 * The handler may point this at a string of its own, which gets the element's text without
	 * the white space around it, or NULL if that leaves nothing. What it held is freed. The
	 * elements within are not handed over.
	 */
	char **text;
	struct xml_stream *stream;
};

/* Called at each start tag. To end the reading it fills in the error, and fails. */
typedef int xml_handler(void *context, struct xml_element *element);

/* A file that declares entities is refused. */
int xml_read(const char *data, size_t size, xml_handler *handler, void *context, struct error *err);

/* Empty if absent. Good until the handler returns. */
const char *xml_attribute(const struct xml_element *element, const char *name);

#endif
