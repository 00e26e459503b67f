// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <iconv.h>
#include <stdio.h>

#include "asserts.h"
#include "base/lines.h"
#include "base/units.h"
#include "dice.h"

#define BYTES(literal) (literal), sizeof(literal) - 1

/* Like "1:a|b 3:c", for the words a and b on line 1 and c on line 3. */
static void assert_lines(const char *data, size_t size, const char *expected)
{
	struct error err = {};
	struct lines lines;
	char seen[512] = "";
	size_t used = 0;

	assert_done(lines_parse(data, size, &lines, &err), &err);
	for (size_t i = 0; i < lines.count; i++) {
		used += sprintf(seen + used, "%s%u:", i ? " " : "", lines.line[i].number);
		for (int j = 0; j < lines.line[i].argc; j++)
			used += sprintf(seen + used, "%s%s", j ? "|" : "", lines.line[i].argv[j]);
	}
	lines_free(&lines);
	assert_string_equal(seen, expected);
}

static void assert_refused(const char *data, size_t size, uint32_t line, const char *cause)
{
	struct error err = {};
	struct lines lines;

	assert_error(lines_parse(data, size, &lines, &err), &err, WEFT_BAD_INPUT, cause);
	assert_int_equal(err.line, line);
}

static void blanks_and_comments_are_dropped(void **state)
{
	assert_lines(BYTES(""), "");
	assert_lines(BYTES("\n \t\n# a\n"), "");
	assert_lines(BYTES("# a\n\n  b\tc  # d 'e\nf#g"), "3:b|c 4:f");
	assert_lines(BYTES("x\xc2\xa0y\n\xef\xbb\xbfz\n\x1a"), "1:x|y 2:z");
	assert_lines(BYTES("# caf\xe9\nx"), "2:x");
}

static void every_line_end_counts_once(void **state)
{
	assert_lines(BYTES("a\r\nb\rc\n\r\nd"), "1:a 2:b 3:c 5:d");
}

static void quotes_keep_a_word_whole(void **state)
{
	assert_lines(BYTES("\"New York\" 'a#\"b' '' it's"), "1:New York|a#\"b||it's");
	assert_refused(BYTES("a\n\"b c\nd\""), 2, "closing quote is missing after \"b c\"");
	assert_refused(BYTES("'a'b"), 1, "a space must follow");
}

static void a_backslash_joins_lines(void **state)
{
	assert_lines(BYTES("a \\\n b \\ \r\n c\nd"), "1:a|b|c 4:d");
	assert_lines(BYTES("a\\\nb x\\y"), "1:ab|x\\y");
	assert_lines(BYTES("# a \\\nb"), "2:b");
	assert_lines(BYTES("cut short \\\n"), "1:cut|short|\\");
}

static void wide_encodings_are_read(void **state)
{
	static const struct {
		const char *encoding;
		size_t skipped; /* of the byte-order mark */
	} cases[] = {
		{ "UTF-8", 0 },	   { "UTF-16LE", 0 }, { "UTF-16BE", 0 }, { "UTF-16LE", 3 },
		{ "UTF-16BE", 3 }, { "UTF-32LE", 0 }, { "UTF-32BE", 0 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		char text[] = "\xef\xbb\xbfx Zürich\r\n東京 𝔴\r\n", data[256];
		char *in = text + cases[i].skipped, *out = data;
		iconv_t converter = iconv_open(cases[i].encoding, "UTF-8");
		size_t left = strlen(in), room = sizeof(data);

		assert_int_equal(iconv(converter, &in, &left, &out, &room), 0);
		iconv_close(converter);
		assert_lines(data, out - data, "1:x|Zürich 2:東京|𝔴");
	}
}

static void what_is_not_text_is_refused_with_its_line(void **state)
{
	assert_refused(BYTES("ok\r\ncaf\xe9\n"), 2, "\"caf\\xe9\" is in another encoding");
	assert_refused(BYTES("ok\n\nx\0y"), 3, "NUL byte");
	assert_refused(BYTES("ok\nx\033[2J"), 2, "\"x\\x1b\" has a control character");
	assert_refused(BYTES("\xff\xfex\0\n\0y"), 2, "not valid UTF-16LE");
}

static void a_line_has_a_limit_of_words(void **state)
{
	char text[2 * 1025];

	for (size_t i = 0; i < sizeof(text); i++)
		text[i] = i % 2 ? ' ' : 'x';
	assert_refused(text, sizeof(text), 1, "too many words");
}

static void a_file_that_cannot_be_read_is_named(void **state)
{
	struct error err = {};
	struct lines lines;

	assert_error(lines_read("/dev/null/x", &lines, &err), &err, WEFT_BAD_INPUT,
		     "\"/dev/null/x\"");
	assert_error(lines_read("/", &lines, &err), &err, WEFT_BAD_INPUT, "Is a directory");
}

static void assert_printable(const struct line *line)
{
	assert_true(line->argc > 0);
	for (int i = 0; i < line->argc; i++) {
		for (const char *at = line->argv[i]; *at; at += printable_length(at))
			assert_true(printable_length(at));
	}
}

static void any_bytes_give_printable_words_or_an_error(void **state)
{
	static const char alphabet[] = "aaab   \n\n\r\t\\\\\"'#\xc2\xa0\xff\xfe\x1a";
	struct dice dice = dice_seeded(2);
	int accepted = 0;

	for (int round = 0; round < 50000; round++) {
		size_t size = dice_roll(&dice, 0, 12);
		char *data = xcalloc(size, 1);
		struct error err = {};
		struct lines lines;

		for (size_t i = 0; i < size; i++)
			data[i] = dice_pick(&dice, alphabet);
		if (lines_parse(data, size, &lines, &err))
			assert_in_range(err.line, 1, size);
		accepted += lines.count > 0;
		for (size_t i = 0; i < lines.count; i++)
			assert_printable(&lines.line[i]);
		lines_free(&lines);
		free(data);
	}
	assert_true(accepted > 1000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(blanks_and_comments_are_dropped),
		cmocka_unit_test(every_line_end_counts_once),
		cmocka_unit_test(quotes_keep_a_word_whole),
		cmocka_unit_test(a_backslash_joins_lines),
		cmocka_unit_test(wide_encodings_are_read),
		cmocka_unit_test(what_is_not_text_is_refused_with_its_line),
		cmocka_unit_test(a_line_has_a_limit_of_words),
		cmocka_unit_test(a_file_that_cannot_be_read_is_named),
		cmocka_unit_test(any_bytes_give_printable_words_or_an_error),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
