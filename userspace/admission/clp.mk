# SPDX-License-Identifier: GPL-2.0 OR MIT
# CLP is not linked: solver.c loads it on first use, which spares start-up time and idle memory.
CLP_LIBS = -ldl
