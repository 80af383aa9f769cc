CARGO ?= cargo
# `make bench BENCH="hit-1k --rounds 5"`; `make bench BENCH=--help` lists the choices.
BENCH ?=
# `make simulate SIMULATE="--from 500 --seeds 1000"`; `make simulate SIMULATE=--help` lists the choices.
SIMULATE ?= --seeds 1000000
BENCH_PACKAGES = nginx varnish haproxy wrk nghttp2-client caddy ngtcp2-server strace openssl util-linux

.PHONY: build run test test-peers simulate lint bench bench-fleet soak help

build: ## Build the four programs into target/release
	$(CARGO) build --release --locked

run: build ## Start the cache in front of a demo origin
	target/release/cache-master demo

test: ## Run the tests that need only Rust and a C compiler
	$(CARGO) test --workspace --locked

test-peers: ## Run the tests against nginx, php-fpm, curl and others (needs root; see .ci/run)
	$(CARGO) test --workspace --locked --tests -- --ignored

simulate: ## Try the cache's laws on seed after seed, until one fails
	$(CARGO) test --locked --profile simulation -p simulation -- $(SIMULATE)

lint: ## Check formatting, lints, and that imports point one way
	$(CARGO) fmt --all --check
	$(CARGO) check --workspace --locked
	$(CARGO) clippy --workspace --locked --all-targets -- -D warnings
	$(CARGO) clippy --locked --test soak --test release -- -D warnings
	$(CARGO) run --quiet --locked -p circles --example check

bench: ## Compare with nginx, Varnish and HAProxy, installing them if need be
	tests/install-packages $(BENCH_PACKAGES)
	$(CARGO) bench --locked --bench compare -- $(BENCH)

bench-fleet: ## Time purges across 3 and 30 instances
	tests/install-packages nats-server
	$(CARGO) bench --locked --bench fleet -- $(BENCH)

soak: ## Ten minutes of load and kills, showing memory and descriptors
	$(CARGO) test --release --locked --test soak -- --nocapture

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' $(MAKEFILE_LIST) | expand -t 18

include packaging/packages.mk
include systemd/systemd.mk
include fuzz/fuzz.mk
include tests/release/release.mk
