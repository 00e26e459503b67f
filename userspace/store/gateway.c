// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "store/gateway.h"

#include <curl/curl.h>
#include <errno.h>
#include <event2/buffer.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/util.h"
#include "store/etcd_json.h"

#define DEFAULT_PORT "2379"
/* Long enough for an election, and short enough for a user. */
#define CALL_PATIENCE_NS (5 * NS_PER_SEC)
/* A member that is silent for so long is passed over. It gets twice that the next time. */
#define SILENCE_NS NS_PER_SEC
#define POLL_MS 50
#define ROUND_PAUSE_US 50000
#define HTTP_OK 200

enum grpc_code {
	GRPC_CANCELLED = 1,
	GRPC_UNKNOWN = 2,
	GRPC_DEADLINE_EXCEEDED = 4,
	GRPC_RESOURCE_EXHAUSTED = 8,
	GRPC_OUT_OF_RANGE = 11,
	GRPC_UNAVAILABLE = 14,
};

struct transfer {
	CURL *easy;
	bool running;
	size_t member;
	CURLcode result;
	char fault[CURL_ERROR_SIZE];
};

struct gateway {
	char **urls;
	size_t url_count, member;
	CURLM *multi;
	struct curl_slist *headers;
	struct transfer call, watch;
	struct evbuffer *response;
	uint64_t watched; /* the latest moment that the watch has told of since it was last asked */
	char local_address[INET6_ADDRSTRLEN];
};

static size_t on_response(char *bytes, size_t one, size_t size, void *gateway)
{
	return evbuffer_add(((struct gateway *)gateway)->response, bytes, size) ? 0 : size;
}

static long status_of(const struct transfer *transfer)
{
	long status = 0;

	curl_easy_getinfo(transfer->easy, CURLINFO_RESPONSE_CODE, &status);
	return status;
}

/* A message that comes in pieces is taken for news. */
static size_t on_watched(char *bytes, size_t one, size_t size, void *context)
{
	struct gateway *gateway = context;
	json_t *message = json_loadb(bytes, size, 0, NULL);
	uint64_t moment = etcd_get_moment(json_object_get(message, "result"));

	if (status_of(&gateway->watch) == HTTP_OK)
		gateway->watched = MAX(gateway->watched, moment ?: UINT64_MAX);
	json_decref(message);
	return size;
}

static void start(struct gateway *gateway, struct transfer *transfer, const char *method)
{
	char *url = xasprintf("%s/v3/%s", gateway_url(gateway), method);

	curl_easy_setopt(transfer->easy, CURLOPT_URL, url);
	free(url);
	transfer->member = gateway->member;
	transfer->fault[0] = '\0';
	transfer->result = CURLE_OPERATION_TIMEDOUT;
	transfer->running = !curl_multi_add_handle(gateway->multi, transfer->easy);
}

static void stop(struct gateway *gateway, struct transfer *transfer)
{
	if (transfer->running)
		curl_multi_remove_handle(gateway->multi, transfer->easy);
	transfer->running = false;
}

static void advance(struct gateway *gateway)
{
	const CURLMsg *message;
	int count;

	curl_multi_perform(gateway->multi, &count);
	while ((message = curl_multi_info_read(gateway->multi, &count))) {
		struct transfer *transfer = message->easy_handle == gateway->call.easy ?
						    &gateway->call :
						    &gateway->watch;

		transfer->result = message->data.result;
		stop(gateway, transfer);
	}
}

static uint64_t bytes_moved(const struct gateway *gateway)
{
	curl_off_t sent = 0;

	curl_easy_getinfo(gateway->call.easy, CURLINFO_SIZE_UPLOAD_T, &sent);
	return sent + evbuffer_get_length(gateway->response);
}

