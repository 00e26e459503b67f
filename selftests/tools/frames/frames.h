/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A traffic source and sink for tests. It ends the process on any error. */
#ifndef FRAMES_H
#define FRAMES_H

#include <jansson.h>
#include <linux/if_ether.h>
#include <stdbool.h>

#include "base/ip.h"
#include "base/util.h"

#define BATCH 64
#define MAX_FRAME 65600
#define MAX_STREAMS 256
#define MAX_TAGS 4
#define TAG_LEN 4

struct address {
	bool given;
	uint8_t bytes[ETH_ALEN];
};

/* The usage text says what each means. A number that was not given is 0, or its default. */
struct options {
	const char *dev, *ready;
	struct address src, dst;
	uint32_t sources, destinations;
	uint32_t type;
	uint32_t tags[MAX_TAGS], tag_count; /* outermost first, each a TPID and a TCI */
	bool udp;
	struct ip_address to;
	uint32_t size, stream, first, count, pps;
	bool stream_given;
	uint64_t rate;
	uint64_t time_ns, idle_ns, omit_ns;
	char **hex;
	size_t hex_count;
};

struct frame {
	uint8_t *data;
	size_t length;
	uint64_t arrival_ns; /* by the kernel's wall clock */
};

/* options.c */
void options_parse(char **words, struct options *options);
/* From the interface's own address to all, unless told otherwise. */
void options_default_addresses(struct options *options, const struct address *own);

/* report.c */
struct throughput {
	uint64_t frames, bytes, ns;
};

/* Prints the object on one line, with the throughput if there is one, and frees it. */
void report(json_t *object, const struct throughput *throughput);
/* Sorts them, and prints their percentiles. */
void report_times(uint64_t *times, int answers, int sent);

/* stamp.c: numbered frames. */
enum stamp_verdict {
	STAMP_NONE,
	STAMP_CORRUPT,
	STAMP_GOOD,
};

void stamp_build(const struct options *options, uint32_t number, struct frame *frame);
enum stamp_verdict stamp_read(const struct frame *frame, uint32_t *stream, uint32_t *number);
/* The EtherType that follows any VLAN tags. */
uint16_t frame_type(const struct frame *frame);

/* socket.c */
struct packet_socket {
	int fd;
	uint64_t deadline;
	uint64_t last_wanted; /* when the caller last had a frame that it wanted, or 0 */
	uint64_t idle_ns;
	struct address own;
};

void socket_open(struct packet_socket *sock, const struct options *options, bool listen);
/* False once the time is up, the socket has been idle for too long, or a signal says to stop. */
bool socket_goes_on(const struct packet_socket *sock);
/* Returns how many of the frames, from the first on, the interface took. */
size_t socket_send(struct packet_socket *sock, const struct frame *frames, size_t count);
/* Returns up to BATCH frames, good until the next call; none if `wait_ms` passes first. */
size_t socket_receive(struct packet_socket *sock, struct frame *frames, int wait_ms);
uint64_t socket_drops(struct packet_socket *sock);
void sleep_ns(uint64_t ns);

/* The commands. */
int command_send(struct options *options);
int command_inject(struct options *options);
int command_recv(struct options *options);
int command_dump(struct options *options);
int command_echo(struct options *options);
int command_ping(struct options *options);
int command_move(struct options *options);

#endif
