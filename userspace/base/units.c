// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "base/units.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include <weft/limits.h>

#include "base/util.h"

#define DIGITS "0123456789"
#define KILO 1000ULL
#define MEGA (KILO * KILO)
#define GIGA (KILO * MEGA)
#define TERA (KILO * GIGA)

struct unit {
	const char *name;
	uint64_t size;
};

/* Decimal, because binary floating point would read 4.1gbit as one bit less. */
struct decimal {
	uint64_t digits;
	long exponent;
};

static const struct unit rate_units[] = {
	{ "", 1 },
	{ "bit", 1 },
	{ "kbit", KILO },
	{ "mbit", MEGA },
	{ "gbit", GIGA },
	{ "tbit", TERA },
	{ "kibit", 1ULL << 10 },
	{ "mibit", 1ULL << 20 },
	{ "gibit", 1ULL << 30 },
	{ "tibit", 1ULL << 40 },
	{ "bps", 8 },
	{ "kbps", 8 * KILO },
	{ "mbps", 8 * MEGA },
	{ "gbps", 8 * GIGA },
	{ "tbps", 8 * TERA },
	{ "kibps", 8ULL << 10 },
	{ "mibps", 8ULL << 20 },
	{ "gibps", 8ULL << 30 },
	{ "tibps", 8ULL << 40 },
	{},
};

static const struct unit time_units[] = {
	{ "s", GIGA },
	{ "sec", GIGA },
	{ "secs", GIGA },
	{ "ms", MEGA },
	{ "msec", MEGA },
	{ "msecs", MEGA },
	{ "us", KILO },
	{ "usec", KILO },
	{ "usecs", KILO },
	{ "ns", 1 },
	{ "nsec", 1 },
	{ "nsecs", 1 },
	{},
};

static const struct unit percent_units[] = { { "", MEGA / 100 }, { "%", MEGA / 100 }, {} };

static const char *read_exponent(const char *text, struct decimal *number)
{
	char *end;
	long exponent;

	if (*text != 'e' && *text != 'E')
		return text;
	if (!strspn(text + 1 + (text[1] == '+' || text[1] == '-'), DIGITS))
		return text;
	exponent = strtol(text + 1, &end, 10);
	number->exponent += MAX(MIN(exponent, INT16_MAX), INT16_MIN);
	return end;
}

/* Returns what follows the number, or NULL if there is no number. */
static const char *read_decimal(const char *text, struct decimal *number)
{
	bool fraction = false, any = false;

	*number = (struct decimal){};
	for (;; text++) {
		if (*text == '.' && !fraction) {
			fraction = true;
			continue;
		}
		if (!isdigit((unsigned char)*text))
			return any ? read_exponent(text, number) : NULL;
		any = true;
		if (number->digits < UINT64_MAX / 10) {
			number->digits = number->digits * 10 + (*text - '0');
			number->exponent -= fraction;
		} else {
			number->exponent += !fraction;
		}
	}
}

/* Rounds down, and stops at UINT64_MAX. */
static uint64_t decimal_times(struct decimal number, uint64_t factor)
{
	unsigned __int128 value = (unsigned __int128)number.digits * factor;

	for (; number.exponent < 0 && value; number.exponent++)
		value /= 10;
	for (; number.exponent > 0 && value < UINT64_MAX; number.exponent--)
		value *= 10;
	return MIN(value, UINT64_MAX);
}

static bool read_quantity(const char *word, const struct unit *units, uint64_t *value)
{
	struct decimal number;
	const char *suffix = read_decimal(word, &number);

	for (const struct unit *unit = units; suffix && unit->name; unit++) {
		if (!strcasecmp(suffix, unit->name)) {
			*value = decimal_times(number, unit->size);
			return true;
		}
	}
	return false;
}

int parse_rate(const char *word, uint64_t *rate, struct error *err)
{
	uint64_t value;

	if (!read_quantity(word, rate_units, &value))
		return error_set(err, WEFT_BAD_INPUT,
				 "\"%.80s\" is not a rate; write it like 100mbit or 1.5gbit", word);
	if (value < WEFT_MIN_RATE || value > WEFT_MAX_RATE)
		return error_set(err, WEFT_BAD_INPUT, "rate \"%.80s\" is not between %s and %s",
				 word, format_rate(WEFT_MIN_RATE).text,
				 format_rate(WEFT_MAX_RATE).text);
	*rate = value;
	return 0;
}

