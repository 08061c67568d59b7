# Each target does its own set-up (scripts/setup.sh), so any of them works in a fresh clone.

SHELL := bash
PYTHON ?= python3
export PYTHON
BIN := .venv/bin

.PHONY: help setup setup-web demo demo-web demo-network bench-network bench-web test test-dependencies test-install test-release test-drills test-random test-interop test-network demo-video bench bench-link test-soak test-video test-page test-call-out test-bad-day test-hostile test-arm test-emulation deb compare lint format docs lock clean

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-17s %s\n", $$1, $$2 }' Makefile

setup: ## build offnet into .venv, as .venv/bin/offnet
	@scripts/setup.sh

setup-web: ## the same, with what `offnet web` and `offnet record` need
	@scripts/setup.sh web

demo-web: ## serve a command post with three radios that move and talk, until Ctrl-C
	@scripts/setup.sh video web footage
	$(BIN)/offnet demo --web

bench-web: ## slow, and needs root: the page's delay, CPU and memory; ARGS=--help
	@scripts/setup.sh test web video
	$(BIN)/python -m benchmarks.web $(ARGS)

demo: setup ## watch three radios take turns on this machine
	@$(BIN)/offnet demo

demo-video: ## the same with real video, saved as a listener saw it
	@scripts/setup.sh video
	@$(BIN)/offnet demo --video

demo-network: ## two sites and a server on this machine; the server dies and returns
	@scripts/setup.sh network
	@$(BIN)/offnet demo --network

test: ## run the C and Python tests; ARGS go to pytest
	@scripts/setup.sh test web
	$(MAKE) -C native test
	$(BIN)/python -m pytest -n 3 $(ARGS)

ON = newest debian12 debian13
test-dependencies: ## slow, as root: pytest on the newest libraries and on Debian's; ON=debian12 picks one
	@for on in $(ON); do echo "== $$on"; \
	    scripts/test-dependencies.sh $$on $(or $(ARGS),-n 3) || failed+=" $$on"; \
	done; [[ -z $$failed ]] || { echo "Failed on:$$failed" >&2; exit 1; }

test-install: ## slow: install from a wheel, an sdist and a git URL, and run each
	@scripts/setup.sh test install
	$(BIN)/python -m pytest tests/slow/test_install.py $(ARGS)

test-release: ## slow: the last release's clients, files and daemon still work with this checkout
	@scripts/setup.sh test web
	PIP_CONSTRAINT=requirements.lock PIP_BUILD_CONSTRAINT=requirements.lock \
	    $(BIN)/python -m pytest tests/slow/release $(ARGS)

test-drills: ## slow: the sweeps, the deep search, and every short drill between real daemons
	@scripts/setup.sh test
	$(BIN)/python -m pytest tests/slow/test_{sweeps,search,real_drills}.py $(ARGS)

test-random: ## two minutes of random drills, always the same; only the known seeds may fail
	@scripts/setup.sh test
	$(BIN)/python -m pytest --timeout 1200 tests/slow/test_random_drills.py

test-interop: ## slow: the command post with MediaMTX, takproto and a browser that checks certificates
	@scripts/setup.sh test web interop
	$(BIN)/python -m pytest tests/slow/test_interop.py $(ARGS)

test-network: ## slow, as root: the published cases by SIPp, and gateways behind Kamailio and NAT
	@scripts/setup.sh test sip
	$(BIN)/python -m pytest tests/slow/network $(ARGS)

test-arm: ## slow: the C tests for arm64 and 32-bit armhf, under qemu-user
	@scripts/system-packages.sh cross arm
	scripts/test-arm.sh

test-emulation: ## slow, as root: make an image, boot it under QEMU and use the radio
	@scripts/setup.sh test cross arm deb emulation
	arch-test arm64 || update-binfmts --enable qemu-aarch64
	$(BIN)/python -m pytest -rP tests/slow/emulation $(ARGS)

deb: ## build the Debian package into dist/; ARCH is arm64 and amd64 unless given
	@scripts/system-packages.sh cross deb
	@scripts/build-deb.sh $(ARCH)

test-video: ## slow, as root: real encoders and players, and the time to a first picture
	@scripts/setup.sh test video
	$(BIN)/python -m pytest -rP tests/slow/test_{video,radio,sources,reading_aloud}.py $(ARGS)

test-page: ## slow, as root: the command post's page in Chromium, Firefox and WebKitGTK
	@scripts/setup.sh test web browsers
	$(BIN)/python -m pytest -rP tests/slow/test_page{,_browsers}.py $(ARGS)

test-call-out: ## slow, as root: twelve radios and a command post, from the roster to the debrief
	@scripts/setup.sh test web video
	$(BIN)/python -m pytest -rP tests/slow/test_{call_out,recorder}.py $(ARGS)

test-bad-day: ## slow, as root: two sites and a server through every kind of trouble
	@scripts/setup.sh test web video
	$(BIN)/python -m pytest -rP tests/slow/test_bad_day.py $(ARGS)

test-hostile: ## slow: fuzz each parser for ten minutes, and flood a keyed group with junk
	@scripts/setup.sh test fuzz
	$(BIN)/python -m pytest -rP tests/slow/test_{fuzz,flood}.py $(ARGS)

test-soak: ## slow, as root: real daemons under random presses and faults for twenty minutes
	@scripts/setup.sh test web video
	$(BIN)/python -m pytest -rP -n 2 --dist loadfile tests/slow/test_soak{,_post}.py $(ARGS)

bench: ## slow, as root: the daemon's timing, CPU and memory, beside baselines
	@scripts/setup.sh video
	$(BIN)/python -m benchmarks.daemon $(ARGS)

bench-link: ## slow, as root: picture and speech on a lossy 1 Mbit/s channel; ARGS=--help
	@scripts/setup.sh video link
	@$(BIN)/python -m benchmarks.link $(ARGS)

bench-network: ## slow, as root: two sites over a slow link, and a server with 100 gateways
	@scripts/setup.sh test video
	@$(BIN)/python -m benchmarks.network $(ARGS)

compare: setup ## slow: offnet beside the standard as printed, in simulation
	$(BIN)/python -m benchmarks.printed

lint: ## check style, types and the direction of imports
	@scripts/setup.sh test web lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports
	.venv/node/node_modules/.bin/eslint

format: ## fix what ruff can
	@scripts/setup.sh lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

docs: setup ## renew the manual's tables of commands and settings from the code
	$(BIN)/python -m scripts.reference

lock: ## renew the lock files with the newest versions that are allowed
	@scripts/system-packages.sh lock
	scripts/lock.sh
	rm -f scripts/eslint/package-lock.json
	cd scripts/eslint && npm install --package-lock-only --omit-lockfile-registry-resolved --no-audit --no-fund

clean: ## remove what was built, but keep .venv
	rm -rf build dist native/build *.egg-info offnet/daemon/core/_native*.so offnet/network/_sofia*.so .*_cache .hypothesis
