// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The note is the alias of one of the datapath's interfaces, where `ip link` shows it too. */
#include "weftd/origin.h"

#include <inttypes.h>
#include <linux/rtnetlink.h>
#include <netlink/attr.h>
#include <netlink/msg.h>

#define NOTED_DEV DATAPATH_DEV_PREFIX "wait"
#define NOTE_SIZE 96
#define IN_ETCD " in etcd"

static struct nl_msg *link_request(int type, const struct interface *interface)
{
	struct ifinfomsg header = { .ifi_index = interface->index };
	struct nl_msg *message = nlmsg_alloc_simple(type, 0);

	if (message)
		nlmsg_append(message, &header, sizeof(header), NLMSG_ALIGNTO);
	return message;
}

static void take_alias(struct nl_msg *message, void *alias)
{
	const struct nlattr *attr =
		nlmsg_find_attr(nlmsg_hdr(message), sizeof(struct ifinfomsg), IFLA_IFALIAS);

	if (attr)
		nla_strlcpy(alias, attr, NOTE_SIZE);
}

static bool take_number(const char **text, const char *label, int base, uint64_t *number)
{
	char *end;

	if (strncmp(*text, label, strlen(label)) != 0)
		return false;
	*number = strtoull(*text + strlen(label), &end, base);
	*text = end;
	return true;
}

bool origin_read(struct host *host, struct origin *origin)
{
	const struct interface *interface = host_find(host, NOTED_DEV);
	char alias[NOTE_SIZE] = "";
	const char *note = alias;

	if (interface)
		host_ask(host, link_request(RTM_GETLINK, interface), take_alias, alias);
	origin->in_etcd = strstr(note, IN_ETCD);
	return take_number(&note, "fabric ", 16, &origin->fabric) &&
	       take_number(&note, " revision ", 10, &origin->version.revision) &&
	       take_number(&note, " stamp ", 16, &origin->version.stamp);
}

static bool carries_tenants(const struct fabric *fabric, uint32_t node)
{
	for (size_t i = 0; i < fabric->switch_count; i++) {
		const struct vswitch *sw = fabric->switches[i];

		for (size_t j = 0; j < sw->port_count; j++) {
			if (sw->ports[j].node == node)
				return true;
		}
		for (size_t j = 0; j < sw->reservation_count; j++) {
			if (LINK_NODE(sw->reservations[j].link) == node)
				return true;
		}
	}
	return false;
}

void origin_write(struct daemon *daemon)
{
	static char written[NOTE_SIZE];
	static uint64_t written_on;
	const struct interface *interface = host_find(&daemon->host, NOTED_DEV);
	const struct replica *replica = &daemon->replica;
	char note[NOTE_SIZE] = "unused";
	struct nl_msg *message;

	if (carries_tenants(replica->fabric, daemon->node))
		snprintf(note, sizeof(note),
			 "fabric %" PRIx64 " revision %" PRIu64 " stamp %" PRIx64 "%s",
			 replica->fabric->id, replica->version.revision, replica->version.stamp,
			 daemon->store.urls ? IN_ETCD : "");
	if (!interface || (interface->serial == written_on && !strcmp(note, written)))
		return;
	message = link_request(RTM_SETLINK, interface);
	if (message)
		nla_put_string(message, IFLA_IFALIAS, note);
	if (host_request(&daemon->host, message))
		return;
	copy_string(written, note, sizeof(written));
	written_on = interface->serial;
}
