// SPDX-License-Identifier: GPL-2.0 OR MIT
/* What weftd says when the kernel will not load the module, on made-up systems. */
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/utsname.h>

#include "asserts.h"
#include "base/util.h"
#include "host/module.h"

static char root[] = "/tmp/weft-test.XXXXXX";

static void put(const char *path, const char *text)
{
	char *whole = xasprintf("%s%s", root, path);
	FILE *file;

	for (char *slash = whole; (slash = strchr(slash + 1, '/')); *slash = '/') {
		*slash = '\0';
		mkdir(whole, 0700);
	}
	file = fopen(whole, "we");
	assert_non_null(file);
	fputs(text, file);
	fclose(file);
	free(whole);
}

static const char *explanation(void)
{
	static char text[256];

	module_explain_absence(root, text, sizeof(text));
	return text;
}

static void each_obstacle_is_named_with_its_cure(void **state)
{
	struct utsname system;
	char index[256];

	uname(&system);
	snprintf(index, sizeof(index), "/lib/modules/%s/modules.dep", system.release);
	assert_contains(explanation(), "no loadable modules; boot");
	put("/proc/sys/kernel/modules_disabled", "1\n");
	assert_contains(explanation(), "modules_disabled is set; reboot");
	put("/proc/sys/kernel/modules_disabled", "0\n");
	put("/sys/module/module/parameters/sig_enforce", "Y\n");
	assert_contains(explanation(), "signed modules; sign");
	put("/sys/module/module/parameters/sig_enforce", "N\n");
	put("/sys/kernel/security/lockdown", "none [integrity] confidentiality\n");
	assert_contains(explanation(), "signed modules; sign");
	put("/sys/kernel/security/lockdown", "[none] integrity confidentiality\n");
	put(index, "kernel/drivers/net/veth.ko:\nextra/notweft.ko:\n");
	assert_contains(explanation(), system.release);
	assert_contains(explanation(), "`make module`");
	put(index, "kernel/drivers/net/veth.ko:\nupdates/weft.ko.xz:\n");
	assert_contains(explanation(), "`modprobe weft`");
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
	return remove(path);
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(
		each_obstacle_is_named_with_its_cure) };
	int failed;

	if (!mkdtemp(root))
		return 1;
	failed = cmocka_run_group_tests(tests, NULL, NULL);
	return nftw(root, remove_entry, 8, FTW_DEPTH | FTW_PHYS) || failed;
}
