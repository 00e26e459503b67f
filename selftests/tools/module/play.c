// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Plays a script of frames at a resequencer, and tells what comes back. */
#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/times.h"
#include "module.h"

#define PATIENCE_NS (3 * NS_PER_SEC)
#define RECEIVE_BUFFER (64 << 20)
#define FLOOD_SWITCHES 8

/* Consecutive frames that came back alike. */
struct stretch {
	uint32_t first, count;
	char remarks[96];
};

struct player {
	int sender, listener, via;
	struct shape shape;
	bool only_numbers;
	uint64_t sent_at;
	struct stretch stretch;
	const char *separator;
	struct packet out, in;
};

static void print_word(struct player *player, const char *word)
{
	printf("%s%s", player->separator, word);
	player->separator = " ";
}

static void end_stretch(struct player *player)
{
	struct stretch *stretch = &player->stretch;

	if (!stretch->count)
		return;
	print_word(player, "");
	printf("%u", stretch->first);
	if (stretch->count > 1)
		printf("-%u", stretch->first + stretch->count - 1);
	fputs(stretch->remarks, stdout);
	stretch->count = 0;
}

static void say(struct player *player, const char *word)
{
	end_stretch(player);
	print_word(player, word);
}

static void describe(const struct player *player, char *remarks, size_t size)
{
	const struct packet *packet = &player->in;
	uint8_t outcome = player->only_numbers ? 0 : packet->stamp.outcome;
	const char *cause = gap_name(outcome & ~WEFT_OUTCOME_WAITED);
	FILE *out = fmemopen(remarks, size, "w");

	if (!out)
		err(2, "cannot describe a frame");
	if (outcome & WEFT_OUTCOME_WAITED)
		fputs("+waited", out);
	if (cause)
		fprintf(out, "+%s", cause);
	if (packet->length != player->shape.size)
		fprintf(out, "+length=%zu", packet->length);
	if (packet->offloads.gso_size)
		fprintf(out, "+segment=%u", packet->offloads.gso_size);
	if (packet->offloads.flags & VIRTIO_NET_HDR_F_NEEDS_CSUM)
		fprintf(out, "+checksum=%u", packet->offloads.csum_start);
	if (!packet_is_intact(packet))
		fputs("+damaged", out);
	fclose(out);
}

static void note_frame(struct player *player)
{
	struct stretch next = { .first = ntohl(player->in.header.tag.seq), .count = 1 };
	struct stretch *stretch = &player->stretch;

	describe(player, next.remarks, sizeof(next.remarks));
	if (stretch->count && next.first == stretch->first + stretch->count &&
	    !strcmp(next.remarks, stretch->remarks)) {
		stretch->count++;
		return;
	}
	end_stretch(player);
	*stretch = next;
}

/* Reads until a frame with that option has come back, and notes any tenant's frame on the way. */
static bool receive(struct player *player, uint8_t option)
{
	struct packet *packet = &player->in;

	for (uint64_t end = clock_ns() + PATIENCE_NS; clock_ns() < end;) {
		struct sockaddr_ll from = {};
		socklen_t size = sizeof(from);
		ssize_t length = recvfrom(player->listener, &packet->offloads,
					  sizeof(packet->offloads) + MAX_FRAME, 0,
					  (struct sockaddr *)&from, &size);

		if (length < 0 && errno != EAGAIN)
			err(2, "cannot receive");
		if (length < 0)
			continue;
		packet->length = length - sizeof(packet->offloads);
		if (from.sll_pkttype == PACKET_OUTGOING) {
			if (packet->stamp.outcome)
				say(player, "tap-altered");
			continue;
		}
		if (packet->header.geneve.option_type == WEFT_OPTION_TAG)
			note_frame(player);
		if (packet->header.geneve.option_type == option)
			return true;
	}
	say(player, "silence");
	return false;
}

static bool try_send(struct player *player)
{
	const struct sockaddr_ll to = {
		.sll_family = AF_PACKET,
		.sll_protocol = htons(ETH_P_IP),
		.sll_ifindex = player->via,
	};

	player->sent_at = clock_ns();
	return sendto(player->sender, &player->out.offloads,
		      sizeof(player->out.offloads) + player->out.length, 0,
		      (const struct sockaddr *)&to, sizeof(to)) >= 0;
}

static void send_packet(struct player *player)
{
	if (!try_send(player))
		err(2, "cannot send");
}

static void send_range(struct player *player, char *range)
{
	uint32_t seq = number_of(strsep(&range, "-")), last = range ? number_of(range) : seq;

	for (;; seq += seq < last ? 1 : -1) {
		packet_build(&player->out, &player->shape, seq);
		send_packet(player);
		if (seq == last)
			return;
	}
}

