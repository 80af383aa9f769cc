# Installing and packaging. Included by the top-level Makefile.

PREFIX ?= /usr/local
# The directory with the four programs. Only the default one is built.
PROGRAMS ?= target/release
PACKAGES := target/packages
STAGE := target/packaging
built := $(if $(filter target/release,$(PROGRAMS)),build)

.PHONY: install deb rpm image test-packages test-image stage

install: $(built) ## Install under DESTDIR and PREFIX (/usr/local)
	DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' packaging/install $(PROGRAMS)

stage: $(built)
	command -v jq > /dev/null || tests/install-packages jq
	packaging/stage $(PROGRAMS) $(STAGE)
	mkdir -p $(PACKAGES)

deb: stage ## Write a Debian package to target/packages
	command -v xz > /dev/null && command -v dpkg-shlibdeps > /dev/null || tests/install-packages xz-utils dpkg-dev
	cargo deb --version > /dev/null 2>&1 || cargo install --locked --debug cargo-deb@3.8.0
	rm -f $(PACKAGES)/*.deb
	cd $(STAGE) && cargo deb --no-build --no-strip --compress-system --output '$(abspath $(PACKAGES))/'

rpm: stage ## Write an RPM package to target/packages
	command -v rpmbuild > /dev/null || tests/install-packages rpm
	rm -f $(PACKAGES)/*.rpm
	rpmbuild --quiet -bb --define '_topdir $(abspath $(STAGE))' --define '_sourcedir $(abspath $(STAGE))' \
		--define '_rpmdir $(abspath $(PACKAGES))' $(STAGE)/cache-master.spec

image: stage ## Write a container image, as an OCI archive, to target/packages
	tests/install-packages umoci ca-certificates
	packaging/image $(STAGE) $(PACKAGES)

test-packages: deb rpm test-image ## Lint the packages, and try them and the image in throw-away roots (needs root)
	tests/packages/run $(PACKAGES)

test-image: image ## Unpack the image, and serve from its root (needs root)
	tests/packages/image $(PACKAGES)/*.oci.tar
