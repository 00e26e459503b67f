// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "lab/state.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/util.h"

#define JOURNAL "journal"
#define FINISHED "up\n"
#define BOOT_ID_SIZE 40
#define WALK_DESCRIPTORS 8

struct state_path state_file(const struct state *state, const char *name, const char *suffix)
{
	struct state_path path;

	snprintf(path.text, sizeof(path.text), STATE_DIRECTORY "/%s/%s%s", state->summary.name,
		 name, suffix);
	return path;
}

struct state_path state_member_path(const struct state *state, const struct member *member)
{
	struct state_path path;

	if (member->kind == MEMBER_MIDDLE)
		return state_file(state, member->name, ".netns");
	snprintf(path.text, sizeof(path.text), NETNS_DIRECTORY "/%s-%s", state->summary.name,
		 member->name);
	return path;
}

static void read_boot_id(char id[BOOT_ID_SIZE])
{
	FILE *file = fopen("/proc/sys/kernel/random/boot_id", "re");

	if (!file || fscanf(file, "%39s", id) != 1)
		copy_string(id, "unknown", BOOT_ID_SIZE);
	if (file)
		fclose(file);
}

static int lock_directory(struct state *state, int lock)
{
	struct stat status;

	state->lock = open(state_file(state, "", "").text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (state->lock < 0 || flock(state->lock, lock) || fstat(state->lock, &status))
		return -errno;
	/* Whoever held the lock may have removed the lab. */
	return status.st_nlink ? 0 : -ENOENT;
}

static int start_journal(struct state *state)
{
	char boot_id[BOOT_ID_SIZE];

	state->journal = fopen(state_file(state, JOURNAL, "").text, "wxe");
	if (!state->journal)
		return -errno;
	read_boot_id(boot_id);
	fprintf(state->journal, "boot %s hook %u links %u\n", boot_id, state->summary.hook,
		state->summary.links);
	return fflush(state->journal) ? -errno : 0;
}

int state_create(struct state *state, const struct lab_summary *summary, struct error *err)
{
	static const char *const parents[] = { "/run/weft", STATE_DIRECTORY };
	struct state_path path;
	struct error ignored;
	int ret;

	*state = (struct state){ .summary = *summary };
	path = state_file(state, "", "");
	for (size_t i = 0; i < ARRAY_SIZE(parents); i++) {
		if (mkdir(parents[i], 0755) && errno != EEXIST)
			return error_system(err, errno, "cannot make %s", parents[i]);
	}
	ret = mkdir(path.text, 0700) ? -errno : 0;
	if (ret == -EEXIST)
		return error_set(
			err, WEFT_FAILED,
			"lab \"%s\" exists; remove it with \"weft lab down %s\", or give another name",
			summary->name, summary->name);
	if (ret)
		return error_system(err, -ret, "cannot make %s", path.text);
	ret = lock_directory(state, LOCK_EX) ?: start_journal(state);
	if (!ret)
		return 0;
	state_remove(state, &ignored);
	state_close(state);
	return error_system(err, -ret, "cannot write in %s", path.text);
}

static void append_member(struct state *state, const struct member *member)
{
	state->members = array_grow(state->members, state->member_count, sizeof(*member));
	state->members[state->member_count++] = *member;
	state->summary.nodes += member->kind == MEMBER_NODE;
	state->summary.hosts += member->kind == MEMBER_HOST;
}

int state_add_member(struct state *state, const struct member *member)
{
	append_member(state, member);
	fprintf(state->journal, "netns %u %" PRIu64 " %" PRIu64 " %s\n", member->kind,
		member->id.inode, member->id.cookie, member->name);
	return fflush(state->journal) ? -errno : 0;
}

int state_finish(struct state *state)
{
	fputs(FINISHED, state->journal);
	return fflush(state->journal) ? -errno : 0;
}

static void read_journal(struct state *state, FILE *journal)
{
	char line[STATE_PATH_SIZE], then[BOOT_ID_SIZE] = "", now[BOOT_ID_SIZE];
	struct lab_summary *summary = &state->summary;

	read_boot_id(now);
	while (fgets(line, sizeof(line), journal)) {
		struct member member = {};

		if (!strcmp(line, FINISHED))
			summary->state = WEFT_STATE_UP;
		sscanf(line, "boot %39s hook %u links %u", then, &summary->hook, &summary->links);
		if (sscanf(line, "netns %u %" SCNu64 " %" SCNu64 " %63[^/\n]", &member.kind,
			   &member.id.inode, &member.id.cookie, member.name) != 4)
			continue;
		/* Where /run outlasts a boot, the numbers have passed to strangers. */
		if (strcmp(then, now) != 0)
			member.id = (struct netns_id){};
		append_member(state, &member);
	}
}

int state_open(struct state *state, const char *name, int lock, struct error *err)
{
	FILE *journal;
	int ret;

	*state = (struct state){ .summary.state = WEFT_STATE_DEGRADED };
	copy_string(state->summary.name, name, sizeof(state->summary.name));
	ret = lock_directory(state, lock);
	if (ret) {
		state_close(state);
		if (ret == -ENOENT)
			error_set(err, WEFT_FAILED, "no such lab \"%s\"; see \"weft lab show\"",
				  name);
		else if (ret == -EACCES)
			error_set(err, WEFT_FAILED, "no permission to open lab \"%s\"; run as root",
				  name);
		else
			error_system(err, -ret, "cannot open lab \"%s\"", name);
		return ret;
	}
	journal = fopen(state_file(state, JOURNAL, "").text, "re");
	if (journal) {
		read_journal(state, journal);
		fclose(journal);
	}
	return 0;
}

void state_close(struct state *state)
{
	if (state->journal)
		fclose(state->journal);
	if (state->lock >= 0)
		close(state->lock);
	free(state->members);
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
	return remove(path);
}

int state_remove(const struct state *state, struct error *err)
{
	struct state_path path;

	for (size_t i = 0; i < state->member_count; i++) {
		int ret;

		path = state_member_path(state, &state->members[i]);
		ret = netns_unbind(path.text, &state->members[i].id);
		if (ret)
			return error_system(err, -ret, "cannot remove %s", path.text);
	}
	path = state_file(state, "", "");
	if (nftw(path.text, remove_entry, WALK_DESCRIPTORS, FTW_DEPTH | FTW_PHYS | FTW_MOUNT))
		return error_system(err, errno, "cannot remove %s", path.text);
	return 0;
}
