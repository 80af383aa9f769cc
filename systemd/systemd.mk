# Checks of the units. Included by the top-level Makefile.

.PHONY: systemd-exposure systemd-trial

systemd-exposure: ## Check that the services' exposure is at most 2.5, and 3.5 in nginx's place
	systemd-analyze security --offline=true --threshold=25 --no-pager systemd/cache-master.service
	systemd-analyze security --offline=true --threshold=35 --no-pager systemd/cache-master-nginx.service

systemd-trial: deb ## Run the package and its units under a real systemd in a throw-away root (needs root)
	systemd/trial/run $(PACKAGES)/*.deb
