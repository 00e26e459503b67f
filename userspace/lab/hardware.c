// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * XDP redirects bypass qdiscs, so a node's own interface cannot hold a link to its rate. Such a
 * link is two veth pairs that meet in the middle namespace, where weft-wire joins them.
 */
#include <errno.h>
#include <fcntl.h>
#include <netlink/netlink.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/util.h"
#include "lab/cable.h"
#include "lab/netdev.h"
#include "lab/site.h"

#define DECLARED_RATE 40000000000ULL
#define LOOPBACK_INDEX 1
/* Above the tunnel devices that some kernels put in each new namespace. */
#define FIRST_INDEX 32
#define MIDDLE_NAME "wires"

struct room {
	int netns;
	struct nl_sock *sock;
};

struct builder {
	struct site *site;
	struct room *nodes;
	struct room middle;
	FILE *cables;
	/* The kernel is slow to report the carrier of a veth whose peer has the same index. */
	int next_index;
};

static int disable_ipv6(void *unused)
{
	int fd = open("/proc/sys/net/ipv6/conf/all/disable_ipv6", O_WRONLY | O_CLOEXEC);
	int ret;

	if (fd < 0)
		return errno == ENOENT ? 0 : -errno;
	ret = write(fd, "1", 1) < 0 ? -errno : 0;
	close(fd);
	return ret;
}

static int open_socket(void *sock)
{
	return netdev_open(sock);
}

static int furnish(struct room *room, struct state *state, struct member *member)
{
	int ret = netns_identify(room->netns, &member->id);

	ret = ret ?: state_add_member(state, member);
	ret = ret ?: netns_bind(room->netns, state_member_path(state, member).text);
	if (!ret && member->kind != MEMBER_HOST)
		ret = netns_run(room->netns, disable_ipv6, NULL);
	ret = ret ?: netns_run(room->netns, open_socket, &room->sock);
	return ret ?: netdev_set_up(room->sock, LOOPBACK_INDEX, true);
}

/* The caller closes the room, also after a failure. */
static int make_room(struct site *site, enum member_kind kind, const char *name, struct room *room)
{
	struct member member = { .kind = kind };
	struct state *state = &site->state;
	int ret = site_check_interrupt(site);

	if (ret)
		return ret;
	copy_string(member.name, name, sizeof(member.name));
	if (!access(state_member_path(state, &member).text, F_OK))
		return error_set(site->err, WEFT_FAILED,
				 "network namespace \"%s-%s\" exists; give the lab another name",
				 state->summary.name, name);
	room->netns = netns_create();
	ret = room->netns < 0 ? room->netns : furnish(room, state, &member);
	if (ret)
		return error_system(site->err, -ret, "cannot make network namespace \"%s-%s\"",
				    state->summary.name, name);
	return 0;
}

static void close_room(struct room *room)
{
	nl_socket_free(room->sock);
	if (room->netns >= 0)
		close(room->netns);
}

/* Fills in each end's namespace and index. */
static int join(struct builder *builder, const struct room *near, const struct room *far,
		struct netdev_end ends[2], uint32_t mtu)
{
	int ret;

	ends[0].netns = near->netns;
	ends[0].index = builder->next_index++;
	ends[1].netns = far->netns;
	ends[1].index = builder->next_index++;
	ret = netdev_add_veth(near->sock, ends, mtu);
	ret = ret ?: netdev_set_up(near->sock, ends[0].index, true);
	ret = ret ?: netdev_set_up(far->sock, ends[1].index, true);
	if (ret)
		return error_system(builder->site->err, -ret, "cannot make veth interface \"%s\"",
				    ends[0].name);
	return 0;
}

static int make_host(struct builder *builder, const struct topology_host *host)
{
	struct netdev_end ends[2] = {
		{ .name = host->name },
		{ .name = "eth0", .mac = host->has_mac ? host->mac : NULL },
	};
	struct error *err = builder->site->err;
	struct room room = { .netns = -1 };
	struct topology_address address;
	int ret;

	ret = make_room(builder->site, MEMBER_HOST, host->name, &room);
	ret = ret ?: join(builder, &builder->nodes[host->node], &room, ends, host->mtu);
	if (!ret && host->address[0]) {
		ret = topology_parse_address(host->address, &address, err);
		ret = ret ?: netdev_add_address(room.sock, ends[1].index, &address);
		if (ret)
			error_system(err, -ret, "cannot give host \"%s\" the address %s",
				     host->name, host->address);
	}
	close_room(&room);
	return ret;
}

