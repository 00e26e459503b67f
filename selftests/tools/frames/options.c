// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <err.h>
#include <netinet/ether.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "frames.h"

#define MAX_SECONDS 3600
#define MAX_ADDRESSES (1 << 24)

static uint32_t read_number(const char *key, const char *word, uint32_t min, uint32_t max)
{
	char *end;
	unsigned long long number = strtoull(word, &end, strncmp(word, "0x", 2) ? 10 : 16);

	if (end == word || *end || number < min || number > max)
		errx(1, "%s '%s' is not a number from %u to %u", key, word, min, max);
	return number;
}

static uint64_t read_seconds(const char *key, const char *word)
{
	char *end;
	double seconds = strtod(word, &end);

	if (end == word || *end || !(seconds >= 0 && seconds <= MAX_SECONDS))
		errx(1, "%s '%s' is not a time from 0 to %d seconds", key, word, MAX_SECONDS);
	return seconds * NS_PER_SEC;
}

static uint64_t read_rate(const char *word)
{
	struct error error;
	uint64_t rate;

	if (parse_rate(word, &rate, &error))
		errx(1, "%s", error.text);
	return rate;
}

static struct address read_address(const char *key, const char *word)
{
	struct address address = { .given = true };

	if (!ether_aton_r(word, (struct ether_addr *)address.bytes))
		errx(1, "%s '%s' is not a MAC address", key, word);
	return address;
}

static struct ip_address read_ip(const char *key, const char *word)
{
	struct ip_address address;
	struct error error;

	if (ip_parse(key, word, &address, &error))
		errx(1, "%s", error.text);
	return address;
}

static void add_tag(struct options *options, uint32_t protocol, char *word)
{
	uint32_t id = read_number("VLAN", strsep(&word, ":"), 0, 4095);
	uint32_t priority = word ? read_number("priority", word, 0, 7) : 0;

	if (options->tag_count == MAX_TAGS)
		errx(1, "more than %d VLAN tags", MAX_TAGS);
	options->tags[options->tag_count++] = protocol << 16 | priority << 13 | id;
}

static bool set_number(struct options *options, const char *key, const char *word)
{
	const struct {
		const char *key;
		uint32_t *value, min, max;
	} numbers[] = {
		{ "sources", &options->sources, 1, MAX_ADDRESSES },
		{ "destinations", &options->destinations, 1, MAX_ADDRESSES },
		{ "type", &options->type, 1, UINT16_MAX },
		{ "size", &options->size, ETH_HLEN, UINT16_MAX },
		{ "stream", &options->stream, 0, MAX_STREAMS - 1 },
		{ "first", &options->first, 0, INT32_MAX },
		{ "count", &options->count, 1, INT32_MAX },
		{ "pps", &options->pps, 1, INT32_MAX },
	};

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
		if (strcmp(key, numbers[i].key) != 0)
			continue;
		*numbers[i].value = read_number(key, word, numbers[i].min, numbers[i].max);
		options->stream_given |= numbers[i].value == &options->stream;
		return true;
	}
	return false;
}

static void set_option(struct options *options, const char *key, char *word)
{
	if (!strcmp(key, "dev"))
		options->dev = word;
	else if (!strcmp(key, "ready"))
		options->ready = word;
	else if (!strcmp(key, "src"))
		options->src = read_address(key, word);
	else if (!strcmp(key, "dst"))
		options->dst = read_address(key, word);
	else if (!strcmp(key, "to"))
		options->to = read_ip(key, word);
	else if (!strcmp(key, "vlan"))
		add_tag(options, ETH_P_8021Q, word);
	else if (!strcmp(key, "svlan"))
		add_tag(options, ETH_P_8021AD, word);
	else if (!strcmp(key, "rate"))
		options->rate = read_rate(word);
	else if (!strcmp(key, "seconds"))
		options->time_ns = read_seconds(key, word);
	else if (!strcmp(key, "idle"))
		options->idle_ns = read_seconds(key, word);
	else if (!strcmp(key, "omit"))
		options->omit_ns = read_seconds(key, word);
	else if (!set_number(options, key, word))
		errx(1, "unknown word '%s'", key);
}

void options_parse(char **words, struct options *options)
{
	*options = (struct options){ .dev = "eth0", .size = 64, .sources = 1, .destinations = 1 };

	for (; *words; words++) {
		if (!strcmp(*words, "udp")) {
			options->udp = true;
		} else if (!(*words)[strspn(*words, "0123456789abcdefABCDEF")]) {
			options->hex = array_grow(options->hex, options->hex_count, sizeof(char *));
			options->hex[options->hex_count++] = *words;
		} else if (words[1]) {
			set_option(options, words[0], words[1]);
			words++;
		} else {
			errx(1, "'%s' is unknown, or needs a value", *words);
		}
	}
}

void options_default_addresses(struct options *options, const struct address *own)
{
	if (!options->src.given)
		options->src = *own;
	if (!options->dst.given)
		memset(options->dst.bytes, 0xff, ETH_ALEN);
}
