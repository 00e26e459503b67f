/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef WEFT_VERSION_H
#define WEFT_VERSION_H

#define WEFT_VERSION "0.1.0"

#endif
