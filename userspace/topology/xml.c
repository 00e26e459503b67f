// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "topology/xml.h"

#include <errno.h>
#include <libxml/SAX2.h>
#include <libxml/parser.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

#define BLANKS " \t\r\n"
#define AMPERSAND "&#38;" /* the one reference that libxml2 leaves in an attribute */

/* As libxml2 hands it over. */
struct attribute {
	const char *name, *prefix, *uri, *value, *end;
};

struct xml_stream {
	const char *unread;
	size_t unread_size;
	xmlParserCtxt *parser;
	xml_handler *handler;
	void *context;
	struct error *err;
	bool failed;
	uint32_t depth;
	const struct attribute *attributes;
	int attribute_count;
	char **values; /* those given to the handler */
	size_t value_count;
	char **text; /* where the text that is being gathered will go, or NULL */
	uint32_t text_depth;
	xmlBuffer *gathered;
};

const char *xml_attribute(const struct xml_element *element, const char *name)
{
	struct xml_stream *stream = element->stream;
	const struct attribute *found = stream->attributes;
	char *value, *to;

	for (int left = stream->attribute_count;; left--, found++) {
		if (!left)
			return "";
		if (!found->prefix && !strcmp(found->name, name))
			break;
	}
	value = to = xcalloc(found->end - found->value + 1, 1);
	for (const char *at = found->value; at < found->end;) {
		*to++ = *at;
		at += strncmp(at, AMPERSAND, strlen(AMPERSAND)) ? 1 : strlen(AMPERSAND);
	}
	stream->values = xreallocarray(stream->values, stream->value_count + 1, sizeof(value));
	return stream->values[stream->value_count++] = value;
}

/* In pieces: given the whole, libxml2 keeps moving all the rest to the front of its buffer. */
static int feed(void *context, char *buffer, int room)
{
	struct xml_stream *stream = context;
	size_t size = MIN(stream->unread_size, (size_t)room);

	memcpy(buffer, stream->unread, size);
	stream->unread += size;
	stream->unread_size -= size;
	return size;
}

/* The first error is the cause; any others follow from it. */
static void fail(struct xml_stream *stream, int line, const char *what, const char *detail)
{
	if (stream->failed)
		return;
	stream->failed = true;
	stream->err->line = MAX(line, 0);
	error_set(stream->err, WEFT_BAD_INPUT, "%s: %.*s", what,
		  (int)MIN(strcspn(detail, "\n"), 200), detail);
}

static void on_start(void *context, const xmlChar *name, const xmlChar *prefix, const xmlChar *uri,
		     int namespace_count, const xmlChar **namespaces, int attribute_count,
		     int defaulted_count, const xmlChar **attributes)
{
	struct xml_stream *stream = context;
	struct xml_element element = {
		.name = (const char *)name,
		.depth = stream->depth++,
		.line = xmlSAX2GetLineNumber(stream->parser),
		.stream = stream,
	};
	/* A tag that is cut short comes here too, just before its error. */
	bool whole = *stream->parser->input->cur == '>' || *stream->parser->input->cur == '/';

	stream->attributes = (const struct attribute *)attributes;
	stream->attribute_count = attribute_count;
	if (element.depth >= XML_MAX_DEPTH)
		fail(stream, element.line, "elements are nested too deeply", element.name);
	if (whole && !stream->failed && !stream->text &&
	    stream->handler(stream->context, &element)) {
		stream->failed = true;
		stream->err->line = element.line;
	}
	while (stream->value_count)
		free(stream->values[--stream->value_count]);
	if (element.text) {
		stream->text = element.text;
		stream->text_depth = element.depth;
	}
	if (stream->failed)
		xmlStopParser(stream->parser);
}

static void on_text(void *context, const xmlChar *text, int length)
{
	struct xml_stream *stream = context;

	if (stream->text && xmlBufferAdd(stream->gathered, text, length))
		fail(stream, xmlSAX2GetLineNumber(stream->parser), "bad XML", "a text is too long");
}

