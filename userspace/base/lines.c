// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "base/lines.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/units.h"
#include "base/util.h"

#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define NO_BREAK_SPACE "\xc2\xa0"
#define DOS_END_OF_FILE '\x1a'
#define MAX_LINE_WORDS 1024

struct scanner {
	const char *at; /* in UTF-8 that ends with its only NUL */
	char *out;
	uint32_t number;
	size_t word_count;
	struct lines *lines;
	struct error *err;
};

/* Returns -EFBIG as soon as the limit is passed, so that an endless source does no harm. */
static int read_all(int fd, char **data, size_t *size)
{
	size_t room = 0;

	for (;;) {
		ssize_t got;

		if (*size == room) {
			room = MIN(2 * room + 65536, FILE_MAX_SIZE + 1);
			*data = xreallocarray(*data, room + 1, 1);
		}
		got = TEMP_FAILURE_RETRY(read(fd, *data + *size, room - *size));
		if (got < 0)
			return -errno;
		*size += got;
		(*data)[*size] = '\0';
		if (*size > FILE_MAX_SIZE)
			return -EFBIG;
		if (!got)
			return 0;
	}
}

int file_read(const char *path, char **data, size_t *size, struct error *err)
{
	bool standard = !strcmp(path, "-");
	int fd = standard ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
	int ret;

	*data = NULL;
	*size = 0;
	ret = fd < 0 ? -errno : read_all(fd, data, size);
	if (fd >= 0 && !standard)
		close(fd);
	if (!ret)
		return 0;
	free(*data);
	*data = NULL;
	if (ret == -EFBIG)
		return error_set(err, WEFT_BAD_INPUT, "\"%s\" is larger than the limit of %u MiB",
				 path, FILE_MAX_SIZE >> 20);
	return error_set(err, WEFT_BAD_INPUT, "cannot read \"%s\": %s", path, strerror(-ret));
}

/* By the byte-order mark, or else by the zeros around the first character. NULL for UTF-8. */
static const char *wide_encoding(const char *data, size_t size)
{
	if (size >= 4 && !memcmp(data, "\xff\xfe\0\0", 4))
		return "UTF-32LE";
	if (size >= 4 && !memcmp(data, "\0\0\xfe\xff", 4))
		return "UTF-32BE";
	if (size >= 2 && (!memcmp(data, "\xff\xfe", 2) || (data[0] && !data[1])))
		return "UTF-16LE";
	if (size >= 2 && (!memcmp(data, "\xfe\xff", 2) || (!data[0] && data[1])))
		return "UTF-16BE";
	return NULL;
}

static size_t line_end_length(const char *at)
{
	if (*at == '\r')
		return at[1] == '\n' ? 2 : 1;
	return *at == '\n';
}

static uint32_t last_line_number(const char *text)
{
	uint32_t number = 1;

	for (; *text; text++)
		number += line_end_length(text) == 1;
	return number;
}

/* Leaves in `text` as much as could be converted. */
static bool convert(const char *encoding, const char *data, size_t size, char *text, size_t *length)
{
	iconv_t converter = iconv_open("UTF-8", encoding);
	char *in = (char *)data, *out = text;
	size_t room = 2 * size;

	if ((intptr_t)converter == -1)
		return false;
	iconv(converter, &in, &size, &out, &room);
	iconv_close(converter);
	*length = out - text;
	return !size;
}

/* Returns the text as UTF-8 for the caller to free, or NULL. */
static char *decode(const char *data, size_t size, struct error *err)
{
	const char *encoding = wide_encoding(data, size);
	char *text = xcalloc(encoding ? 2 * size + 1 : size + 1, 1);
	size_t length = size;

	if (!encoding && size)
		memcpy(text, data, size);
	if (encoding && !convert(encoding, data, size, text, &length)) {
		error_set(err, WEFT_BAD_INPUT, "the file is not valid %s text", encoding);
	} else if (strlen(text) < length) {
		error_set(err, WEFT_BAD_INPUT, "the file is not text: it has a NUL byte");
	} else {
		if (length && text[length - 1] == DOS_END_OF_FILE)
			text[length - 1] = '\0';
		return text;
	}
	err->line = last_line_number(text);
	free(text);
	return NULL;
}

/* Files that were joined, or pasted from a page, have the last two anywhere. */
static size_t blank_length(const char *at)
{
	if (*at == ' ' || *at == '\t' || *at == '\f' || *at == '\v')
		return 1;
	if (!strncmp(at, NO_BREAK_SPACE, strlen(NO_BREAK_SPACE)))
		return strlen(NO_BREAK_SPACE);
	return strncmp(at, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) ? 0 : strlen(BYTE_ORDER_MARK);
}

