// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The resequencer's home in the kernel. */
#include <linux/module.h>
#include <net/genetlink.h>
#include <net/rtnetlink.h>

#include <weft/module.h>
#include <weft/version.h>

#include "device.h"
#include "memory.h"
#include "netlink.h"

/* The family comes first, so that whoever can make a device can also ask for its contract. */
static int __init weft_module_init(void)
{
	int err = weft_memory_init();

	if (err)
		return err;
	err = weft_netlink_register();
	if (err)
		goto exit_memory;
	err = weft_device_register();
	if (err)
		goto unregister_netlink;
	return 0;

unregister_netlink:
	weft_netlink_unregister();
exit_memory:
	weft_memory_exit();
	return err;
}

static void __exit weft_module_exit(void)
{
	weft_device_unregister();
	weft_netlink_unregister();
	weft_memory_exit();
}

module_init(weft_module_init);
module_exit(weft_module_exit);

MODULE_DESCRIPTION("Weft's resequencer");
MODULE_LICENSE("Dual MIT/GPL");
MODULE_VERSION(WEFT_VERSION);
MODULE_ALIAS_RTNL_LINK(WEFT_MODULE_KIND);
MODULE_ALIAS_GENL_FAMILY(WEFT_MODULE_FAMILY);