/* No one answers a flush, so there are always frames held and timers armed. */
static void flood(struct player *player, uint32_t seconds)
{
	uint64_t end = clock_ns() + seconds * NS_PER_SEC;
	struct shape shape = player->shape;

	/* Every frame of the first path is lost. */
	shape.paths = 2;
	for (uint32_t seq = 1; clock_ns() < end; seq += 2) {
		for (shape.vni = 1; shape.vni <= FLOOD_SWITCHES; shape.vni++) {
			packet_build(&player->out, &shape, seq);
			try_send(player);
		}
	}
}

static void answer(struct player *player, uint32_t count)
{
	while (count-- && receive(player, WEFT_OPTION_FLUSH)) {
		packet_build_answer(&player->out, &player->shape, &player->in);
		send_packet(player);
	}
}

static void listen_on_cpu(struct player *player, uint32_t cpu)
{
	struct sock_filter steps[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_CPU),
		BPF_JUMP(BPF_JMP | BPF_JEQ, cpu, 0, 1),
		BPF_STMT(BPF_RET, MAX_FRAME),
		BPF_STMT(BPF_RET, 0),
	};
	const struct sock_fprog filter = { ARRAY_SIZE(steps), steps };

	if (setsockopt(player->listener, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)))
		err(2, "cannot filter by CPU");
}

static uint32_t charged_bytes(const struct player *player)
{
	uint32_t bytes;

	if (ioctl(player->sender, SIOCOUTQ, &bytes))
		err(2, "cannot ask what the socket has queued");
	return bytes;
}

static bool reshape(struct shape *shape, const char *key, uint32_t value)
{
	if (!strcmp(key, "vni"))
		shape->vni = value;
	else if (!strcmp(key, "size"))
		shape->size = value;
	else if (!strcmp(key, "paths"))
		shape->paths = MAX(value, 1);
	else if (!strcmp(key, "budget"))
		shape->budget = value >> WEFT_BUDGET_SHIFT;
	else if (!strcmp(key, "run"))
		shape->run = value;
	else
		return false;
	return true;
}

static void play_number(struct player *player, const char *step, uint32_t value)
{
	if (!strcmp(step, "cpu")) {
		listen_on_cpu(player, value);
	} else if (!strcmp(step, "burst")) {
		packet_build_burst(&player->out, &player->shape);
		while (value--)
			send_packet(player);
	} else if (!strcmp(step, "flood")) {
		flood(player, value);
	} else if (!strcmp(step, "answer")) {
		answer(player, value);
	} else if (!strcmp(step, "expect")) {
		while (value && receive(player, WEFT_OPTION_TAG))
			value--;
	} else if (!strcmp(step, "charged")) {
		say(player, charged_bytes(player) > value ? "charged" : "let-go");
	} else if (!strcmp(step, "within")) {
		say(player, clock_ns() - player->sent_at < value * NS_PER_MS ? "sooner" : "later");
	} else if (!reshape(&player->shape, step, value)) {
		errx(1, "%s is not a step", step);
	}
}

static int open_socket(void)
{
	int sock = socket(AF_PACKET, SOCK_RAW, 0), on = 1;

	if (sock < 0 || setsockopt(sock, SOL_PACKET, PACKET_VNET_HDR, &on, sizeof(on)))
		err(2, "cannot open a packet socket");
	return sock;
}

/* It is a tap too, which shares each frame's bytes from before the resequencer has it. */
static int open_listener(int index)
{
	const struct sockaddr_ll address = {
		.sll_family = AF_PACKET,
		.sll_protocol = htons(ETH_P_ALL),
		.sll_ifindex = index,
	};
	const struct timeval patience = timeval_of(PATIENCE_NS);
	int sock = open_socket(), size = RECEIVE_BUFFER;

	if (setsockopt(sock, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)) ||
	    setsockopt(sock, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)) ||
	    bind(sock, (const struct sockaddr *)&address, sizeof(address)))
		err(2, "cannot listen");
	return sock;
}

int command_play(char **words)
{
	static struct player player = {
		.shape = { .vni = 1, .size = 200, .paths = 1, .budget = UINT16_MAX },
		.separator = "",
	};

	/* So that the flows of an earlier script start afresh. */
	player.shape.run = getpid();
	player.via = index_of(words[1]);
	player.sender = open_socket();
	player.listener = open_listener(player.via);
	for (words += 2; *words; words += 2) {
		if (!strcmp(words[0], "via"))
			player.via = index_of(words[1]);
		else if (!strcmp(words[0], "show"))
			player.only_numbers = !strcmp(words[1], "numbers");
		else if (!strcmp(words[0], "send"))
			send_range(&player, words[1]);
		else
			play_number(&player, words[0], number_of(words[1]));
	}
	end_stretch(&player);
	putchar('\n');
	return 0;
}
