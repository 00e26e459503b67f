// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/options.h"

#include <getopt.h>
#include <string.h>
#include <unistd.h>

#include "api/command.h"
#include "base/units.h"
#include "base/util.h"
#include "probe/liveness.h"

#define SQLITE_SCHEME "sqlite:"
#define ETCD_SCHEME "etcd:"
#define DEFAULT_STORE DEFAULT_STORE_DIRECTORY "/store.db"

const char options_usage[] =
	"Usage: weftd [ --name NODE ] [ --store sqlite:PATH | etcd:URL[,URL...] ]\n"
	"             [ --control ADDRESS[:PORT] ] [ --ca FILE --cert FILE --key FILE ]\n"
	"             [ --accept-store ] [ --resequencer auto|kernel|user ] [ --probe TIME ]\n"
	"\n"
	"Makes this network namespace a node of a fabric, and stays in the foreground.\n"
	"Traffic goes on while it is stopped.\n"
	"\n"
	"  --name NODE        the node's name; by default the host's\n"
	"  --store STORE      nodes with the same store are one fabric; by default\n"
	"                     " SQLITE_SCHEME DEFAULT_STORE "\n"
	"  --control ADDRESS  where other daemons reach this one, with etcd; by default the\n"
	"                     address that etcd is reached from, and TCP port 9338\n"
	"  --ca, --cert, --key FILE\n"
	"                     in PEM form, for TLS to etcd and between daemons\n"
	"  --accept-store     follow a store that was wiped, restored or swapped, and drop\n"
	"                     from this node whatever it lacks\n"
	"  --resequencer HOME where early frames wait; by default in the kernel if weft.ko\n"
	"                     can be loaded, and else in user space\n"
	"  --probe TIME       between probes on a link; by default 25ms. A silent link is\n"
	"                     dead after about six times that\n"
	"  --help, --version\n";

static bool starts_with(const char *text, const char *prefix)
{
	return !strncmp(text, prefix, strlen(prefix));
}

/* NULL unless the word has that scheme, and something after it. */
static const char *after_scheme(const char *word, const char *scheme)
{
	return starts_with(word, scheme) && word[strlen(scheme)] ? word + strlen(scheme) : NULL;
}

static int parse_store(const char *word, struct options *options, struct error *err)
{
	options->store.path = after_scheme(word, SQLITE_SCHEME);
	options->store.urls = after_scheme(word, ETCD_SCHEME);
	options->default_store = false;
	if (options->store.path || options->store.urls)
		return 0;
	return error_set(err, WEFT_BAD_INPUT,
			 "store \"%.80s\" is not of the form sqlite:PATH or etcd:URL[,URL...]",
			 word);
}

/* Now, or a bad file would look like a store that cannot be reached. */
static int check_tls(const struct store_config *store, struct error *err)
{
	SSL_CTX *tls;
	int ret;

	if (!store->urls && (store->tls.ca || store->tls.cert || store->tls.key))
		return error_set(err, WEFT_BAD_INPUT,
				 "--ca, --cert and --key are only for --store etcd:URL");
	ret = tls_open(&store->tls, &tls, err);
	tls_close(tls);
	return ret;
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
		return endpoint_resolve(optarg, &options->control, err);
	case 'A':
		options->store.tls.ca = optarg;
		return 0;
	case 'C':
		options->store.tls.cert = optarg;
		return 0;
	case 'K':
		options->store.tls.key = optarg;
		return 0;
	case 'a':
		options->accept_store = true;
		return 0;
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
		{ "ca", required_argument, NULL, 'A' },
		{ "cert", required_argument, NULL, 'C' },
		{ "key", required_argument, NULL, 'K' },
		{ "accept-store", no_argument, NULL, 'a' },
		{ "resequencer", required_argument, NULL, 'r' },
		{ "probe", required_argument, NULL, 'p' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{},
	};
	int letter;

	*options = (struct options){ .name = options->host_name,
				     .store.path = DEFAULT_STORE,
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
	if (options->help || options->version)
		return 0;
	return check_name("node", options->name, err) ?: check_tls(&options->store, err);
}
