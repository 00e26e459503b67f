// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "lab/lab.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/units.h"
#include "base/util.h"
#include "lab/site.h"

static int need_root(const char *action, struct error *err)
{
	if (geteuid() != 0)
		return error_set(err, WEFT_FAILED, "no permission to %s a lab; run as root",
				 action);
	return 0;
}

/* There are descriptors for each node, and for each process that is being ended. */
static void raise_descriptor_limit(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit))
		return;
	limit.rlim_cur = limit.rlim_max;
	setrlimit(RLIMIT_NOFILE, &limit);
}

static void hold_interrupts(sigset_t *held, sigset_t *before)
{
	static const int signals[] = { SIGHUP, SIGINT, SIGTERM };

	sigemptyset(held);
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++) {
		struct sigaction action;

		if (!sigaction(signals[i], NULL, &action) && action.sa_handler != SIG_IGN)
			sigaddset(held, signals[i]);
	}
	sigprocmask(SIG_BLOCK, held, before);
}

static int choose_name(const char *path, const char *given, char name[WEFT_NAME_SIZE],
		       struct error *err)
{
	char *text = xstrdup(given ?: basename(path));
	char *extension = given ? NULL : strrchr(text, '.');
	int ret;

	if (extension && extension != text)
		*extension = '\0';
	ret = check_name("lab", text, err);
	if (ret && !given) {
		size_t used = strlen(err->text);

		copy_string(err->text + used, "; give \"name LAB\"", sizeof(err->text) - used);
	}
	copy_string(name, text, WEFT_NAME_SIZE);
	free(text);
	return ret;
}

/* In a lab file no node is asked, so a port on a host's interface belongs to that host's node. */
static void default_node(const struct topology *topology, struct command *port)
{
	for (size_t i = 0; !command_has(port, WEFT_A_NODE) && i < topology->host_count; i++) {
		const struct topology_host *host = &topology->hosts[i];

		if (strcmp(host->name, port->dev) != 0)
			continue;
		copy_string(port->node, topology->nodes[host->node].name, sizeof(port->node));
		command_give(port, WEFT_A_NODE);
	}
}

static int complete_ports(struct topology *topology, struct error *err)
{
	for (size_t i = 0; i < topology->command_count; i++) {
		struct command *command = &topology->commands[i];

		if (command->cmd != WEFT_CMD_PORT_ADD)
			continue;
		if (!command_has(command, WEFT_A_DEV)) {
			err->line = command->line;
			return error_set(err, WEFT_BAD_INPUT, "\"port add\" needs \"dev IFACE\"");
		}
		default_node(topology, command);
	}
	return 0;
}

static int demolish(const struct state *state, struct error *err)
{
	return process_end_all(state, err) ?: state_remove(state, err);
}

static int construct(struct site *site)
{
	size_t count = site->topology.node_count;
	int ret;

	site->node_netns = xcalloc(count, sizeof(*site->node_netns));
	for (size_t i = 0; i < count; i++)
		site->node_netns[i] = -1;
	ret = site_make_hardware(site) ?: site_start_fabric(site);
	for (size_t i = 0; i < count; i++) {
		if (site->node_netns[i] >= 0)
			close(site->node_netns[i]);
	}
	free(site->node_netns);
	if (ret)
		return ret;
	ret = state_finish(&site->state);
	return ret ? error_system(site->err, -ret, "cannot write in " STATE_DIRECTORY) : 0;
}

static int make_lab(struct site *site, const struct lab_summary *summary)
{
	struct error ignored;
	sigset_t before;
	int ret;

	raise_descriptor_limit();
	hold_interrupts(&site->interrupts, &before);
	ret = state_create(&site->state, summary, site->err);
	if (!ret) {
		ret = construct(site);
		if (ret)
			demolish(&site->state, &ignored);
		state_close(&site->state);
	}
	sigprocmask(SIG_SETMASK, &before, NULL);
	return ret;
}

int lab_up(const char *path, const struct lab_options *options, struct error *err)
{
	struct lab_summary summary = { .hook = options->hook };
	struct site site = { .resequencer = options->resequencer,
			     .probe = options->probe,
			     .err = err };
	int ret = topology_read(path, 0, &site.topology, err);

	if (ret)
		return ret;
	summary.links = site.topology.link_count;
	ret = choose_name(path, options->name, summary.name, err);
	ret = ret ?: complete_ports(&site.topology, err);
	ret = ret ?: need_root("make", err);
	ret = ret ?: make_lab(&site, &summary);
	topology_free(&site.topology);
	return ret;
}

int lab_down(const char *name, struct error *err)
{
	sigset_t held, before;
	struct state state;
	int ret = check_name("lab", name, err);

	ret = ret ?: need_root("remove", err);
	ret = ret ?: state_open(&state, name, LOCK_EX, err);
	if (ret)
		return ret;
	raise_descriptor_limit();
	/* The caller's shell may be among the lab's processes, and hang up as it ends. */
	hold_interrupts(&held, &before);
	ret = demolish(&state, err);
	state_close(&state);
	sigprocmask(SIG_SETMASK, &before, NULL);
	return ret;
}

static bool is_whole(const struct state *state)
{
	for (size_t i = 0; i < state->member_count; i++) {
		const struct member *member = &state->members[i];

		if (!netns_is_at(state_member_path(state, member).text, &member->id))
			return false;
	}
	return process_all_present(state);
}

static int summarize(const char *name, struct lab_summary *summary, struct error *err)
{
	struct state state;
	int ret = state_open(&state, name, LOCK_SH | LOCK_NB, err);

	if (ret == -EAGAIN) {
		*summary = (struct lab_summary){ .state = WEFT_STATE_UNKNOWN };
		copy_string(summary->name, name, sizeof(summary->name));
		return 0;
	}
	if (ret)
		return ret;
	*summary = state.summary;
	if (!is_whole(&state))
		summary->state = WEFT_STATE_DEGRADED;
	state_close(&state);
	return 0;
}

static int is_lab(const struct dirent *entry)
{
	struct error ignored;

	return !check_name("lab", entry->d_name, &ignored);
}

int lab_list(struct lab_summary **labs, size_t *count, struct error *err)
{
	struct dirent **entries;
	int found = scandir(STATE_DIRECTORY, &entries, is_lab, alphasort);
	int ret = 0;

	*labs = NULL;
	*count = 0;
	if (found < 0)
		return errno == ENOENT ? 0 : error_system(err, errno, "cannot list the labs");
	raise_descriptor_limit();
	*labs = xcalloc(found, sizeof(**labs));
	for (int i = 0; i < found; i++) {
		ret = ret ?: summarize(entries[i]->d_name, &(*labs)[*count], err);
		*count += !ret;
		if (ret == -ENOENT || ret == -ENOTDIR)
			ret = 0;
		free(entries[i]);
	}
	free(entries);
	if (ret) {
		free(*labs);
		*labs = NULL;
		return ret;
	}
	*err = (struct error){};
	return 0;
}
