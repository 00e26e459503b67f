// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "api/syntax.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "api/value.h"
#include "base/units.h"
#include "base/util.h"

enum verb {
	VERB_SHOW,
	VERB_ADD,
	VERB_SET,
	VERB_DEL,
	VERB_FLUSH,
	VERB_COUNT
};

struct object {
	const char *name;
	enum weft_attr key; /* the word after the verb; a switch's name may go on with a port's */
	enum weft_cmd cmd[VERB_COUNT];
	const char *const *unsupported; /* keywords of add and set */
};

struct parser {
	const struct object *object;
	enum verb verb;
	unsigned int flags;
	const char *max; /* as it was written */
	struct command *command;
	struct error *err;
};

static const char *const verbs[] = { "show", "add", "set", "del", "flush", NULL };

static const char *const unsupported_objects[] = {
	"wire",	 "pair",    "table", "rule",  "apply",	"export",
	"trace", "monitor", "top",   "graph", "doctor", NULL,
};
static const char *const unsupported_for_switch[] = { "controller", "dpid", "quota", NULL };

static const struct object objects[] = {
	{ .name = "node",
	  .key = WEFT_A_NODE,
	  .cmd = { WEFT_CMD_NODE_GET, WEFT_CMD_UNSPEC, WEFT_CMD_NODE_SET, WEFT_CMD_NODE_DEL } },
	{ .name = "link",
	  .cmd = { WEFT_CMD_LINK_GET, WEFT_CMD_LINK_ADD, WEFT_CMD_LINK_SET, WEFT_CMD_LINK_DEL } },
	{ .name = "switch",
	  .key = WEFT_A_SWITCH,
	  .cmd = { WEFT_CMD_SWITCH_GET, WEFT_CMD_SWITCH_ADD, WEFT_CMD_SWITCH_SET,
		   WEFT_CMD_SWITCH_DEL },
	  .unsupported = unsupported_for_switch },
	{ .name = "port",
	  .key = WEFT_A_SWITCH,
	  .cmd = { WEFT_CMD_PORT_GET, WEFT_CMD_PORT_ADD, WEFT_CMD_PORT_SET, WEFT_CMD_PORT_DEL } },
	{ .name = "fdb",
	  .key = WEFT_A_SWITCH,
	  .cmd = { WEFT_CMD_FDB_GET, WEFT_CMD_FDB_ADD, WEFT_CMD_UNSPEC, WEFT_CMD_FDB_DEL,
		   WEFT_CMD_FDB_FLUSH } },
	{ .name = "mdb", .key = WEFT_A_SWITCH, .cmd = { WEFT_CMD_MDB_GET } },
	{ .name = "path", .key = WEFT_A_SWITCH, .cmd = { WEFT_CMD_PATH_GET } },
};

static int find_word(const char *const *words, const char *word)
{
	for (int i = 0; words && words[i]; i++) {
		if (!strcasecmp(words[i], word))
			return i;
	}
	return -1;
}

int syntax_refuse_object(const char *word, struct error *err)
{
	if (find_word(unsupported_objects, word) >= 0)
		return command_unsupported(word, "", err);
	return error_set(err, WEFT_BAD_INPUT, "unknown object \"%.80s\"; try \"weft help\"", word);
}

static int parse_value(struct parser *parser, enum weft_attr type, const char *word)
{
	const struct attribute *attribute = &attributes[type];
	void *field = (char *)parser->command + attribute->offset;

	if (command_has(parser->command, type))
		return error_set(parser->err, WEFT_BAD_INPUT, "\"%s\" is given twice%s",
				 attribute_keyword(type).text,
				 type == WEFT_A_IN || type == WEFT_A_OUT ?
					 "; \"rate\" sets both in and out" :
					 "");
	command_give(parser->command, type);
	if (type == WEFT_A_MAX) {
		parser->max = word;
		parser->command->max = RATE_UNLIMITED;
		if (!strcasecmp(word, "unlimited"))
			return 0;
	}
	/* In a plan it may be a label of a GraphML file. */
	if (type == WEFT_A_NODE && parser->flags & SYNTAX_PLAN && *word &&
	    strlen(word) < attribute->size) {
		copy_string(field, word, attribute->size);
		return 0;
	}
	return value_parse(type, word, field, parser->err);
}

