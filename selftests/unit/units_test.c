// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <stdio.h>

#include <weft/limits.h>

#include "asserts.h"
#include "base/units.h"
#include "dice.h"

static void rates_are_read_as_for_tc(void **state)
{
	static const struct {
		const char *word;
		uint64_t rate;
	} cases[] = {
		{ "100mbit", 100000000 },    { "100MBit", 100000000 },
		{ "1.5gbit", 1500000000 },   { "4.1gbit", 4100000000 },
		{ "4300mbit", 4300000000 },  { "34400mbit", 34400000000 },
		{ "100gbit", 100000000000 }, { "100tbit", WEFT_MAX_RATE },
		{ "1kbit", WEFT_MIN_RATE },  { "12mbps", 96000000 },
		{ "125bps", 1000 },	     { "1mibit", 1048576 },
		{ "1.5KiBps", 12288 },	     { "64000", 64000 },
		{ "1e9", 1000000000 },	     { "25e-1mbit", 2500000 },
		{ ".5mbit", 500000 },	     { "010mbit", 10000000 },
		{ "1000.9bit", 1000 },	     { "1.0000000000000000000000000001mbit", 1000000 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct error err = {};
		uint64_t rate = 0;

		assert_done(parse_rate(cases[i].word, &rate, &err), &err);
		assert_int_equal(rate, cases[i].rate);
	}
}

static void a_bad_rate_is_quoted_and_changes_nothing(void **state)
{
	static const char *const words[] = {
		"10mbitx",
		"-1",
		"",
		"mbit",
		".",
		"1..5gbit",
		"1,5gbit",
		" 1mbit",
		"1 mbit",
		"0x1000",
		"nan",
		"inf",
		"1e",
		"50%",
		"0",
		"999bit",
		"100.001tbit",
		"1e-99999999999",
		"1e99999999999",
		"99999999999999999999gbit",
		/* 2^64 + 1,000,000, which would wrap to a good rate */
		"18446744073710551616",
	};

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		struct error err = {};
		uint64_t rate = 7;
		char quoted[64];

		snprintf(quoted, sizeof(quoted), "\"%s\"", words[i]);
		assert_error(parse_rate(words[i], &rate, &err), &err, WEFT_BAD_INPUT, quoted);
		assert_int_equal(rate, 7);
	}
}

static void rates_are_written_short(void **state)
{
	assert_string_equal(format_rate(0).text, "0bit");
	assert_string_equal(format_rate(1000).text, "1kbit");
	assert_string_equal(format_rate(87360000).text, "87.36mbit");
	assert_string_equal(format_rate(1500000000).text, "1.5gbit");
	assert_string_equal(format_rate(100000001).text, "100000001bit");
	assert_string_equal(format_rate(UINT64_MAX).text, "18446744073709551615bit");
}

static void every_written_rate_reads_back(void **state)
{
	struct dice dice = dice_seeded(1);

	for (int round = 0; round < 50000; round++) {
		uint64_t rate = dice_roll(&dice, 1, 1ULL << dice_roll(&dice, 1, 46)), back = 0;
		struct error err = {};

		for (int zeros = dice_roll(&dice, 0, 12); zeros && rate < WEFT_MAX_RATE / 10;
		     zeros--)
			rate *= 10;
		rate = MAX(rate, WEFT_MIN_RATE);
		assert_done(parse_rate(format_rate(rate).text, &back, &err), &err);
		assert_int_equal(back, rate);
	}
}

static void numbers_are_whole_and_in_range(void **state)
{
	static const char *const bad[] = { "",
					   "0",
					   "11",
					   "-1",
					   "+1",
					   " 1",
					   "1.0",
					   "0x1",
					   "1e1",
					   "4294967297",
					   "18446744073709551617" };
	struct error err = {};
	uint32_t number = 0;

	assert_done(parse_number("n", "010", 1, 10, &number, &err), &err);
	assert_int_equal(number, 10);
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		assert_error(parse_number("n", bad[i], 1, 10, &number, &err), &err, WEFT_BAD_INPUT,
			     "from 1 to 10");
	assert_int_equal(number, 10);
}

