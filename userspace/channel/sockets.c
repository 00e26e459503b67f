// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "channel/sockets.h"

#include <errno.h>
#include <fcntl.h>
#include <ifaddrs.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <weft/limits.h>

#define STREAM (SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC)
/* The kernel answers these probes, so they find a host that is gone and spare a busy daemon. */
#define KEEPALIVE_SECONDS 2
#define HOST_PATIENCE_MS 10000

static void set_option(int fd, int level, int name, int value)
{
	setsockopt(fd, level, name, &value, sizeof(value));
}

/* Accepted sockets inherit all this from the listener. */
static int tcp_socket(int family)
{
	int fd = socket(family, STREAM, 0);

	if (fd < 0)
		return -errno;
	set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
	set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
	set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_SECONDS);
	set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_SECONDS);
	set_option(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, HOST_PATIENCE_MS);
	return fd;
}

static int bind_to(int fd, const struct endpoint *endpoint)
{
	struct sockaddr_storage address;
	socklen_t size = endpoint_to_socket(endpoint, &address);

	return bind(fd, (struct sockaddr *)&address, size) ? -errno : 0;
}

/* By way of the open directory, as its path may be longer than an address can be. */
static struct sockaddr_un path_of(const struct sockets *sockets, uint32_t node)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d/%u.sock",
		 sockets->directory, node);
	return address;
}

/* Whoever can enter the directory is trusted as a daemon. */
int sockets_claim_name(struct sockets *sockets, const char *directory, const char *name,
		       struct error *err)
{
	char lock[WEFT_NAME_SIZE + sizeof(".lock")];
	struct stat status;

	if (mkdir(directory, 0700) && errno != EEXIST)
		return error_system(err, errno, "cannot make %s", directory);
	sockets->directory = open(directory, O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
	if (sockets->directory < 0 || fstat(sockets->directory, &status))
		return error_system(err, errno, "cannot open %s", directory);
	if (status.st_uid != geteuid() || status.st_mode & 077)
		return error_set(err, WEFT_FAILED,
				 "%s must belong to the user of weftd, and have mode 700",
				 directory);
	snprintf(lock, sizeof(lock), "%s.lock", name);
	sockets->lock = openat(sockets->directory, lock, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	if (sockets->lock >= 0 && !flock(sockets->lock, LOCK_EX | LOCK_NB))
		return 0;
	if (errno != EWOULDBLOCK)
		return error_system(err, errno, "cannot lock %s/%s", directory, lock);
	return error_set(err, WEFT_FAILED,
			 "node \"%s\" already has a running weftd; give this one another --name",
			 name);
}

static bool is_assigned(const struct ip_address *address)
{
	struct ifaddrs *all;
	bool found = false;

	if (getifaddrs(&all))
		return false;
	for (const struct ifaddrs *one = all; one && !found; one = one->ifa_next) {
		if (one->ifa_addr) {
			struct endpoint assigned = endpoint_from_socket(one->ifa_addr);

			found = ip_equal(&assigned.address, address);
		}
	}
	freeifaddrs(all);
	return found;
}

int sockets_claim_address(struct sockets *sockets, const struct endpoint *control,
			  struct error *err)
{
	struct ip_text address = ip_format(&control->address);
	int fd = tcp_socket(control->address.family), ret = fd;

	sockets->control = *control;
	if (fd >= 0) {
		sockets->listener = fd;
		set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
		/* A new IPv6 address cannot otherwise be bound until it is known to be unique. */
		set_option(fd, IPPROTO_IP, IP_FREEBIND, is_assigned(&control->address));
		ret = bind_to(fd, control) ?: listen(fd, SOMAXCONN) ? -errno : 0;
	}
	if (ret == -EADDRNOTAVAIL)
		return error_set(err, WEFT_FAILED,
				 "control address %s is not an address of this host", address.text);
	if (ret)
		return error_system(err, -ret, "cannot listen for other daemons on %s, port %u",
				    address.text, control->port);
	return 0;
}

int sockets_listen(struct sockets *sockets, uint32_t node, struct error *err)
{
	struct sockaddr_un address = path_of(sockets, node);

	if (sockets_are_tcp(sockets))
		return 0;
	unlink(address.sun_path);
	sockets->listener = socket(AF_UNIX, STREAM, 0);
	if (sockets->listener < 0 ||
	    bind(sockets->listener, (struct sockaddr *)&address, sizeof(address)) ||
	    listen(sockets->listener, SOMAXCONN))
		return error_system(err, errno, "cannot listen for other daemons");
	return 0;
}

void sockets_close(struct sockets *sockets)
{
	close(sockets->listener);
	close(sockets->lock);
	close(sockets->directory);
	*sockets = SOCKETS_CLOSED;
}

static int start_connecting(int fd, const void *address, socklen_t size)
{
	int code;

	if (!connect(fd, address, size) || errno == EINPROGRESS)
		return fd;
	code = errno;
	close(fd);
	return -code;
}

static int connect_tcp(const struct sockets *sockets, const char *control)
{
	struct sockaddr_storage address;
	struct endpoint peer;
	struct error ignored;
	int fd;

	if (endpoint_parse(control, &peer, &ignored))
		return -EDESTADDRREQ;
	fd = tcp_socket(peer.address.family);
	if (fd < 0)
		return fd;
	/* Ours is the one address that the peer is sure to have a route to. Failing that, any. */
	if (peer.address.family == sockets->control.address.family) {
		set_option(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1);
		bind_to(fd, &(struct endpoint){ .address = sockets->control.address });
	}
	return start_connecting(fd, &address, endpoint_to_socket(&peer, &address));
}

int sockets_connect(const struct sockets *sockets, uint32_t node, const char *control)
{
	struct sockaddr_un address = path_of(sockets, node);
	int fd;

	if (sockets_are_tcp(sockets))
		return connect_tcp(sockets, control);
	fd = socket(AF_UNIX, STREAM, 0);
	return fd < 0 ? -errno : start_connecting(fd, &address, sizeof(address));
}

int sockets_accept(const struct sockets *sockets, struct ip_address *from)
{
	struct sockaddr_storage address = {};
	socklen_t size = sizeof(address);
	int fd = accept4(sockets->listener, (struct sockaddr *)&address, &size,
			 SOCK_NONBLOCK | SOCK_CLOEXEC);

	*from = endpoint_from_socket((struct sockaddr *)&address).address;
	return fd < 0 ? -errno : fd;
}

bool socket_is_stalled(int fd)
{
	struct tcp_info info;
	socklen_t size = sizeof(info);

	return !getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size) && info.tcpi_retransmits;
}
