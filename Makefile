PYTHON ?= python3
BIN := .venv/bin

# pip, Chromium, matplotlib, scapy and others would keep files in the home and temporary folders.
SCRATCH := $(CURDIR)/.scratch
export PIP_CACHE_DIR := $(SCRATCH)/cache/pip
CONFINED := XDG_CACHE_HOME="$(SCRATCH)/cache" XDG_CONFIG_HOME="$(SCRATCH)/config" XDG_DATA_HOME="$(SCRATCH)/data"

.PHONY: demo test test-deploy check bench

demo: .venv/.installed
	$(BIN)/holdoff demo

# Most of the system tests' time is spent waiting for real seconds, so there are more workers than cores.
test: .venv/.test-installed
	$(BIN)/python -m tests.servers
	@mkdir -p "$(SCRATCH)"
	$(CONFINED) $(BIN)/pytest -n 6 --dist loadgroup --basetemp="$(SCRATCH)/tests" $(ARGS)

# Needs root. Boots systemd and builds the image: see docs/deployment.md.
test-deploy: .venv/.test-installed
	$(BIN)/python -m tests.installed.debian
	$(BIN)/python -m tests.servers
	CI=true $(BIN)/pytest tests/installed --basetemp=.deploy/tests --timeout=900 $(ARGS)

check: .venv/.test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.test-installed .servers/peer/bin/mqtt-exporter
	$(BIN)/python -m tests.servers prometheus-snmp-exporter
	$(BIN)/python -m benchmarks $(ARGS)

# In an environment of its own, since it pins older versions of two of our dependencies.
.servers/peer/bin/mqtt-exporter: | $(BIN)/pip
	$(PYTHON) -m venv --without-pip .servers/peer
	$(BIN)/pip --python .servers/peer/bin/python install --quiet mqtt-exporter

# Debian's Python lacks ensurepip unless python3-venv is installed; pip can fill the environment from outside.
$(BIN)/pip:
	$(PYTHON) -m venv .venv || { $(PYTHON) -m venv --without-pip .venv && $(PYTHON) -m pip --python $(BIN)/python install --quiet pip; }

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.test-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test]'
	@touch $@ .venv/.installed
