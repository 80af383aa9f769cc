# `make fuzz` runs each target in fuzz/targets for FUZZ_SECONDS; `make fuzz-NAME` runs one.
# A failing input is left in target/fuzz/run/NAME, beside the corpus. To replay it, add
# FUZZ_ARGS=crash-... to the same command. It needs a C++ compiler and user namespaces.

FUZZ_SECONDS ?= 180
FUZZ_ARGS ?= corpus
FUZZ_TARGETS := $(basename $(notdir $(wildcard fuzz/targets/*.rs)))
FUZZ_HOST = $(shell rustc --print host-tuple)

FUZZ_SEEDS_cache_file := $(wildcard crates/cache/files/tests/files/*)
FUZZ_SEEDS_configuration := $(wildcard examples/*.conf)

.PHONY: fuzz fuzz-build lint-fuzz
fuzz: $(addprefix fuzz-,$(FUZZ_TARGETS)) ## Fuzz each parser for FUZZ_SECONDS

target/fuzz/Cargo.toml: fuzz/Cargo.toml.in fuzz/targets Cargo.lock
	mkdir -p $(@D)
	cp Cargo.lock $(@D)
	{ cat $<; for name in $(FUZZ_TARGETS); do \
		printf '\n[[bin]]\nname = "%s"\npath = "../../fuzz/targets/%s.rs"\n' $$name $$name; done; } > $@

lint-fuzz: target/fuzz/Cargo.toml
	rustfmt --edition 2024 --check fuzz/targets/*.rs
	$(CARGO) clippy --manifest-path $< --target-dir target -- -D warnings

# Without a sanitizer, stable Rust is enough. Overflow checks and debug assertions are on.
fuzz-build: target/fuzz/Cargo.toml
	cargo fuzz --version || cargo install --locked cargo-fuzz
	cargo fuzz build --fuzz-dir target/fuzz --target-dir target/fuzz/target --sanitizer none --debug-assertions

fuzz-%: fuzz-build
	mkdir -p target/fuzz/run/$*/corpus
	for seed in $(wildcard fuzz/seeds/$*/*) $(FUZZ_SEEDS_$*); do cp $$seed target/fuzz/run/$*/corpus; done
	cd target/fuzz/run/$* && unshare --map-root-user ../../target/$(FUZZ_HOST)/release/$* \
		-max_total_time=$(FUZZ_SECONDS) -max_len=8192 -timeout=10 -verbosity=0 -print_funcs=0 -print_final_stats=1 $(FUZZ_ARGS)
