// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "host/module.h"

#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/genetlink.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <weft/module.h>

#include "base/util.h"

#define STATE_FILE "/sys/module/" WEFT_MODULE_NAME "/initstate"
#define ANSWER_SIZE 8192

/* 1 if a line of the file has the text, 0 if none has, and -1 if there is no such file. */
static int file_has(const char *root, const char *path, const char *text)
{
	char *whole_path = xasprintf("%s%s", root, path), *line = NULL;
	FILE *file = fopen(whole_path, "re");
	int found = file ? 0 : -1;
	size_t size;

	while (!found && getline(&line, &size, file) > 0)
		found = !!strstr(line, text);
	if (file)
		fclose(file);
	free(line);
	free(whole_path);
	return found;
}

uint64_t module_instance(void)
{
	struct stat status;

	return file_has("", STATE_FILE, "live") > 0 && !stat(STATE_FILE, &status) ? status.st_ino :
										    0;
}

static bool is_installed(const char *root, const char *release)
{
	char *path = xasprintf("/lib/modules/%s/modules.dep", release);
	bool installed = file_has(root, path, "/" WEFT_MODULE_NAME ".ko") > 0;

	free(path);
	return installed;
}

/* Under Secure Boot, Debian's and Ubuntu's kernels set the parameter or lock themselves down. */
static bool wants_signature(const char *root)
{
	return file_has(root, "/sys/module/module/parameters/sig_enforce", "Y") > 0 ||
	       !file_has(root, "/sys/kernel/security/lockdown", "[none]");
}

void module_explain_absence(const char *root, char *text, size_t size)
{
	int disabled = file_has(root, "/proc/sys/kernel/modules_disabled", "1");
	struct utsname system = {};

	uname(&system);
	if (disabled < 0)
		snprintf(text, size, "this kernel has no loadable modules; boot one that has");
	else if (disabled)
		snprintf(text, size,
			 "kernel.modules_disabled is set; reboot, and load weft.ko before it is");
	else if (wants_signature(root))
		snprintf(
			text, size,
			"this kernel loads only signed modules; sign weft.ko with an enrolled key");
	else if (!is_installed(root, system.release))
		snprintf(
			text, size,
			"weft.ko is neither loaded nor installed for Linux %s; build it with `make module`, and load it",
			system.release);
	else
		snprintf(
			text, size,
			"weft.ko is installed but not loaded; `modprobe weft` loads it or says why not");
}

struct request {
	alignas(struct nlmsghdr) char bytes[ANSWER_SIZE];
};

static struct nlmsghdr *start_request(struct request *request, uint16_t family, uint8_t cmd)
{
	struct nlmsghdr *message = mnl_nlmsg_put_header(request->bytes);
	struct genlmsghdr *header = mnl_nlmsg_put_extra_header(message, sizeof(*header));

	message->nlmsg_type = family;
	message->nlmsg_flags = NLM_F_REQUEST;
	header->cmd = cmd;
	header->version = WEFT_MODULE_VERSION;
	return message;
}

/* The kernel has answered by the time that the request is sent. */
static int exchange(struct mnl_socket *socket, struct request *request, mnl_cb_t take,
		    void *context)
{
	const struct nlmsghdr *message = (const struct nlmsghdr *)request->bytes;
	ssize_t size = mnl_socket_sendto(socket, message, message->nlmsg_len);

	if (size >= 0)
		size = mnl_socket_recvfrom(socket, request->bytes, sizeof(request->bytes));
	if (size < 0 || mnl_cb_run(request->bytes, size, 0, 0, take, context) < 0)
		return -errno;
	return 0;
}

static int take_family(const struct nlmsghdr *message, void *family)
{
	const struct nlattr *attr;

	mnl_attr_for_each(attr, message, GENL_HDRLEN) {
		if (mnl_attr_get_type(attr) == CTRL_ATTR_FAMILY_ID)
			*(uint16_t *)family = mnl_attr_get_u16(attr);
	}
	return MNL_CB_OK;
}

static int take_device(const struct nlmsghdr *message, void *context)
{
	struct module_device *device = context;
	const struct nlattr *attr;

	mnl_attr_for_each(attr, message, GENL_HDRLEN) {
		if (mnl_attr_get_type(attr) == WEFT_MODULE_A_CONTRACT)
			device->contract = mnl_attr_get_u32(attr);
		if (mnl_attr_get_type(attr) == WEFT_MODULE_A_BAD_REQUESTS)
			device->bad_requests = mnl_attr_get_u64(attr);
	}
	return MNL_CB_OK;
}

int module_get(int ifindex, struct module_device *device)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC | SOCK_NONBLOCK);
	struct request request;
	uint16_t family = 0;
	int ret;

	*device = (struct module_device){};
	if (!socket)
		return -errno;
	mnl_attr_put_strz(start_request(&request, GENL_ID_CTRL, CTRL_CMD_GETFAMILY),
			  CTRL_ATTR_FAMILY_NAME, WEFT_MODULE_FAMILY);
	ret = exchange(socket, &request, take_family, &family);
	if (!ret) {
		mnl_attr_put_u32(start_request(&request, family, WEFT_MODULE_CMD_GET),
				 WEFT_MODULE_A_IFINDEX, ifindex);
		ret = exchange(socket, &request, take_device, device);
	}
	mnl_socket_close(socket);
	return ret;
}
