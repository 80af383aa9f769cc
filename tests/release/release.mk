# `make test-release` runs tests/release against the programs of the last release. They are built
# once from its commit, unless RELEASED_PROGRAMS names a directory that already has them.

RELEASED_COMMIT = 4b65292ee2a24d890f13db8d1b296fe50eabab42
RELEASED_TREE = $(CURDIR)/target/released/$(RELEASED_COMMIT)
RELEASED_PROGRAMS ?= $(RELEASED_TREE)/programs

.PHONY: test-release
test-release: $(RELEASED_PROGRAMS)/cache-master ## Test stored formats and `upgrade` against the last release
	RELEASED_PROGRAMS=$(abspath $(RELEASED_PROGRAMS)) $(CARGO) test --locked --test release

$(RELEASED_TREE)/programs/cache-master:
	@git cat-file -e '$(RELEASED_COMMIT)^{commit}' || { \
		echo "this clone lacks the released commit; run git fetch --unshallow, or set RELEASED_PROGRAMS" >&2; \
		exit 1; }
	rm -rf $(RELEASED_TREE)
	mkdir -p $(RELEASED_TREE)/source $(RELEASED_TREE)/draft
	git archive $(RELEASED_COMMIT) | tar -x -C $(RELEASED_TREE)/source
	cd $(RELEASED_TREE)/source && $(CARGO) build --locked --target-dir target
	cd $(RELEASED_TREE)/source/target/debug && \
		cp cache-master cache-worker cache-manager cache-loader $(RELEASED_TREE)/draft
	mv $(RELEASED_TREE)/draft $(@D)
	rm -rf $(RELEASED_TREE)/source
