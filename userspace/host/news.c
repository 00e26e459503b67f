// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "host/news.h"

#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

int news_open(uint32_t groups)
{
	struct sockaddr_nl address = { .nl_family = AF_NETLINK, .nl_groups = groups };
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE), code;

	if (fd >= 0 && !bind(fd, (struct sockaddr *)&address, sizeof(address)))
		return fd;
	code = errno;
	if (fd >= 0)
		close(fd);
	return -code;
}
