# SPDX-License-Identifier: GPL-2.0 OR MIT
#   make         builds the programs into build/
#   make module  builds weft.ko, for the running kernel or for KDIR
#   make demo    shows a lab at work          (as root)
#   make test    runs every test              (as root)
#   make vmtest  runs tests on Linux 6.1 and 6.12 in QEMU, with weft.ko
#   make faults  runs the fault test at length (as root)
#   make fuzz    gives the parsers of tenants' frames random input
#   make bench   measures, beside peers       (as root)
#   make lint    checks format and warnings

O ?= build
CLANG ?= clang
BPFTOOL ?= $(shell command -v bpftool || echo /usr/sbin/bpftool)
CFLAGS ?= -O2 -g
KDIR ?= /lib/modules/$(shell uname -r)/build
JOBS := $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))
SUBMAKE = $(MAKE) --no-print-directory $(JOBS)
Q := $(if $(V),,@)

PROGRAMS := weft weftd weft-reseq weft-wire
PACKAGES := libbpf libmnl libnl-route-3.0 sqlite3 libevent_core libevent_openssl openssl \
	libcurl jansson libxml-2.0
WARNINGS := -Wall -Wextra -Wno-unused-parameter -Wshadow -Wformat=2 -Wundef $(if $(WERROR),-Werror)
PACKAGE_CFLAGS := $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(PACKAGES) clp 2>/dev/null))
HOST_FLAGS := -std=gnu11 -D_GNU_SOURCE -Iinclude -Iuserspace -isystem $(O)/bpf $(PACKAGE_CFLAGS) \
	$(WARNINGS) -Wmissing-prototypes -Wstrict-prototypes
BPF_FLAGS := -target bpf -mcpu=v3 -std=gnu11 -O2 -g -ffreestanding -Iinclude $(WARNINGS) \
	-idirafter /usr/include/$(shell $(CC) -print-multiarch 2>/dev/null) $(BPF_DEFINES)
LIBS = -Wl,--as-needed $(shell pkg-config --libs $(PACKAGES)) $(CLP_LIBS) -lm -pthread
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
include userspace/admission/clp.mk