static int parse_key(struct parser *parser, const char *word)
{
	enum weft_cmd cmd = parser->command->cmd;
	const char *slash = strchr(word, '/');
	char *name;
	int ret;

	if (!command_allows(cmd, WEFT_A_PORT) || (!slash && !command_requires(cmd, WEFT_A_PORT)))
		return parse_value(parser, parser->object->key, word);
	if (!slash)
		return error_set(parser->err, WEFT_BAD_INPUT,
				 "\"%.80s\" is not a port; write SWITCH/NUMBER, like blue/1", word);
	name = xstrdup(word);
	name[slash - word] = '\0';
	ret = parse_value(parser, WEFT_A_SWITCH, name);
	free(name);
	return ret ?: parse_value(parser, WEFT_A_PORT, slash + 1);
}

static int parse_both_rates(struct parser *parser, const char *word)
{
	return parse_value(parser, WEFT_A_IN, word) ?: parse_value(parser, WEFT_A_OUT, word);
}

static bool takes_keyword(const struct parser *parser, enum weft_attr type)
{
	return command_allows(parser->command->cmd, type) && type != parser->object->key &&
	       type != WEFT_A_PORT && type != WEFT_A_LINE && type != WEFT_A_STATS;
}

/* Those who know `ip` and `bridge` will write underscores. */
static enum weft_attr find_keyword(const struct parser *parser, const char *word)
{
	for (unsigned int type = 0; type < __WEFT_A_COUNT; type++) {
		if (takes_keyword(parser, type) &&
		    (!strcasecmp(word, attributes[type].name) ||
		     !strcasecmp(word, attribute_keyword(type).text)))
			return type;
	}
	return WEFT_A_UNSPEC;
}

/* The value is NULL after the last word. */
static int parse_option(struct parser *parser, const char *keyword, const char *value)
{
	enum weft_attr type = find_keyword(parser, keyword);
	bool both_rates = takes_keyword(parser, WEFT_A_IN) && !strcasecmp(keyword, "rate");
	bool unsupported = (parser->verb == VERB_ADD || parser->verb == VERB_SET) &&
			   find_word(parser->object->unsupported, keyword) >= 0;

	if (!type && !both_rates && !unsupported)
		return error_set(parser->err, WEFT_BAD_INPUT,
				 "\"%s %s\" has no keyword \"%.80s\"; try \"weft %s help\"",
				 parser->object->name, verbs[parser->verb], keyword,
				 parser->object->name);
	if (!value)
		return error_set(parser->err, WEFT_BAD_INPUT, "\"%s\" needs a value", keyword);
	if (unsupported)
		return command_unsupported(keyword, "", parser->err);
	if (both_rates)
		return parse_both_rates(parser, value);
	return parse_value(parser, type, value);
}

static int needs(const struct parser *parser, const char *what)
{
	return error_set(parser->err, WEFT_BAD_INPUT, "\"%s %s\" needs %s", parser->object->name,
			 verbs[parser->verb], what);
}

static bool lacks(const struct command *command, enum weft_attr type)
{
	return command_requires(command->cmd, type) && !command_has(command, type);
}

static int check_complete(const struct parser *parser)
{
	const struct command *command = parser->command;
	bool planned = parser->flags & SYNTAX_PLAN && command->cmd == WEFT_CMD_PORT_ADD;

	if (lacks(command, WEFT_A_PORT))
		return needs(parser, "SWITCH/NUMBER");
	if (lacks(command, parser->object->key))
		return needs(parser, parser->object->key == WEFT_A_NODE ? "NODE" : "SWITCH");
	if (planned && !command_has(command, WEFT_A_NODE))
		return needs(parser, "\"node NODE\" in a plan");
	if (!planned && lacks(command, WEFT_A_DEV))
		return needs(parser, "\"dev IFACE\"");
	if (lacks(command, WEFT_A_IN) || lacks(command, WEFT_A_OUT))
		return needs(parser, "\"rate RATE\", or both \"in RATE\" and \"out RATE\"");
	return lacks(command, WEFT_A_MAC) ? needs(parser, "\"mac MAC\"") : 0;
}

