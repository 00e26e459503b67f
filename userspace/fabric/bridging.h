/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Changes to how a switch bridges: its settings, its ports' and its static addresses. */
#ifndef FABRIC_BRIDGING_H
#define FABRIC_BRIDGING_H

#include "api/command.h"
#include "fabric/fabric.h"

/* Each carries out that part of a command. A failure may leave the switch half changed. */
int bridging_set_switch(struct vswitch *sw, const struct command *command, struct error *err);
int bridging_set_port(struct vswitch *sw, const struct command *command, struct error *err);
int bridging_add_static(struct vswitch *sw, const struct command *command, struct error *err);
int bridging_del_static(struct vswitch *sw, const struct command *command, struct error *err);

/* Ends what refers to a port that is deleted. */
void bridging_forget_port(struct vswitch *sw, uint32_t number);

/* Warns of a safeguard that the command sets on a port, and that its switch does not heed. */
void bridging_warn(const struct vswitch *sw, const struct command *command, struct error *warning);

#endif