static void on_end(void *context, const xmlChar *name, const xmlChar *prefix, const xmlChar *uri)
{
	struct xml_stream *stream = context;
	const char *start;
	size_t length;

	if (--stream->depth != stream->text_depth || !stream->text)
		return;
	start = (const char *)xmlBufferContent(stream->gathered);
	start += strspn(start, BLANKS);
	for (length = strlen(start); length && strchr(BLANKS, start[length - 1]);)
		length--;
	free(*stream->text);
	*stream->text = length ? xasprintf("%.*s", (int)length, start) : NULL;
	stream->text = NULL;
	xmlBufferEmpty(stream->gathered);
}

static void on_error(void *stream, xmlError *error)
{
	if (error->level == XML_ERR_FATAL || error->code == XML_WAR_UNDECLARED_ENTITY)
		fail(stream, error->line, "bad XML", error->message ?: "unknown cause");
}

/* An entity can name another file, or grow without bound. */
static void on_entity(void *context, const xmlChar *name, int type, const xmlChar *public_id,
		      const xmlChar *system_id, xmlChar *content)
{
	struct xml_stream *stream = context;

	fail(stream, xmlSAX2GetLineNumber(stream->parser),
	     "entities are not read; write out the text of", (const char *)name);
	xmlStopParser(stream->parser);
}

/* Strips a byte-order mark. It outranks the declaration, which an editor leaves as it was. */
static const char *marked_encoding(const char **data, size_t *size)
{
	static const struct {
		const char *bytes;
		size_t size;
		const char *encoding;
	} marks[] = {
		{ "\xff\xfe\0\0", 4, "UTF-32LE" }, { "\0\0\xfe\xff", 4, "UTF-32BE" },
		{ "\xff\xfe", 2, "UTF-16LE" },	   { "\xfe\xff", 2, "UTF-16BE" },
		{ "\xef\xbb\xbf", 3, "UTF-8" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(marks); i++) {
		if (*size >= marks[i].size && !memcmp(*data, marks[i].bytes, marks[i].size)) {
			*data += marks[i].size;
			*size -= marks[i].size;
			return marks[i].encoding;
		}
	}
	return NULL;
}

int xml_read(const char *data, size_t size, xml_handler *handler, void *context, struct error *err)
{
	struct xml_stream stream = {
		.unread = data,
		.unread_size = size,
		.parser = xmlNewParserCtxt(),
		.handler = handler,
		.context = context,
		.err = err,
		.gathered = xmlBufferCreate(),
	};
	const char *encoding = marked_encoding(&stream.unread, &stream.unread_size);

	if (!stream.parser || !stream.gathered) {
		xmlFreeParserCtxt(stream.parser);
		xmlBufferFree(stream.gathered);
		return error_system(err, ENOMEM, "cannot read the XML");
	}
	xmlBufferSetAllocationScheme(stream.gathered, XML_BUFFER_ALLOC_DOUBLEIT);
	stream.parser->userData = &stream;
	*stream.parser->sax = (xmlSAXHandler){
		.initialized = XML_SAX2_MAGIC,
		.startElementNs = on_start,
		.endElementNs = on_end,
		.characters = on_text,
		.ignorableWhitespace = on_text,
		.entityDecl = on_entity,
	};
	/* Not the parser's own handler, which errors of encoding pass by on their way to stderr. */
	xmlSetStructuredErrorFunc(&stream, (xmlStructuredErrorFunc)on_error);
	xmlFreeDoc(xmlCtxtReadIO(stream.parser, feed, NULL, &stream, NULL, encoding,
				 XML_PARSE_NONET | (encoding ? XML_PARSE_IGNORE_ENC : 0)));
	xmlSetStructuredErrorFunc(NULL, NULL);
	if (!stream.parser->wellFormed)
		fail(&stream, 0, "bad XML", "no element could be read");
	xmlFreeParserCtxt(stream.parser);
	xmlBufferFree(stream.gathered);
	free(stream.values);
	return stream.failed ? -EINVAL : 0;
}
