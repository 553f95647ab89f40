PYTHON ?= python3
BIN := .venv/bin
APT := $(if $(filter 0,$(shell id -u)),,sudo) apt-get

.PHONY: run test lint bench system-packages

run: .venv/run.installed
	$(BIN)/python app.py $(ARGS)

test: .venv/test.installed system-packages
	$(BIN)/python -m pytest $(ARGS)

lint: .venv/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/bench.installed system-packages
	$(BIN)/python -u -m benchmarks $(ARGS)

.venv/run.installed: requirements.txt
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'hivdash needs Python 3.11 or newer; try make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@

.venv/test.installed: tests/requirements.txt .venv/run.installed
	$(BIN)/python -m pip install --quiet -r $<
	touch $@

.venv/bench.installed: benchmarks/requirements.txt .venv/test.installed
	$(BIN)/python -m pip install --quiet -r $<
	touch $@

# The tests drive Chromium, and put nginx in front of two instances.
system-packages: .venv/test.installed
	@missing=""; \
	[ -n "$$CHROMIUM" ] || command -v chromium >/dev/null || missing="chromium"; \
	command -v nginx >/dev/null || [ -x /usr/sbin/nginx ] || missing="$$missing nginx-light"; \
	if [ -z "$$missing" ]; then :; \
	elif command -v apt-get >/dev/null; then $(APT) update -qq && $(APT) install -y -qq $$missing; \
	else $(BIN)/playwright install chromium; echo "Install nginx yourself if you lack it; one test needs it."; fi
