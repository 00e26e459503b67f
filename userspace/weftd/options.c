// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/options.h"

#include <getopt.h>
#include <string.h>
#include <unistd.h>

#include "api/command.h"
#include "base/units.h"
#include "base/util.h"
#include "fabric/fabric.h"
#include "probe/liveness.h"

#define SQLITE_SCHEME "sqlite:"
#define ETCD_SCHEME "etcd:"
#define DEFAULT_STORE DEFAULT_STORE_DIRECTORY "/store.db"

const char options_usage[] =
	"Usage: weftd [ --name NODE ] [ --store sqlite:PATH ] [ --control ADDRESS ]\n"
	"             [ --resequencer auto|kernel|user ] [ --probe TIME ]\n"
	"\n"
	"Makes this network namespace a node of a fabric, and stays in the foreground.\n"
	"Traffic goes on while it is stopped.\n"
	"\n"
	"  --name NODE        the node's name; by default the host's\n"
	"  --store STORE      nodes with the same store are one fabric; by default\n"
	"                     " SQLITE_SCHEME DEFAULT_STORE "\n"
	"  --control ADDRESS  recorded as the node's address; with SQLite, daemons talk\n"
	"                     over Unix sockets in the directory PATH.d\n"
	"  --resequencer HOME where early frames wait; by default in the kernel if weft.ko\n"
	"                     can be loaded, and else in user space\n"
	"  --probe TIME       between probes on a link; by default 25ms. A silent link is\n"
	"                     dead after about six times that\n"
	"  --help, --version\n";

static bool starts_with(const char *text, const char *prefix)
{
	return !strncmp(text, prefix, strlen(prefix));
}

static int parse_store(const char *word, struct options *options, struct error *err)
{
	if (starts_with(word, ETCD_SCHEME))
		return command_unsupported("--store", "etcd", err);
	if (!starts_with(word, SQLITE_SCHEME) || !word[strlen(SQLITE_SCHEME)])
		return error_set(err, WEFT_BAD_INPUT,
				 "store \"%.80s\" is not of the form sqlite:PATH", word);
	options->store_path = word + strlen(SQLITE_SCHEME);
	options->default_store = false;
	return 0;
}

static int check_control(const char *word, struct error *err)
{
	const char *at = word;

	while (printable_length(at))
		at += printable_length(at);
	if (*at || at == word || strlen(word) >= sizeof(((struct node *)0)->control))
		return error_set(err, WEFT_BAD_INPUT,
				 "control address \"%.80s\" is empty, too long or not text", word);
	return 0;
}

static int parse_home(const char *word, struct options *options, struct error *err)
{
	static const char *const words[] = {
		[HOME_AUTO] = "auto", [HOME_KERNEL] = "kernel", [HOME_USER] = "user"
	};

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		if (!strcmp(word, words[i])) {
			options->resequencer = i;
			return 0;
		}
	}
	return error_set(err, WEFT_BAD_INPUT,
			 "resequencer \"%.80s\" is not one of auto, kernel, user", word);
}

static int take_option(int letter, const char *word, struct options *options, struct error *err)
{
	switch (letter) {
	case 'n':
		options->name = optarg;
		return 0;
	case 's':
		return parse_store(optarg, options, err);
	case 'c':
		options->control = optarg;
		return check_control(optarg, err);
	case 'r':
		return parse_home(optarg, options, err);
	case 'p':
		return liveness_parse_interval(optarg, &options->probe_interval_ns, err);
	case 'h':
		options->help = true;
		return 0;
	case 'V':
		options->version = true;
		return 0;
	case ':':
		return error_set(err, WEFT_BAD_INPUT, "option \"%.80s\" needs a value", word);
	default:
		return error_set(err, WEFT_BAD_INPUT, "unknown option \"%.80s\"; try --help", word);
	}
}

int options_parse(int argc, char **argv, struct options *options, struct error *err)
{
	static const struct option known[] = {
		{ "name", required_argument, NULL, 'n' },
		{ "store", required_argument, NULL, 's' },
		{ "control", required_argument, NULL, 'c' },
		{ "resequencer", required_argument, NULL, 'r' },
		{ "probe", required_argument, NULL, 'p' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{},
	};
	int letter;

	*options = (struct options){ .name = options->host_name,
				     .store_path = DEFAULT_STORE,
				     .default_store = true };
	gethostname(options->host_name, sizeof(options->host_name));
	for (int at = optind; (letter = getopt_long(argc, argv, "+:hV", known, NULL)) != -1;
	     at = optind) {
		int ret = take_option(letter, argv[at], options, err);

		if (ret)
			return ret;
	}
	if (optind < argc && strcmp(argv[optind], "help") != 0)
		return error_set(err, WEFT_BAD_INPUT, "unexpected word \"%.80s\"; try --help",
				 argv[optind]);
	options->help |= optind < argc;
	return options->help || options->version ? 0 : check_name("node", options->name, err);
}
