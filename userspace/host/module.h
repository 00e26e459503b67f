/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* weft.ko, as seen from user space. */
#ifndef HOST_MODULE_H
#define HOST_MODULE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct module_device {
	uint32_t contract;
	uint64_t bad_requests;
};

/* Tells one loading of the module from the next; 0 while it is not loaded. It loads nothing. */
uint64_t module_instance(void);
/* Why the kernel would not load it, and the cure. `root` is "" but in tests. */
void module_explain_absence(const char *root, char *text, size_t size);

int module_get(int ifindex, struct module_device *device);

#endif