program_sources = $(wildcard userspace/$(1)/*.c)
PROGRAM_SOURCES := $(foreach program,$(PROGRAMS),$(call program_sources,$(program)))
LIB_SOURCES := $(filter-out $(PROGRAM_SOURCES),$(wildcard userspace/*/*.c))
UNIT_SOURCES := $(wildcard selftests/unit/*_test.c)
UNIT_SUPPORT := $(filter-out $(UNIT_SOURCES),$(wildcard selftests/unit/*.c))
TOOLS := $(notdir $(wildcard selftests/tools/*))
FUZZERS := $(patsubst selftests/%.c,$(O)/%,$(wildcard selftests/fuzz/*.c))
SKELETON := $(O)/bpf/datapath.skel.h

.PHONY: all module guest tests demo test vmtest faults fuzz bench lint format deps clean
.DELETE_ON_ERROR:
.SECONDARY:
.SECONDEXPANSION:

all: $(PROGRAMS:%=$(O)/%)

tools: $(TOOLS:%=$(O)/tools/%)

tests: all tools guest $(FUZZERS) $(UNIT_SOURCES:selftests/%.c=$(O)/%)

guest: $(O)/vm/spare_skbs.bpf.o

$(O)/vm/%.bpf.o: selftests/vm/%.bpf.c
	@mkdir -p $(@D) && echo "  BPF   $<"
	$(Q)$(CLANG) $(BPF_FLAGS) -c $< -o $@

$(O)/bpf/datapath.o: bpf/datapath.c
	@mkdir -p $(@D) && echo "  BPF   $<"
	$(Q)$(CLANG) $(BPF_FLAGS) -MMD -MP -c $< -o $@

$(SKELETON): $(O)/bpf/datapath.o
	$(Q)$(BPFTOOL) gen object $(@D)/linked.o $<
	$(Q)(echo '/* NOLINTBEGIN */' && $(BPFTOOL) gen skeleton $(@D)/linked.o name datapath_bpf && \
		echo '/* NOLINTEND */') > $@

SKELETON_USERS := $(shell grep -rl --include='*.c' datapath.skel.h userspace selftests)
$(SKELETON_USERS:%.c=$(O)/obj/%.o) $(SKELETON_USERS:%.c=$(O)/san/%.o): $(SKELETON)

$(O)/obj/%.o: %.c
	@mkdir -p $(@D) && echo "  CC    $<"
	$(Q)$(CC) $(HOST_FLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(O)/san/%.o: %.c
	@mkdir -p $(@D) && echo "  CC    $< (sanitizers)"
	$(Q)$(CC) $(HOST_FLAGS) -O1 -g $(SANITIZE) -MMD -MP -c $< -o $@

$(O)/%/libweft.a: $$(addprefix $(O)/$$*/,$(LIB_SOURCES:.c=.o))
	$(Q)$(RM) $@ && $(AR) rcs $@ $^

objects_in = $(patsubst %.c,$(O)/obj/%.o,$(wildcard $(1)/*.c))

$(PROGRAMS:%=$(O)/%): $(O)/%: $$(call objects_in,userspace/$$*) $(O)/obj/libweft.a
	@echo "  LD    $@"
	$(Q)$(CC) $(LDFLAGS) $^ $(LIBS) -o $@

$(O)/tools/%: $$(call objects_in,selftests/tools/$$*) $(O)/obj/libweft.a
	@mkdir -p $(@D) && echo "  LD    $@"
	$(Q)$(CC) $(LDFLAGS) $^ $(LIBS) -o $@

$(O)/unit/%: $(O)/san/selftests/unit/%.o $(O)/san/libsupport.a $(O)/san/libweft.a
	@mkdir -p $(@D) && echo "  LD    $@"
	$(Q)$(CC) $(SANITIZE) $^ $(LIBS) -lcmocka -o $@

$(O)/san/libsupport.a: $(UNIT_SUPPORT:%.c=$(O)/san/%.o)
	$(Q)$(RM) $@ && $(AR) rcs $@ $^

$(O)/cov/%.o: %.c
	@mkdir -p $(@D) && echo "  CC    $< (fuzzer)"
	$(Q)$(CLANG) $(HOST_FLAGS) -O1 -g $(SANITIZE) -fsanitize=fuzzer-no-link -MMD -MP -c $< -o $@

# A fuzzer names the sources whose branches are to guide it, on a line " * Covers: FILE...".
covered_by = $(patsubst %.c,$(O)/cov/%.o,$(1) $(shell sed -n 's/^ \* Covers: //p' $(1)))

$(FUZZERS): $(O)/%: $$(call covered_by,selftests/$$*.c) $(O)/obj/libweft.a
	@mkdir -p $(@D) && echo "  LD    $@"
	$(Q)$(CLANG) $(SANITIZE) -fsanitize=fuzzer $^ -o $@

KERNEL_RELEASE = $(shell cut -d '"' -f 2 $(KDIR)/include/generated/utsrelease.h 2>/dev/null)
MODULE_DIR = $(abspath $(O))/module/$(KERNEL_RELEASE)

# Before 6.13 Kbuild writes beside the sources, so it gets a tree of links to them. Nothing reads
# the module's BTF, which would need pahole.
module:
	$(if $(KERNEL_RELEASE),,$(error there are no kernel headers in $(KDIR); install \
		linux-headers-$(shell uname -r), or name another kernel's with KDIR=DIRECTORY))
	$(Q)mkdir -p $(MODULE_DIR) && find $(MODULE_DIR) -type l -delete
	$(Q)cp -rs $(abspath Kbuild kmod include userspace) $(MODULE_DIR)
	$(Q)$(SUBMAKE) -C $(KDIR) M=$(MODULE_DIR) CONFIG_DEBUG_INFO_BTF_MODULES= $(KBUILD_FLAGS) modules

# O means something else to Kbuild.
module: MAKEOVERRIDES := $(filter-out O=%,$(MAKEOVERRIDES))
unexport O

deps:
	@packaging/install-deps.sh build test kernel vm

demo:
	@packaging/install-deps.sh build demo
	@$(SUBMAKE) all tools
	@WEFT_BUILD=$(abspath $(O)) selftests/demo.sh

test: deps
	@$(SUBMAKE) tests
	@WEFT_BUILD=$(abspath $(O)) selftests/run.sh $(TESTS:%='%')

vmtest: deps
	@$(SUBMAKE) tests
	@WEFT_BUILD=$(abspath $(O)) selftests/vm/run.sh $(if $(LONG),-l) $(KERNEL:%=-k %) $(TESTS:%='%')

faults: deps
	@$(SUBMAKE) all tools
	@WEFT_BUILD=$(abspath $(O)) FAULT_SEED=$(or $(SEED),$$(date +%s)) FAULT_ROUNDS=$(or $(ROUNDS),200) \
		CASES=promises selftests/faults.sh

fuzz: deps
	@$(SUBMAKE) $(FUZZERS)
	@WEFT_BUILD=$(abspath $(O)) FUZZ_SEED=$(or $(SEED),0) FUZZ_SECONDS=$(or $(TIME),60) selftests/fuzz.sh

bench: deps
	@$(SUBMAKE) all tools
	@WEFT_BUILD=$(abspath $(O)) selftests/bench/run.sh $(BENCHES)

C_FILES = $(shell find include bpf kmod userspace selftests -name '*.[ch]')
SCRIPTS = $(shell find selftests packaging -name '*.sh') .ci/run
KERNELS := 6.1 6.12
KBUILD_LINT := W=1 KCFLAGS=-Werror C=2 CF=-Wsparse-error

lint:
	@packaging/install-deps.sh build test kernel lint
	clang-format --dry-run --Werror $(C_FILES)
	shellcheck -x -P selftests:SCRIPTDIR $(SCRIPTS)
	@$(SUBMAKE) O=$(O)/lint WERROR=1 compiled tidy sparse
	@for kernel in $(KERNELS); do \
		directory=$$(WEFT_BUILD=$(abspath $(O)) selftests/vm/fetch.sh $$kernel) && \
		$(SUBMAKE) O=$(O)/lint KDIR=$$directory/build KBUILD_FLAGS='$(KBUILD_LINT)' module || exit; \
	done

HOST_SOURCES = $(filter-out bpf/% kmod/% selftests/vm/%,$(filter %.c,$(C_FILES)))
.PHONY: tools compiled tidy sparse
compiled: $(HOST_SOURCES:%.c=$(O)/obj/%.o)
tidy: $(HOST_SOURCES:%.c=$(O)/tidy/%.ok) $(O)/tidy/bpf/datapath.ok

# A few long functions would take most of the time with the default of 225,000 steps for each.
ANALYZER_BUDGET := -Xclang -analyzer-config -Xclang max-nodes=40000

# The object stands in for the headers that a source depends on.
$(O)/tidy/%.ok: %.c $(O)/obj/%.o .clang-tidy
	@mkdir -p $(@D) && echo "  TIDY  $<"
	$(Q)$(CLANG) $(HOST_FLAGS) -fsyntax-only $<
	$(Q)clang-tidy --quiet $< -- $(HOST_FLAGS) $(ANALYZER_BUDGET) 2>/dev/null && touch $@

$(O)/tidy/bpf/datapath.ok: bpf/datapath.c $(O)/bpf/datapath.o .clang-tidy
	@mkdir -p $(@D) && echo "  TIDY  $<"
	$(Q)clang-tidy --quiet $< -- $(BPF_FLAGS) 2>/dev/null && touch $@

# Outside the kernel, htons() and its kin do not tell sparse their byte order. It has no float.h,
# and cannot read the skeleton.
SPARSE := sparse -Wsparse-error -Wno-bitwise -Wno-cast-truncate -D__DBL_MAX__=1e308 -D__DBL_MIN__=1e-307
sparse: $(patsubst %.c,$(O)/sparse/%.ok,$(filter-out $(SKELETON_USERS),$(HOST_SOURCES)) bpf/datapath.c)

$(O)/sparse/%.ok: %.c $(O)/obj/%.o
	@mkdir -p $(@D) && echo "  CHECK $<"
	$(Q)$(SPARSE) $(filter-out $(WARNINGS),$(HOST_FLAGS)) $< && touch $@

$(O)/sparse/bpf/datapath.ok: bpf/datapath.c $(O)/bpf/datapath.o
	@mkdir -p $(@D) && echo "  CHECK $<"
	$(Q)$(SPARSE) -Wno-decl -std=gnu11 -Iinclude $(BPF_DEFINES) $< && touch $@

format:
	clang-format -i $(C_FILES)

clean:
	$(RM) -r $(O)

-include $(shell find $(O)/obj $(O)/san $(O)/cov $(O)/bpf -name '*.d' 2>/dev/null)