struct rate_text format_rate(uint64_t rate)
{
	struct rate_text best, next;
	uint64_t size = KILO;

	snprintf(best.text, sizeof(best.text), "%" PRIu64 "bit", rate);
	for (int i = 0; i < 4 && rate >= size; i++, size *= KILO) {
		int length = snprintf(next.text, sizeof(next.text), "%" PRIu64 ".%0*" PRIu64,
				      rate / size, 3 * (i + 1), rate % size);

		while (next.text[length - 1] == '0')
			length--;
		length -= next.text[length - 1] == '.';
		snprintf(next.text + length, sizeof(next.text) - length, "%cbit", "kmgt"[i]);
		if (strlen(next.text) <= strlen(best.text))
			best = next;
	}
	return best;
}

int parse_number(const char *what, const char *word, uint32_t min, uint32_t max, uint32_t *number,
		 struct error *err)
{
	unsigned long long value = strtoull(word, NULL, 10);

	if (!*word || word[strspn(word, DIGITS)] || value < min || value > max)
		return error_set(err, WEFT_BAD_INPUT,
				 "%s \"%.80s\" is not a whole number from %u to %u", what, word,
				 min, max);
	*number = value;
	return 0;
}

int parse_time(const char *word, uint64_t *ns, struct error *err)
{
	uint64_t value = 0;

	if (strcmp(word, "0") != 0 && !read_quantity(word, time_units, &value))
		return error_set(err, WEFT_BAD_INPUT,
				 "\"%.80s\" is not a time; write it like 5ms, 250us or 1s", word);
	if (value > INT64_MAX)
		return error_set(err, WEFT_BAD_INPUT, "time \"%.80s\" is too long", word);
	*ns = value;
	return 0;
}

int parse_percent(const char *word, uint32_t *per_million, struct error *err)
{
	uint64_t value;

	if (!read_quantity(word, percent_units, &value) || value > MEGA)
		return error_set(err, WEFT_BAD_INPUT,
				 "\"%.80s\" is not a percentage from 0 to 100; write it like 0.5%%",
				 word);
	*per_million = value;
	return 0;
}

size_t printable_length(const char *text)
{
	/* Below these a sequence is overlong (RFC 3629), or a C1 control. */
	static const uint32_t least[] = { [2] = 0xa0, [3] = 0x800, [4] = 0x10000 };
	const unsigned char *byte = (const unsigned char *)text;
	size_t length;
	uint32_t code;

	if (*byte < 0x80)
		return *byte >= ' ' && *byte != 0x7f;
	if (*byte < 0xc0 || *byte >= 0xf8)
		return 0;
	length = 2 + (*byte >= 0xe0) + (*byte >= 0xf0);
	code = *byte & (0x7f >> length);
	for (size_t i = 1; i < length; i++) {
		if ((byte[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (byte[i] & 0x3f);
	}
	if (code < least[length] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff))
		return 0;
	return length;
}

static int check_word(const char *what, const char *name, size_t size, const char *banned,
		      struct error *err)
{
	const char *fault = strpbrk(name, banned);

	if (!*name)
		return error_set(err, WEFT_BAD_INPUT, "the %s name is empty", what);
	if (strlen(name) >= size)
		return error_set(err, WEFT_BAD_INPUT, "%s name \"%.80s\" is longer than %zu bytes",
				 what, name, size - 1);
	if (fault)
		return error_set(err, WEFT_BAD_INPUT, "%s name \"%s\" may not contain \"%c\"", what,
				 name, *fault);
	if (!strcmp(name, ".") || !strcmp(name, ".."))
		return error_set(err, WEFT_BAD_INPUT, "%s name \"%s\" is reserved", what, name);
	for (const char *at = name; *at; at += printable_length(at)) {
		if (!printable_length(at))
			return error_set(err, WEFT_BAD_INPUT,
					 "%s name \"%s\" is not printable UTF-8", what, name);
	}
	return 0;
}

int check_name(const char *what, const char *name, struct error *err)
{
	if (*name == '-')
		return error_set(err, WEFT_BAD_INPUT, "%s name \"%.80s\" may not start with \"-\"",
				 what, name);
	return check_word(what, name, WEFT_NAME_SIZE, " /", err);
}

int check_dev(const char *name, struct error *err)
{
	return check_word("interface", name, WEFT_DEV_SIZE, " /:", err);
}
