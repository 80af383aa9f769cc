# Checks of the units. Included by the top-level Makefile.

.PHONY: systemd-exposure systemd-trial

systemd-exposure: ## Check that the service's exposure is 2.5 or less
	systemd-analyze security --offline=true --threshold=25 --no-pager systemd/cache-master.service

systemd-trial: build ## Run the units under a real systemd in a throw-away root (needs root)
	systemd/trial/run target/release
