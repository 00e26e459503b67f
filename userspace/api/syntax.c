// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "api/syntax.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "api/attribute.h"
#include "base/units.h"
#include "base/util.h"

#define A ATTR_BIT
#define PORT_RATES (A(IN) | A(OUT))

enum verb {
	VERB_SHOW,
	VERB_ADD,
	VERB_SET,
	VERB_DEL,
	VERB_COUNT
};

struct object {
	const char *name;
	uint64_t key; /* the attributes in the word after the verb */
	const char *key_usage;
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

static const char *const verbs[] = { "show", "add", "set", "del", NULL };

static const char *const unsupported_objects[] = {
	"wire",	 "pair",    "table", "rule",  "apply",	"export",
	"trace", "monitor", "top",   "graph", "doctor", NULL,
};
static const char *const unsupported_for_switch[] = { "priority", "controller", "dpid", "quota",
						      NULL };

static const struct object objects[] = {
	{ .name = "node",
	  .key = A(NODE),
	  .key_usage = "NODE",
	  .cmd = { WEFT_CMD_NODE_GET, WEFT_CMD_UNSPEC, WEFT_CMD_NODE_SET, WEFT_CMD_NODE_DEL } },
	{ .name = "link",
	  .cmd = { WEFT_CMD_LINK_GET, WEFT_CMD_LINK_ADD, WEFT_CMD_LINK_SET, WEFT_CMD_LINK_DEL } },
	{ .name = "switch",
	  .key = A(SWITCH),
	  .key_usage = "SWITCH",
	  .cmd = { WEFT_CMD_SWITCH_GET, WEFT_CMD_SWITCH_ADD, WEFT_CMD_SWITCH_SET,
		   WEFT_CMD_SWITCH_DEL },
	  .unsupported = unsupported_for_switch },
	{ .name = "port",
	  .key = A(SWITCH) | A(PORT),
	  .key_usage = "SWITCH/NUMBER",
	  .cmd = { WEFT_CMD_PORT_GET, WEFT_CMD_PORT_ADD, WEFT_CMD_PORT_SET, WEFT_CMD_PORT_DEL } },
	{ .name = "fdb", .key = A(SWITCH), .cmd = { WEFT_CMD_FDB_GET } },
	{ .name = "path", .key = A(SWITCH), .cmd = { WEFT_CMD_PATH_GET } },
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

static int parse_text(struct parser *parser, enum weft_attr type, const char *word, char *field)
{
	const struct attribute *attribute = &attributes[type];
	bool label = type == WEFT_A_NODE && parser->flags & SYNTAX_PLAN;

	copy_string(field, word, attribute->size);
	if (type == WEFT_A_DEV)
		return check_dev(word, parser->err);
	if (label && *word && strlen(word) < attribute->size)
		return 0;
	return check_name(attribute->name, word, parser->err);
}

static int parse_value(struct parser *parser, enum weft_attr type, const char *word)
{
	const struct attribute *attribute = &attributes[type];
	void *field = (char *)parser->command + attribute->offset;

	if (command_has(parser->command, type))
		return error_set(parser->err, WEFT_BAD_INPUT, "\"%s\" is given twice%s",
				 attribute->name,
				 PORT_RATES >> type & 1 ? "; \"rate\" sets both in and out" : "");
	command_give(parser->command, type);
	if (type == WEFT_A_MAX) {
		parser->max = word;
		parser->command->max = RATE_UNLIMITED;
		if (!strcasecmp(word, "unlimited"))
			return 0;
	}
	switch (attribute->kind) {
	case KIND_TEXT:
		return parse_text(parser, type, word, field);
	case KIND_RATE:
		return parse_rate(word, field, parser->err);
	case KIND_ADDRESS:
		return ip_parse(attribute->name, word, field, parser->err);
	case KIND_CHOICE:
	case KIND_TOGGLE:
		return attribute_parse_word(type, word, field, parser->err);
	default:
		return parse_number(attribute->name, word, attribute->min, attribute->max, field,
				    parser->err);
	}
}

static int parse_key(struct parser *parser, const char *word)
{
	const char *slash = strchr(word, '/');
	char *name;
	int ret;

	if (!(parser->object->key & A(PORT)) || (!slash && parser->verb == VERB_SHOW))
		return parse_value(
			parser, parser->object->key & A(NODE) ? WEFT_A_NODE : WEFT_A_SWITCH, word);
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

static int parse_stp(struct parser *parser, const char *word)
{
	if (!strcasecmp(word, "off"))
		return 0;
	if (!strcasecmp(word, "stp") || !strcasecmp(word, "rstp"))
		return command_unsupported("stp", word, parser->err);
	return error_set(parser->err, WEFT_BAD_INPUT, "stp \"%.80s\" is not one of off, stp, rstp",
			 word);
}

static uint64_t keywords_of(const struct parser *parser)
{
	return command_allowed(parser->command->cmd) & ~(parser->object->key | A(LINE) | A(STATS));
}

static enum weft_attr find_keyword(const struct parser *parser, const char *word)
{
	for (unsigned int type = 0; type < __WEFT_A_COUNT; type++) {
		if (keywords_of(parser) >> type & 1 && !strcasecmp(word, attributes[type].name))
			return type;
	}
	return WEFT_A_UNSPEC;
}

/* The value is NULL after the last word. */
static int parse_option(struct parser *parser, const char *keyword, const char *value)
{
	enum weft_attr type = find_keyword(parser, keyword);
	bool both_rates = keywords_of(parser) & A(IN) && !strcasecmp(keyword, "rate");
	bool stp = keywords_of(parser) & A(MODE) && !strcasecmp(keyword, "stp");
	bool unsupported = (parser->verb == VERB_ADD || parser->verb == VERB_SET) &&
			   find_word(parser->object->unsupported, keyword) >= 0;

	if (!type && !both_rates && !stp && !unsupported)
		return error_set(parser->err, WEFT_BAD_INPUT,
				 "\"%s %s\" has no keyword \"%.80s\"; try \"weft %s help\"",
				 parser->object->name, verbs[parser->verb], keyword,
				 parser->object->name);
	if (!value)
		return error_set(parser->err, WEFT_BAD_INPUT, "\"%s\" needs a value", keyword);
	if (unsupported)
		return command_unsupported(keyword, "", parser->err);
	if (stp)
		return parse_stp(parser, value);
	if (both_rates)
		return parse_both_rates(parser, value);
	return parse_value(parser, type, value);
}

static int needs(const struct parser *parser, const char *what)
{
	return error_set(parser->err, WEFT_BAD_INPUT, "\"%s %s\" needs %s", parser->object->name,
			 verbs[parser->verb], what);
}

static int check_complete(const struct parser *parser)
{
	const struct command *command = parser->command;
	uint64_t required = command_required(command->cmd), missing;

	if (parser->flags & SYNTAX_PLAN && command->cmd == WEFT_CMD_PORT_ADD)
		required = (required & ~A(DEV)) | A(NODE);
	missing = required & ~command->given;
	if (missing & parser->object->key)
		return needs(parser, parser->object->key_usage);
	if (missing & A(NODE))
		return needs(parser, "\"node NODE\" in a plan");
	if (missing & A(DEV))
		return needs(parser, "\"dev IFACE\"");
	if (missing & PORT_RATES)
		return needs(parser, "\"rate RATE\", or both \"in RATE\" and \"out RATE\"");
	return 0;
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
	if ((command->given & PORT_RATES) != PORT_RATES)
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
	    !(parser->command->given & (A(RATE) | A(HOOK))))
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
		return error_set(err, WEFT_BAD_INPUT, "a batch takes only changes, not \"%s show\"",
				 line->argv[0]);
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