static bool at_line_end(const char *at)
{
	return !*at || line_end_length(at);
}

static bool at_word_end(const char *at)
{
	return at_line_end(at) || blank_length(at) || *at == '#';
}

static int fail(struct scanner *scanner, const char *cause, const char *word)
{
	scanner->err->line = scanner->number;
	return error_set(scanner->err, WEFT_BAD_INPUT, "%s \"%.80s\"", cause, word);
}

static int fail_on_byte(struct scanner *scanner, const char *word)
{
	unsigned char byte = *scanner->at;

	scanner->err->line = scanner->number;
	return error_set(scanner->err, WEFT_BAD_INPUT, "\"%.80s\\x%02x\" %s", word, byte,
			 byte & 0x80 ? "is in another encoding; save the file as UTF-8" :
				       "has a control character");
}

/* A backslash with no line after it stays, for the file may have been cut short. */
static bool skip_continuation(struct scanner *scanner)
{
	const char *end;

	if (*scanner->at != '\\')
		return false;
	end = scanner->at + 1 + strspn(scanner->at + 1, " \t");
	if (!line_end_length(end) || !end[line_end_length(end)])
		return false;
	scanner->at = end + line_end_length(end);
	scanner->number++;
	return true;
}

static int scan_word(struct scanner *scanner)
{
	char quote = *scanner->at == '"' || *scanner->at == '\'' ? *scanner->at++ : '\0';
	struct lines *lines = scanner->lines;
	char *word = scanner->out;

	while (quote ? *scanner->at != quote : !at_word_end(scanner->at)) {
		size_t length = printable_length(scanner->at);

		if (skip_continuation(scanner))
			continue;
		if (at_line_end(scanner->at))
			return fail(scanner, "the closing quote is missing after", word);
		if (!length)
			return fail_on_byte(scanner, word);
		scanner->out = mempcpy(scanner->out, scanner->at, length);
		scanner->at += length;
	}
	if (quote && !at_word_end(++scanner->at) && *scanner->at != '\\')
		return fail(scanner, "a space must follow the quotes around", word);
	scanner->out++;
	lines->words = array_grow(lines->words, scanner->word_count, sizeof(*lines->words));
	lines->words[scanner->word_count++] = word;
	return 0;
}

static int scan_line(struct scanner *scanner)
{
	struct line line = { .number = scanner->number };
	struct lines *lines = scanner->lines;
	int ret = 0;

	while (!ret && !at_line_end(scanner->at)) {
		if (blank_length(scanner->at))
			scanner->at += blank_length(scanner->at);
		else if (*scanner->at == '#')
			scanner->at += strcspn(scanner->at, "\r\n");
		else if (skip_continuation(scanner))
			continue;
		else if (line.argc++ < MAX_LINE_WORDS)
			ret = scan_word(scanner);
		else
			ret = fail(scanner, "the line has too many words, at",
				   lines->words[scanner->word_count - 1]);
	}
	scanner->at += line_end_length(scanner->at);
	scanner->number++;
	if (line.argc) {
		lines->line = array_grow(lines->line, lines->count, sizeof(line));
		lines->line[lines->count++] = line;
	}
	return ret;
}

int lines_parse(const char *data, size_t size, struct lines *lines, struct error *err)
{
	char *text = decode(data, size, err);
	struct scanner scanner = { .at = text, .number = 1, .lines = lines, .err = err };
	size_t word = 0;
	int ret = 0;

	*lines = (struct lines){};
	if (!text)
		return -EINVAL;
	scanner.out = lines->text = xcalloc(strlen(text) + 1, 1);
	while (!ret && *scanner.at)
		ret = scan_line(&scanner);
	free(text);
	if (ret) {
		lines_free(lines);
		return ret;
	}
	for (size_t i = 0; i < lines->count; i++) {
		lines->line[i].argv = lines->words + word;
		word += lines->line[i].argc;
	}
	return 0;
}

int lines_read(const char *path, struct lines *lines, struct error *err)
{
	size_t size;
	char *data;
	int ret;

	*lines = (struct lines){};
	ret = file_read(path, &data, &size, err);
	if (!ret)
		ret = lines_parse(data, size, lines, err);
	free(data);
	return ret;
}

void lines_free(struct lines *lines)
{
	free(lines->line);
	free(lines->words);
	free(lines->text);
	*lines = (struct lines){};
}
