# SPDX-License-Identifier: GPL-2.0 OR MIT
# weft.ko: the sources in kmod/, around the resequencer core that user space runs too.

obj-m := weft.o
weft-y := $(patsubst $(src)/%.c,%.o,$(sort $(wildcard $(src)/kmod/*.c $(src)/userspace/reseq/*.c)))
ccflags-y := -I$(src)/include -I$(src)/userspace