/* A transfer that makes progress is never cut off, however long it is. */
static void exchange(struct gateway *gateway, const char *method, uint64_t silence)
{
	uint64_t deadline = clock_ns() + silence, moved = 0;

	evbuffer_drain(gateway->response, SIZE_MAX);
	start(gateway, &gateway->call, method);
	for (advance(gateway); gateway->call.running; advance(gateway)) {
		if (moved != bytes_moved(gateway))
			deadline = clock_ns() + silence;
		else if (clock_ns() >= deadline)
			break;
		moved = bytes_moved(gateway);
		curl_multi_poll(gateway->multi, NULL, 0, POLL_MS, NULL);
	}
	stop(gateway, &gateway->call);
}

static int unreachable(const struct gateway *gateway, const char *why, int code, struct error *err)
{
	error_set(err, WEFT_FAILED, "cannot reach the store: etcd at %s: %s", gateway_url(gateway),
		  why);
	return code;
}

/* A method that streams has its error one level down. */
static int explain_refusal(const struct gateway *gateway, const json_t *answer, struct error *err)
{
	const json_t *inner = json_object_get(answer, "error");
	const json_t *fault = json_is_object(inner) ? inner : answer;
	const char *text = json_string_value(json_object_get(fault, "message"));
	char status[64];

	snprintf(status, sizeof(status), "HTTP status %ld, and no answer of etcd v3",
		 status_of(&gateway->call));
	if (!text)
		return unreachable(gateway, status, -ECONNREFUSED, err);
	if (strstr(text, "database space exceeded")) {
		error_set(
			err, WEFT_FAILED,
			"the store is full: etcd at %s is over its quota; compact and defragment it, then run `etcdctl alarm disarm`",
			gateway_url(gateway));
		return -ENOSPC;
	}
	switch (json_integer_value(
		json_object_get(fault, fault == answer ? "code" : "grpc_code"))) {
	case GRPC_CANCELLED:
	case GRPC_UNKNOWN:
	case GRPC_DEADLINE_EXCEEDED:
	case GRPC_RESOURCE_EXHAUSTED:
	case GRPC_UNAVAILABLE:
		return unreachable(gateway, text, -EAGAIN, err);
	case GRPC_OUT_OF_RANGE:
		return unreachable(gateway, text, -ERANGE, err);
	default:
		return error_set(err, WEFT_FAILED, "etcd at %s refuses: %s", gateway_url(gateway),
				 text);
	}
}

/* Gives -EAGAIN if this member may do better soon, and -ECONNREFUSED if it will not. */
static int take_response(struct gateway *gateway, json_t **response, struct error *err)
{
	const struct transfer *call = &gateway->call;
	const char *text = (const char *)evbuffer_pullup(gateway->response, -1), *local = NULL;
	json_t *answer;
	int ret = 0;

	if (call->result == CURLE_OPERATION_TIMEDOUT)
		return unreachable(gateway, "no answer", -EAGAIN, err);
	if (call->result)
		return unreachable(gateway,
				   call->fault[0] ? call->fault : curl_easy_strerror(call->result),
				   -ECONNREFUSED, err);
	if (!curl_easy_getinfo(call->easy, CURLINFO_LOCAL_IP, &local) && local && local[0])
		copy_string(gateway->local_address, local, sizeof(gateway->local_address));
	answer = json_loadb(text ?: "", evbuffer_get_length(gateway->response),
			    JSON_DISABLE_EOF_CHECK, NULL);
	evbuffer_drain(gateway->response, SIZE_MAX);
	if (status_of(call) != HTTP_OK ||
	    !json_object_get(json_object_get(answer, "result") ?: answer, "header"))
		ret = explain_refusal(gateway, answer, err);
	else if (response)
		*response = json_incref(json_object_get(answer, "result") ?: answer);
	json_decref(answer);
	return ret;
}

/* Goes round the members. Of their faults, the one to tell is that of a member which was there. */
static int call_any(struct gateway *gateway, const char *method, json_t **response,
		    struct error *err)
{
	const uint64_t deadline = clock_ns() + CALL_PATIENCE_NS;
	bool hope = false;