static int make_middle(struct builder *builder)
{
	struct site *site = builder->site;
	struct state_path path = state_file(&site->state, MIDDLE_NAME, "");

	builder->cables = fopen(path.text, "we");
	if (!builder->cables)
		return error_system(site->err, errno, "cannot write %s", path.text);
	return make_room(site, MEMBER_MIDDLE, MIDDLE_NAME, &builder->middle);
}

static int make_cable(struct builder *builder, const struct topology_link *link, size_t number)
{
	struct cable cable = {
		.rate = link->rate < DECLARED_RATE ? link->rate : 0,
		.delay_ns = link->delay_ns,
		.loss = link->loss,
		.mtu = link->mtu,
		.xdp = builder->site->state.summary.hook == WEFT_HOOK_XDP,
	};
	int ret = builder->cables ? 0 : make_middle(builder);

	for (int i = 0; !ret && i < 2; i++) {
		char name[32];
		struct netdev_end ends[2] = { { .name = link->dev[i] }, { .name = name } };

		snprintf(name, sizeof(name), "link%zu%c", number, 'a' + i);
		ret = join(builder, &builder->nodes[link->node[i]], &builder->middle, ends,
			   link->mtu);
		cable.end[i] = ends[1].index;
	}
	if (!ret)
		cable_write(builder->cables, &cable);
	return ret;
}

static int make_link(struct builder *builder, const struct topology_link *link, size_t number)
{
	struct netdev_end ends[2] = { { .name = link->dev[0] }, { .name = link->dev[1] } };

	if (link->rate < DECLARED_RATE || link->delay_ns || link->loss)
		return make_cable(builder, link, number);
	return join(builder, &builder->nodes[link->node[0]], &builder->nodes[link->node[1]], ends,
		    link->mtu);
}

static int start_wire(struct builder *builder)
{
	struct site *site = builder->site;
	struct state_path cables = state_file(&site->state, MIDDLE_NAME, "");
	struct process wire = { .log = state_file(&site->state, MIDDLE_NAME, ".out") };
	const char *const argv[] = { "weft-wire", cables.text, NULL };
	int ready[2], ret;
	char answer[16];

	if (fflush(builder->cables) || ferror(builder->cables))
		return error_system(site->err, errno, "cannot write %s", cables.text);
	if (pipe2(ready, O_CLOEXEC))
		return error_system(site->err, errno, "cannot start weft-wire");
	ret = process_start(&wire, builder->middle.netns, argv, ready[1], site->err);
	close(ready[1]);
	if (!ret && read(ready[0], answer, sizeof(answer)) <= 0)
		ret = process_blame(&wire, "cannot make the links", site->err);
	close(ready[0]);
	return ret;
}

static int build(struct builder *builder)
{
	struct site *site = builder->site;
	const struct topology *topology = &site->topology;
	uint32_t line = 0;
	int ret = 0;

	for (size_t i = 0; !ret && i < topology->node_count; i++) {
		line = topology->nodes[i].line;
		ret = make_room(site, MEMBER_NODE, topology->nodes[i].name, &builder->nodes[i]);
	}
	for (size_t i = 0; !ret && i < topology->link_count; i++) {
		line = topology->links[i].line;
		ret = make_link(builder, &topology->links[i], i + 1);
	}
	for (size_t i = 0; !ret && i < topology->host_count; i++) {
		line = topology->hosts[i].line;
		ret = make_host(builder, &topology->hosts[i]);
	}
	if (ret) {
		site->err->line = line;
		return ret;
	}
	return builder->cables ? start_wire(builder) : 0;
}

int site_make_hardware(struct site *site)
{
	struct builder builder = { .site = site, .middle.netns = -1, .next_index = FIRST_INDEX };
	size_t count = site->topology.node_count;
	int ret = netns_prepare_directory();

	if (ret)
		return error_system(site->err, -ret, "cannot prepare " NETNS_DIRECTORY);
	builder.nodes = xcalloc(count, sizeof(*builder.nodes));
	for (size_t i = 0; i < count; i++)
		builder.nodes[i].netns = -1;
	ret = build(&builder);
	for (size_t i = 0; i < count; i++) {
		site->node_netns[i] = builder.nodes[i].netns;
		nl_socket_free(builder.nodes[i].sock);
	}
	free(builder.nodes);
	close_room(&builder.middle);
	if (builder.cables)
		fclose(builder.cables);
	return ret;
}
