// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "channel/tls.h"

#include <errno.h>
#include <event2/bufferevent_ssl.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <unistd.h>

static int unusable(const char *option, const char *path, const char *wanted, struct error *err)
{
	const char *reason = ERR_reason_error_string(ERR_peek_error());

	ERR_clear_error();
	if (access(path, R_OK))
		return error_system(err, errno, "cannot read %s %s", option, path);
	return error_set(err, WEFT_BAD_INPUT, "%s %s is not %s (%s)", option, path, wanted,
			 reason ?: "unreadable");
}

/* OpenSSL would ask at the terminal. */
static int no_passphrase(char *buffer, int size, int writing, void *context)
{
	return -1;
}

static int load(SSL_CTX *tls, const struct tls_files *files, struct error *err)
{
	SSL_CTX_set_default_passwd_cb(tls, no_passphrase);
	if (!SSL_CTX_load_verify_file(tls, files->ca))
		return unusable("--ca", files->ca, "a certificate in PEM form", err);
	if (!SSL_CTX_use_PrivateKey_file(tls, files->key, SSL_FILETYPE_PEM))
		return unusable("--key", files->key, "a key in PEM form with no passphrase", err);
	if (!SSL_CTX_use_certificate_chain_file(tls, files->cert))
		return unusable("--cert", files->cert, "a certificate in PEM form", err);
	if (SSL_CTX_check_private_key(tls))
		return 0;
	ERR_clear_error();
	return error_set(err, WEFT_BAD_INPUT, "--key %s is not the key of --cert %s", files->key,
			 files->cert);
}

int tls_open(const struct tls_files *files, SSL_CTX **tls, struct error *err)
{
	int ret;

	*tls = NULL;
	if (!files->ca && !files->cert && !files->key)
		return 0;
	if (!files->ca || !files->cert || !files->key)
		return error_set(err, WEFT_BAD_INPUT,
				 "TLS between daemons needs all of --ca, --cert and --key");
	*tls = SSL_CTX_new(TLS_method());
	if (!*tls)
		return error_set(err, WEFT_FAILED, "cannot set up OpenSSL");
	SSL_CTX_set_min_proto_version(*tls, TLS1_3_VERSION);
	SSL_CTX_set_verify(*tls, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
	/* A node is both client and server, with the certificate that makes it etcd's client. */
	SSL_CTX_set_purpose(*tls, X509_PURPOSE_ANY);
	X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(*tls), X509_V_FLAG_PARTIAL_CHAIN);
	SSL_CTX_set_num_tickets(*tls, 0);
	SSL_CTX_set_mode(*tls, SSL_MODE_RELEASE_BUFFERS);
	/* Messages carry their length, and a daemon that is killed says no goodbye. */
	SSL_CTX_set_options(*tls, SSL_OP_IGNORE_UNEXPECTED_EOF);
	ret = load(*tls, files, err);
	if (ret) {
		tls_close(*tls);
		*tls = NULL;
	}
	return ret;
}

void tls_close(SSL_CTX *tls)
{
	SSL_CTX_free(tls);
}

struct bufferevent *tls_stream(SSL_CTX *tls, struct event_base *events, int fd, bool accepting)
{
	SSL *session = SSL_new(tls);

	/* Whatever else in the process has left there would be taken for this session's. */
	ERR_clear_error();
	if (!session)
		return NULL;
	return bufferevent_openssl_socket_new(events, fd, session,
					      accepting ? BUFFEREVENT_SSL_ACCEPTING :
							  BUFFEREVENT_SSL_CONNECTING,
					      BEV_OPT_CLOSE_ON_FREE | BEV_OPT_DEFER_CALLBACKS);
}

bool tls_explain(struct bufferevent *stream, struct error *why)
{
	long verdict = SSL_get_verify_result(bufferevent_openssl_get_ssl(stream));
	unsigned long code, cause = 0;
	const char *reason;

	while ((code = bufferevent_get_openssl_error(stream))) {
		if (ERR_GET_LIB(code) == ERR_LIB_SSL)
			cause = code;
	}
	reason = ERR_reason_error_string(cause) ?: "no reason given";
	if (verdict != X509_V_OK)
		error_set(why, WEFT_FAILED, "its certificate does not pass this node's --ca: %s",
			  X509_verify_cert_error_string(verdict));
	else if (ERR_GET_REASON(cause) == SSL_R_WRONG_VERSION_NUMBER)
		error_set(why, WEFT_FAILED,
			  "it does not use TLS; give every weftd --ca, --cert and --key, or none");
	else if (ERR_GET_REASON(cause) > SSL_AD_REASON_OFFSET)
		error_set(why, WEFT_FAILED, "it refuses this node's certificate: %s", reason);
	else if (cause)
		error_set(why, WEFT_FAILED, "TLS failed: %s", reason);
	return cause || verdict != X509_V_OK;
}