	for (size_t tried = 1;; tried++) {
		uint64_t silence = tried <= gateway->url_count ? SILENCE_NS : 2 * SILENCE_NS;
		struct error fault = {};
		int ret;

		exchange(gateway, method, MIN(silence, less(deadline, clock_ns())));
		ret = take_response(gateway, response, &fault);
		if (ret && (!hope || ret != -ECONNREFUSED))
			*err = fault;
		if (ret != -EAGAIN && ret != -ECONNREFUSED)
			return ret;
		hope |= ret == -EAGAIN;
		gateway->member = (gateway->member + 1) % gateway->url_count;
		if (less(deadline, clock_ns()) < POLL_MS * NS_PER_MS ||
		    (tried == gateway->url_count && !hope))
			return -ENOTCONN;
		if (tried % gateway->url_count == 0)
			usleep(ROUND_PAUSE_US);
	}
}

int gateway_call(struct gateway *gateway, const char *method, json_t *request, json_t **response,
		 struct error *err)
{
	char *body = json_dumps(request, JSON_COMPACT);
	struct error fault = {};
	int ret;

	json_decref(request);
	if (response)
		*response = NULL;
	if (!body)
		return error_system(err, ENOMEM, "cannot encode a request to etcd");
	curl_easy_setopt(gateway->call.easy, CURLOPT_POSTFIELDS, body);
	ret = call_any(gateway, method, response, &fault);
	free(body);
	if (ret)
		*err = fault;
	return ret;
}

/*
 * A watch starts from the present, and its first word says when that is. So the caller reads
 * whatever came before, and no compaction can leave a gap.
 */
static void start_watch(struct gateway *gateway, const char *key)
{
	json_t *request = json_pack("{s:{s:o}}", "create_request", "key", etcd_text(key));
	char *body = json_dumps(request, JSON_COMPACT);

	curl_easy_setopt(gateway->watch.easy, CURLOPT_COPYPOSTFIELDS, body ?: "");
	start(gateway, &gateway->watch, "watch");
	json_decref(request);
	free(body);
}

void gateway_watch(struct gateway *gateway, const char *key, uint64_t moment, int wake_fd,
		   unsigned int ms)
{
	struct curl_waitfd wake = { .fd = wake_fd, .events = CURL_WAIT_POLLIN };
	const uint64_t deadline = clock_ns() + ms * NS_PER_MS;

	if (gateway->watch.member != gateway->member)
		stop(gateway, &gateway->watch);
	if (!gateway->watch.running)
		start_watch(gateway, key);
	for (advance(gateway); gateway->watched <= moment && !wake.revents; advance(gateway)) {
		uint64_t left = less(deadline, clock_ns());

		if (!left)
			break;
		curl_multi_poll(gateway->multi, &wake, 1, howmany(left, NS_PER_MS), NULL);
	}
	gateway->watched = 0;
}

const char *gateway_url(const struct gateway *gateway)
{
	return gateway->urls[gateway->member];
}

const char *gateway_local_address(const struct gateway *gateway)
{
	return gateway->local_address;
}

/* NULL if it has none. */
static char *url_part(CURLU *url, CURLUPart which)
{
	char *part = NULL;

	curl_url_get(url, which, &part, 0);
	return part;
}

