// SPDX-License-Identifier: GPL-2.0 OR MIT
/* weft: reads the flags, and hands the other words to their object. */
#include <errno.h>
#include <string.h>
#include <strings.h>

#include "api/syntax.h"
#include "base/util.h"
#include "weft/cli.h"

static const char help[] =
	"Usage: weft [ FLAGS ] OBJECT { COMMAND ... | help }\n"
	"       weft [ FLAGS ] -b FILE\n"
	"\n"
	"Objects:\n"
	"  node      hosts that run weftd\n"
	"  link      connections between nodes\n"
	"  switch    tenants' virtual switches\n"
	"  port      interfaces attached to switches, with guaranteed rates\n"
	"  fdb       addresses that switches have learned\n"
	"  mdb       multicast groups, and the ports that listen to them\n"
	"  path      source routes, with their shares of the traffic\n"
	"  plan      whether switches would fit, with no daemon\n"
	"  lab       a whole fabric in network namespaces\n"
	"  cleanup   stops weftd, and takes Weft off this node\n"
	"  version   the version of this program\n"
	"\n"
	"Flags:\n"
	"  -n, -netns NETNS   ask the weftd of that network namespace\n"
	"  -b, -batch FILE    make the changes in FILE, all or none; - is standard input\n"
	"  -j, -json          print JSON\n"
	"  -p, -pretty        indent it\n"
	"  -s, -stats         add counters\n"
	"  -d, -details       add details\n"
	"\n"
	"Exit status: 0 done, 1 bad usage or input, 2 refused or failed, 3 not admitted\n";

static const struct object *const objects[] = {
	&node_object, &link_object, &switch_object, &port_object,    &fdb_object,     &mdb_object,
	&path_object, &plan_object, &lab_object,    &cleanup_object, &version_object,
};

struct invocation {
	struct cli cli;
	const char *batch;
	bool help, version;
};

/* As for ip: its first letter or its name, after one dash or two. */
static bool is_flag(const char *word, const char *name)
{
	if (*word++ != '-')
		return false;
	word += *word == '-';
	return (word[0] == name[0] && !word[1]) || !strcmp(word, name);
}

static bool *find_toggle(struct invocation *call, const char *word)
{
	const struct {
		const char *name;
		bool *value;
	} toggles[] = {
		{ "json", &call->cli.out.json },       { "pretty", &call->cli.out.pretty },
		{ "stats", &call->cli.stats },	       { "statistics", &call->cli.stats },
		{ "details", &call->cli.out.details }, { "help", &call->help },
		{ "Version", &call->version },	       { "version", &call->version },
	};

	for (size_t i = 0; i < ARRAY_SIZE(toggles); i++) {
		if (is_flag(word, toggles[i].name))
			return toggles[i].value;
	}
	return NULL;
}

static const char **find_setting(struct invocation *call, const char *word)
{
	if (is_flag(word, "netns"))
		return &call->cli.netns;
	return is_flag(word, "batch") ? &call->batch : NULL;
}

/* Returns the index of the first word after the flags. */
static int parse_flags(struct invocation *call, int argc, char **argv)
{
	struct cli *cli = &call->cli;
	int next = 1;

	for (; next < argc && argv[next][0] == '-'; next++) {
		const char **setting = find_setting(call, argv[next]);
		bool *toggle = find_toggle(call, argv[next]);

		if (toggle)
			*toggle = true;
		else if (!setting)
			return error_set(&cli->err, WEFT_BAD_INPUT,
					 "unknown flag \"%.80s\"; try \"weft help\"", argv[next]);
		else if (*setting || next + 1 == argc)
			return error_set(&cli->err, WEFT_BAD_INPUT, "flag \"%s\" %s", argv[next],
					 *setting ? "is given twice" : "needs a value");
		else
			*setting = argv[++next];
	}
	if (cli->netns && (!*cli->netns || strchr(cli->netns, '/')))
		return error_set(&cli->err, WEFT_BAD_INPUT,
				 "\"%.80s\" is not the name of a network namespace", cli->netns);
	return next;
}

static bool is_help(const char *word)
{
	return !strcasecmp(word, "help") || is_flag(word, "help");
}

static int print_help(const char *text)
{
	fputs(text, stdout);
	return 0;
}

static int check_no_flags(int argc, char **argv, struct error *err)
{
	struct invocation unused = {};

	for (int i = 0; i < argc; i++) {
		if (!is_help(argv[i]) &&
		    (find_toggle(&unused, argv[i]) || find_setting(&unused, argv[i])))
			return error_set(err, WEFT_BAD_INPUT,
					 "flag \"%s\" must stand before \"%s\"", argv[i], argv[0]);
	}
	return 0;
}

static int run_object(struct cli *cli, const struct object *object, int argc, char **argv)
{
	int ret;

	if ((argc > 1 && is_help(argv[1])) || (argc == 3 && is_help(argv[2])))
		return print_help(object->help);
	ret = check_no_flags(argc, argv, &cli->err) ?: object->run(cli, object, argc, argv);
	/* Further on, "help" asks for help only where it is no good as a value. */
	if (ret && cli->err.status == WEFT_BAD_INPUT && is_help(argv[argc - 1]))
		return print_help(object->help);
	return ret;
}

static int dispatch(struct invocation *call, int argc, char **argv)
{
	struct cli *cli = &call->cli;

	if (argc && is_help(argv[0])) {
		call->help = true;
		argc--;
		argv++;
	}
	if (call->help && !argc)
		return print_help(help);
	if (call->version)
		return version_object.run(cli, &version_object, 1, argv);
	if (call->batch && argc)
		return error_set(&cli->err, WEFT_BAD_INPUT,
				 "unexpected word \"%.80s\": with -b, commands come from the file",
				 argv[0]);
	if (call->batch)
		return request_batch(cli, call->batch);
	if (!argc) {
		fputs(help, stderr);
		return error_set(&cli->err, WEFT_BAD_INPUT, "an object is needed");
	}
	for (size_t i = 0; i < ARRAY_SIZE(objects); i++) {
		if (!strcasecmp(argv[0], objects[i]->name))
			return call->help ? print_help(objects[i]->help) :
					    run_object(cli, objects[i], argc, argv);
	}
	return syntax_refuse_object(argv[0], &cli->err);
}

int main(int argc, char **argv)
{
	struct invocation call = {};
	struct error *err = &call.cli.err;
	int ret;

	setlinebuf(stderr);
	ret = parse_flags(&call, argc, argv);
	if (ret >= 0)
		ret = dispatch(&call, argc - ret, argv + ret);
	if (!ret && (fflush(stdout) || ferror(stdout)))
		ret = error_system(err, errno, "cannot write the output");
	if (!ret)
		return WEFT_DONE;
	if (err->status == WEFT_DONE)
		error_system(err, -ret, "failed");
	cli_report(&call.cli, err);
	return err->status;
}
