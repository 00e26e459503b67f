/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Mutual TLS: each end must show a certificate that the other's CA has signed. */
#ifndef CHANNEL_TLS_H
#define CHANNEL_TLS_H

#include <event2/bufferevent.h>
#include <openssl/types.h>
#include <stdbool.h>

#include "base/error.h"

/* The first byte that a TLS client sends. */
#define TLS_HANDSHAKE_RECORD 0x16

/* Paths of PEM files, or NULL. */
struct tls_files {
	const char *ca, *cert, *key;
};

/* Gives NULL, and succeeds, if no file is named. */
int tls_open(const struct tls_files *files, SSL_CTX **tls, struct error *err);
void tls_close(SSL_CTX *tls);

/* Freeing the stream closes the socket. */
struct bufferevent *tls_stream(SSL_CTX *tls, struct event_base *events, int fd, bool accepting);
/* After an error on such a stream: true, with the reason, if TLS is what failed. */
bool tls_explain(struct bufferevent *stream, struct error *why);

#endif
