// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weft/cli.h"

#include <string.h>
#include <strings.h>

#include "api/syntax.h"

void cli_report(const struct cli *cli, const struct error *err)
{
	fputs("weft: ", stderr);
	if (err->line && cli->file) {
		print_escaped(stderr, strcmp(cli->file, "-") ? cli->file : "standard input");
		fprintf(stderr, ":%u: ", err->line);
	}
	if (err->status == WEFT_DONE)
		fputs("warning: ", stderr);
	print_escaped(stderr, err->text);
	fputc('\n', stderr);
}

int cli_read_options(struct cli *cli, const struct object *object, int argc, char **argv,
		     const char *const *keywords, const char **values)
{
	for (int next = 0; next < argc; next += 2) {
		size_t i = 0;

		while (keywords[i] && strcasecmp(keywords[i], argv[next]) != 0)
			i++;
		if (!keywords[i])
			return error_set(&cli->err, WEFT_BAD_INPUT,
					 "unexpected word \"%.80s\"; try \"weft %s help\"",
					 argv[next], object->name);
		if (next + 1 == argc || values[i])
			return error_set(&cli->err, WEFT_BAD_INPUT, "\"%s\" %s", argv[next],
					 values[i] ? "is given twice" : "needs a value");
		values[i] = argv[next + 1];
	}
	return 0;
}

int cli_read_batch(struct cli *cli, const char *path, unsigned int flags, struct command **commands,
		   size_t *count)
{
	struct lines lines;
	int ret = lines_read(path, &lines, &cli->err);

	cli->file = path;
	if (ret)
		return ret;
	*count = lines.count;
	ret = syntax_parse_batch(&lines, flags, commands, &cli->err);
	lines_free(&lines);
	return ret;
}
