// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "capture.h"

#include <linux/if_ether.h>
#include <stdlib.h>

#include "asserts.h"
#include "base/util.h"

#define FILE_HEADER_SIZE 24

FILE *capture_open(const char *name)
{
	char *path =
		xasprintf("%s/data/captures/%s.pcap", getenv("WEFT_SHARED") ?: "../shared", name);
	FILE *capture = fopen(path, "r");

	free(path);
	if (capture) {
		assert_int_equal(fseek(capture, FILE_HEADER_SIZE, SEEK_SET), 0);
	} else {
		print_message("# no captures; WEFT_SHARED names the folder of outside data\n");
		skip();
	}
	return capture;
}

bool capture_read(FILE *capture, struct packet *frame, uint64_t *time)
{
	struct {
		uint32_t seconds, microseconds, length, whole_length;
	} record;

	if (fread(&record, sizeof(record), 1, capture) != 1) {
		fclose(capture);
		return false;
	}
	assert_in_range(record.length, ETH_HLEN, sizeof(frame->bytes));
	assert_int_equal(fread(frame->bytes, record.length, 1, capture), 1);
	frame->length = record.length;
	*time = record.seconds * NS_PER_SEC + record.microseconds * 1000ULL;
	return true;
}
