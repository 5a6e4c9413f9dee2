# Each place also goes by its GNU name, in lower case.
PREFIX ?= $(or $(prefix),/usr/local)
EXEC_PREFIX := $(or $(exec_prefix),$(PREFIX))
BINDIR ?= $(or $(bindir),$(EXEC_PREFIX)/bin)
LIBDIR ?= $(or $(libdir),$(EXEC_PREFIX)/lib)
INCLUDEDIR ?= $(or $(includedir),$(PREFIX)/include)
DATADIR ?= $(or $(datadir),$(datarootdir),$(PREFIX)/share)
MANDIR ?= $(or $(mandir),$(or $(datarootdir),$(PREFIX)/share)/man)
DESTDIR ?=
# A Rust target such as aarch64-unknown-linux-gnu, and the prefix of its C tools. Either gives the other.
TARGET := $(if $(CROSS_COMPILE),$(or $(shell scripts/target.sh '$(CROSS_COMPILE)'),$(error $(CROSS_COMPILE)gcc does not run)))
CROSS := $(or $(CROSS_COMPILE),$(if $(TARGET),$(subst riscv64gc,riscv64,$(subst armv7,arm,$(subst -unknown,,$(TARGET))))-))
# The archive that `make libc` takes: minimal or tiny.
OBJECT := minimal
# With LAUNCHER= only the libraries are built.
LAUNCHER := yes
OUT := target/$(if $(TARGET),$(TARGET)/)out
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
SOURCES := Cargo.toml Cargo.lock build.rs .cargo/config.toml $(shell find src -name tests -prune -o -type f -print) $(wildcard scripts/* pkgconfig/keep.*)
export PREFIX BINDIR LIBDIR INCLUDEDIR DATADIR MANDIR DESTDIR TARGET CROSS LAUNCHER OUT VERSION

.PHONY: all help demo deps check quick soak bench generate install uninstall libc musl dist deb clean
.NOTPARALLEL:

all: $(OUT)/.built ## Build the libraries and the launcher; TARGET=... cross-builds

$(OUT)/.built: $(SOURCES)
	scripts/build.sh

$(OUT)/libtermios_rs_%.a: $(SOURCES)
	scripts/build.sh $*

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "  %-10s %s\n", $$1, $$2 }' Makefile

demo: all ## Show a lost greeting and a harmful flush, and their cures, with no hardware
	@tests-c/demo/run.sh

deps: ## Install what the tests need, as far as this machine allows, and name the rest
	.ci/deps.sh

check: all ## Run the usual suites, as far as this machine can, or only SUITES="..."
	@tests-c/check.sh $(SUITES)

quick: all ## Run the suites that need no guest or other compiler
	@tests-c/check.sh unit glibc glibc-traced glibc-minimal trace hosts settings probe all_calls bystanders explain corpus

soak: all ## Run the other suites, the long sweeps, 2,600 seeded programs, and the harness 50 times on busy cores
	@tests-c/soak.sh

bench: all ## Measure beside libc and strace, and rewrite docs/figures.md and its plot
	@tests-c/bench/run.sh

generate: all ## Rewrite the header, the completions and the conformance table
	GENERATE=1 tests-c/check.sh unit conformance

install: all ## Install under DESTDIR and PREFIX; LIBDIR and the GNU names work too
	@scripts/install.sh install

uninstall: ## Undo make install
	@scripts/install.sh uninstall

libc: $(OUT)/libtermios_rs_$(OBJECT).a ## Copy LIBC=path/libc.a to LIBC_OUT, with our OBJECT=minimal or tiny in it
	@scripts/patch-libc.sh "$<" "$(LIBC)" "$(or $(LIBC_OUT),$(OUT)/patched/libc.a)"

musl: $(OUT)/libtermios_rs_$(OBJECT).a ## Build musl's source in MUSL=path, with our OBJECT in its libc.so and libc.a
	@scripts/build-musl.sh "$<" "$(MUSL)" "$(OUT)/musl" $(MUSL_CONFIGURE)

dist: ## Make the source tarball, which builds with no network, in target/
	@scripts/dist.sh

deb: all ## Make the Debian package, in target/
	@scripts/deb.sh

clean: ## Remove everything built or downloaded
	rm -rf target