static void times_need_their_unit(void **state)
{
	struct error err = {};
	uint64_t ns = 1;

	assert_done(parse_time("0", &ns, &err), &err);
	assert_int_equal(ns, 0);
	assert_done(parse_time("1.5MS", &ns, &err), &err);
	assert_int_equal(ns, 1500000);
	assert_done(parse_time("250usec", &ns, &err), &err);
	assert_int_equal(ns, 250000);
	assert_error(parse_time("5", &ns, &err), &err, WEFT_BAD_INPUT, "\"5\" is not a time");
	assert_error(parse_time("-1ms", &ns, &err), &err, WEFT_BAD_INPUT, "\"-1ms\"");
	assert_error(parse_time("1e30s", &ns, &err), &err, WEFT_BAD_INPUT, "too long");
}

static void percentages_end_at_100(void **state)
{
	struct error err = {};
	uint32_t value = 0;

	assert_done(parse_percent("0.5%", &value, &err), &err);
	assert_int_equal(value, 5000);
	assert_done(parse_percent("100", &value, &err), &err);
	assert_int_equal(value, 1000000);
	assert_error(parse_percent("100.1%", &value, &err), &err, WEFT_BAD_INPUT, "\"100.1%\"");
	assert_error(parse_percent("%", &value, &err), &err, WEFT_BAD_INPUT, "\"%\"");
}

static void names_are_printable_utf8(void **state)
{
	static const char *const good[] = { "a", "Zürich", "東京", "𝔴", "a\"b'c;$(d)%s", "a:b" };
	static const struct {
		const char *name, *cause;
	} bad[] = {
		{ "", "empty" },
		{ "a b", "may not contain \" \"" },
		{ "a/b", "may not contain \"/\"" },
		{ "-a", "may not start" },
		{ "..", "reserved" },
		{ "a\033[2J", "not printable" },
		{ "caf\xe9", "not printable" },
		{ "\xc0\xaf", "not printable" }, /* an overlong slash */
		{ "\xc2\x9b", "not printable" }, /* a C1 control */
		{ "\xed\xa0\x80", "not printable" }, /* a surrogate */
		{ "\xf4\x90\x80\x80", "not printable" }, /* beyond Unicode */
	};
	struct error err = {};

	for (size_t i = 0; i < ARRAY_SIZE(good); i++)
		assert_done(check_name("switch", good[i], &err), &err);
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		assert_error(check_name("switch", bad[i].name, &err), &err, WEFT_BAD_INPUT,
			     bad[i].cause);
}

static void names_fit_their_fields(void **state)
{
	char name[WEFT_NAME_SIZE + 1] = "";
	struct error err = {};

	memset(name, 'x', WEFT_NAME_SIZE);
	assert_error(check_name("node", name, &err), &err, WEFT_BAD_INPUT, "longer than 63 bytes");
	assert_done(check_name("node", name + 1, &err), &err);
	assert_done(check_dev("123456789012345", &err), &err);
	assert_error(check_dev("1234567890123456", &err), &err, WEFT_BAD_INPUT, "longer than 15");
	assert_error(check_dev("eth0:1", &err), &err, WEFT_BAD_INPUT, "may not contain \":\"");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(rates_are_read_as_for_tc),
		cmocka_unit_test(a_bad_rate_is_quoted_and_changes_nothing),
		cmocka_unit_test(rates_are_written_short),
		cmocka_unit_test(every_written_rate_reads_back),
		cmocka_unit_test(numbers_are_whole_and_in_range),
		cmocka_unit_test(times_need_their_unit),
		cmocka_unit_test(percentages_end_at_100),
		cmocka_unit_test(names_are_printable_utf8),
		cmocka_unit_test(names_fit_their_fields),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