static int add_url(struct gateway *gateway, const char *word, bool tls, struct error *err)
{
	char *whole = xasprintf("%s%s",
				strstr(word, "://") ? "" :
				tls		    ? "https://" :
						      "http://",
				word);
	CURLU *url = curl_url();
	bool good = !curl_url_set(url, CURLUPART_URL, whole, 0) && !strpbrk(word, "@?#");
	char *scheme = url_part(url, CURLUPART_SCHEME), *host = url_part(url, CURLUPART_HOST);
	char *port = url_part(url, CURLUPART_PORT), *path = url_part(url, CURLUPART_PATH);

	good = good && scheme && host && path && !strcmp(path, "/") &&
	       (!strcmp(scheme, "http") || !strcmp(scheme, "https"));
	if (good) {
		gateway->urls = array_grow(gateway->urls, gateway->url_count, sizeof(char *));
		gateway->urls[gateway->url_count++] =
			xasprintf("%s://%s:%s", scheme, host, port ?: DEFAULT_PORT);
	}
	curl_free(scheme);
	curl_free(host);
	curl_free(port);
	curl_free(path);
	curl_url_cleanup(url);
	free(whole);
	if (good)
		return 0;
	return error_set(err, WEFT_BAD_INPUT,
			 "etcd URL \"%.80s\" is not of the form http[s]://HOST[:PORT]", word);
}

static int set_up(struct gateway *gateway, struct transfer *transfer, const struct tls_files *tls,
		  curl_write_callback take)
{
	CURL *easy = transfer->easy = curl_easy_init();

	if (!easy)
		return -ENOMEM;
	/* An empty proxy overrides the environment's. */
	curl_easy_setopt(easy, CURLOPT_PROXY, "");
	curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
	curl_easy_setopt(easy, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
	curl_easy_setopt(easy, CURLOPT_HTTPHEADER, gateway->headers);
	curl_easy_setopt(easy, CURLOPT_TCP_KEEPALIVE, 1L);
	curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, transfer->fault);
	curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, take);
	curl_easy_setopt(easy, CURLOPT_WRITEDATA, gateway);
#if CURL_AT_LEAST_VERSION(7, 87, 0)
	/* Or to give up on a member would wait for the lookup of its name. */
	curl_easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L);
#endif
	if (!tls->ca)
		return 0;
	curl_easy_setopt(easy, CURLOPT_CAPATH, NULL);
	curl_easy_setopt(easy, CURLOPT_CAINFO, tls->ca);
	curl_easy_setopt(easy, CURLOPT_SSLCERT, tls->cert);
	curl_easy_setopt(easy, CURLOPT_SSLKEY, tls->key);
	return 0;
}

int gateway_open(const struct store_config *config, struct gateway **opened, struct error *err)
{
	/* With the last, a member that is cut off from its leader says so, and ends its watches. */
	static const char *const headers[] = { "Content-Type: application/json",
					       "Expect:", "Grpc-Metadata-hasleader: true" };
	struct gateway *gateway = *opened = xcalloc(1, sizeof(*gateway));
	char *urls = xstrdup(config->urls);
	int ret = 0;

	for (char *rest = urls; !ret && rest;)
		ret = add_url(gateway, strsep(&rest, ","), config->tls.ca, err);
	free(urls);
	if (ret)
		return ret;
	for (size_t i = 0; i < ARRAY_SIZE(headers); i++)
		gateway->headers = curl_slist_append(gateway->headers, headers[i]);
	gateway->response = evbuffer_new();
	if (set_up(gateway, &gateway->call, &config->tls, on_response) ||
	    set_up(gateway, &gateway->watch, &config->tls, on_watched) || !gateway->response)
		return error_system(err, ENOMEM, "cannot start libcurl");
	gateway->multi = curl_multi_init();
	return gateway->multi ? 0 : error_system(err, ENOMEM, "cannot start libcurl");
}

void gateway_close(struct gateway *gateway)
{
	stop(gateway, &gateway->watch);
	curl_easy_cleanup(gateway->call.easy);
	curl_easy_cleanup(gateway->watch.easy);
	curl_multi_cleanup(gateway->multi);
	curl_slist_free_all(gateway->headers);
	if (gateway->response)
		evbuffer_free(gateway->response);
	for (size_t i = 0; i < gateway->url_count; i++)
		free(gateway->urls[i]);
	free(gateway->urls);
	free(gateway);
}
