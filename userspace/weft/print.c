// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weft/print.h"

#include <inttypes.h>

#include <weft/limits.h>

#include "base/units.h"

#define INDENT 4

void print_escaped(FILE *file, const char *text)
{
	while (*text) {
		size_t length = printable_length(text);

		if (length)
			fwrite(text, 1, length, file);
		else
			fprintf(file, "\\x%02x", (unsigned char)*text);
		text += length ?: 1;
	}
}

static void json_quote(const char *text)
{
	putchar('"');
	while (*text) {
		size_t length = printable_length(text);

		if (*text == '"' || *text == '\\')
			putchar('\\');
		if (length)
			fwrite(text, 1, length, stdout);
		else
			printf("\\u%04x", *text & 0x80 ? 0xfffd : *text);
		text += length ?: 1;
	}
	putchar('"');
}

static void json_break(const struct printer *out)
{
	if (out->pretty)
		printf("\n%*s", INDENT * out->depth, "");
}

static void json_start_value(struct printer *out, const char *key)
{
	if (out->has_member)
		putchar(',');
	if (out->depth)
		json_break(out);
	if (key)
		printf("\"%s\":%s", key, out->pretty ? " " : "");
}

/* A row inside a row is two brackets deeper, and is indented once. */
static void text_start_value(struct printer *out, const char *key, const char *lead)
{
	if (!out->in_line)
		printf("%*s", INDENT * (out->depth / 2 - 1), "");
	if (lead)
		fputs(lead, stdout);
	else
		printf("%s%s ", out->in_line ? " " : "", key);
	out->in_line = true;
}

static void start_value(struct printer *out, const char *key, const char *lead)
{
	if (out->json)
		json_start_value(out, key);
	else
		text_start_value(out, key, lead);
	out->has_member = true;
}

static void end_line(struct printer *out)
{
	if (out->in_line)
		putchar('\n');
	out->in_line = false;
}

static void open_bracket(struct printer *out, const char *key, char bracket)
{
	if (out->json) {
		json_start_value(out, key);
		putchar(bracket);
	}
	out->depth++;
	out->has_member = false;
}

void print_group_open(struct printer *out, const char *key, const char *lead, char bracket)
{
	if (!out->json)
		text_start_value(out, key, lead);
	open_bracket(out, key, bracket);
}

void print_group_close(struct printer *out, char bracket)
{
	out->depth--;
	if (out->json && out->has_member)
		json_break(out);
	if (out->json)
		printf("%c%s", bracket, out->depth ? "" : "\n");
	out->has_member = true;
}

void print_rows_open(struct printer *out, const char *key)
{
	end_line(out);
	open_bracket(out, key, '[');
}

void print_rows_close(struct printer *out)
{
	print_group_close(out, ']');
}

void print_row_open(struct printer *out)
{
	open_bracket(out, NULL, '{');
}

void print_row_close(struct printer *out)
{
	end_line(out);
	print_group_close(out, '}');
}

void print_string(struct printer *out, const char *key, const char *lead, const char *value)
{
	start_value(out, key, lead);
	if (!out->json)
		print_escaped(stdout, value ?: "?");
	else if (value)
		json_quote(value);
	else
		fputs("null", stdout);
}

void print_number(struct printer *out, const char *key, const char *lead, uint64_t value)
{
	start_value(out, key, lead);
	printf("%" PRIu64, value);
}

void print_rate(struct printer *out, const char *key, const char *lead, uint64_t rate)
{
	if (out->json)
		print_number(out, key, lead, rate);
	else
		print_string(out, key, lead, format_rate(rate).text);
}

/* With integers, so that 0.8 is never 0.80000000000000004. */
static void put_fraction(uint32_t value, uint32_t one)
{
	printf("%u%s", value / one, value % one ? "." : "");
	for (value %= one; value; value %= one) {
		one /= 10;
		putchar('0' + value / one);
	}
}

void print_share(struct printer *out, const char *key, const char *lead, uint32_t share)
{
	start_value(out, key, lead);
	put_fraction(share, out->json ? WEFT_SHARE_WHOLE : WEFT_SHARE_WHOLE / 100);
	if (!out->json)
		putchar('%');
}

void print_bool(struct printer *out, const char *key, bool value, const char *text)
{
	start_value(out, key, text);
	if (out->json)
		fputs(value ? "true" : "false", stdout);
}
