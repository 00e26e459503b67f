# SPDX-License-Identifier: GPL-2.0 OR MIT
CLP_LIBS = $(shell pkg-config --libs clp)