/* A rate that the command leaves alone is known only to weftd, which checks again. */
static int check_max(const struct parser *parser)
{
	const struct command *command = parser->command;
	uint64_t rate = MAX(command->in, command->out);

	if (parser->max && command->max < rate)
		return error_set(parser->err, WEFT_BAD_INPUT,
				 "max \"%.80s\" is below the port's rate of %s", parser->max,
				 format_rate(rate).text);
	if (!command_has(command, WEFT_A_IN) || !command_has(command, WEFT_A_OUT))
		return 0;
	return command_check_max(command, command->in, command->out, parser->err);
}

static int parse_arguments(struct parser *parser, int argc, char **argv)
{
	int next = 0, ret = 0;

	if (argc && parser->object->key)
		ret = parse_key(parser, argv[next++]);
	if (!ret && parser->verb == VERB_SET && argc && next == argc &&
	    parser->command->cmd != WEFT_CMD_NODE_SET)
		return needs(parser, "a keyword and its new value");
	for (; !ret && next < argc; next += 2)
		ret = parse_option(parser, argv[next], next + 1 < argc ? argv[next + 1] : NULL);
	if (!ret)
		ret = check_complete(parser);
	if (ret)
		return ret;
	if (parser->command->cmd == WEFT_CMD_LINK_SET &&
	    !command_has(parser->command, WEFT_A_RATE) &&
	    !command_has(parser->command, WEFT_A_HOOK))
		return needs(parser, "\"rate RATE\" or \"hook HOOK\"");
	ret = check_max(parser) ?: command_check_mode(parser->command, parser->err);
	return ret ?: command_check_addresses(parser->command, parser->err);
}

int syntax_parse(int argc, char **argv, unsigned int flags, struct command *command,
		 struct error *err)
{
	struct parser parser = { .flags = flags, .command = command, .err = err };
	const char *name = argc ? argv[0] : "";
	int verb = argc > 1 ? find_word(verbs, argv[1]) : VERB_SHOW;

	*command = (struct command){};
	for (size_t i = 0; i < ARRAY_SIZE(objects); i++) {
		if (!strcasecmp(name, objects[i].name))
			parser.object = &objects[i];
	}
	if (!parser.object)
		return syntax_refuse_object(name, err);
	if (verb < 0 || !parser.object->cmd[verb])
		return error_set(err, WEFT_BAD_INPUT,
				 "\"%s\" has no command \"%.80s\"; try \"weft %s help\"",
				 parser.object->name, argv[1], parser.object->name);
	parser.verb = verb;
	command->cmd = parser.object->cmd[verb];
	return argc > 1 ? parse_arguments(&parser, argc - 2, argv + 2) : 0;
}

static int parse_change(const struct line *line, unsigned int flags, struct command *command,
			struct error *err)
{
	int ret = syntax_parse(line->argc, line->argv, flags, command, err);

	if (ret)
		return ret;
	command->line = line->number;
	if (flags & SYNTAX_PLAN && command->cmd != WEFT_CMD_SWITCH_ADD &&
	    command->cmd != WEFT_CMD_PORT_ADD)
		return error_set(err, WEFT_BAD_INPUT,
				 "a plan takes \"switch add\" and \"port add\", not \"%s %s\"",
				 line->argv[0], line->argc > 1 ? line->argv[1] : "show");
	if (!command_is_change(command->cmd))
		return error_set(err, WEFT_BAD_INPUT, "a batch takes only changes, not \"%s %s\"",
				 line->argv[0], line->argc > 1 ? line->argv[1] : "show");
	return 0;
}

int syntax_parse_batch(const struct lines *lines, unsigned int flags, struct command **commands,
		       struct error *err)
{
	*commands = NULL;
	for (size_t i = 0; i < lines->count; i++) {
		int ret;

		*commands = array_grow(*commands, i, sizeof(**commands));
		ret = parse_change(&lines->line[i], flags, &(*commands)[i], err);
		if (ret) {
			err->line = lines->line[i].number;
			free(*commands);
			*commands = NULL;
			return ret;
		}
	}
	return 0;
}
