PYTHON ?= python3
BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile
APT := $(if $(filter 0,$(shell id -u)),,sudo) apt-get

.PHONY: run test test-slow lint docs bench system-packages

run: .venv/run.installed
	$(BIN)/python app.py $(ARGS)

test: .venv/test.installed
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: .venv/test.installed system-packages
	$(PYTEST) -m slow $(ARGS)

lint: .venv/test.installed .ci/node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo --no-cache
	.ci/node_modules/.bin/eslint --config .ci/eslint.config.mjs assets/scripts
	.ci/node_modules/.bin/tsc --project .ci

docs: .venv/test.installed system-packages
	$(BIN)/python -m docs.make_reference
	$(BIN)/python -m docs.make_limits
	$(BIN)/python -m docs.make_pictures

bench: .venv/bench.installed system-packages
	command -v auto-07p >/dev/null || ! command -v apt-get >/dev/null || $(APT) install -y -qq auto-07p gfortran
	$(BIN)/python -u -m benchmarks $(ARGS)

.venv/run.installed: requirements.txt
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'hivdash needs Python 3.11 or newer; try make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@

.venv/test.installed: tests/requirements.txt .venv/run.installed
	$(BIN)/python -m pip install --quiet -r $<
	touch $@

.ci/node_modules: .ci/package.json
	command -v npm >/dev/null || { $(APT) update -qq && $(APT) install -y -qq npm; }
	npm install --prefix .ci --silent --no-package-lock --no-audit
	touch $@

.venv/bench.installed: benchmarks/requirements.txt .venv/test.installed
	$(BIN)/python -m pip install --quiet -r $<
	touch $@

# The slow tests drive three browsers, put nginx in front of two instances, and run files in XPPAUT, R, Octave and LaTeX.
system-packages: .venv/test.installed
	@missing=""; \
	[ -n "$$CHROMIUM" ] || command -v chromium >/dev/null || missing="chromium"; \
	command -v nginx >/dev/null || [ -x /usr/sbin/nginx ] || missing="$$missing nginx-light"; \
	command -v firefox-esr >/dev/null || command -v firefox >/dev/null || missing="$$missing firefox-esr"; \
	command -v WebKitWebDriver >/dev/null || missing="$$missing webkit2gtk-driver"; \
	command -v Xvfb >/dev/null || missing="$$missing xvfb"; \
	command -v xppaut >/dev/null || missing="$$missing xppaut"; \
	Rscript -e 'library(deSolve)' >/dev/null 2>&1 || missing="$$missing r-base-core r-cran-desolve"; \
	command -v octave >/dev/null || missing="$$missing octave"; \
	kpsewhich pgfplots.sty lmodern.sty >/dev/null 2>&1 || missing="$$missing texlive-latex-recommended texlive-pictures lmodern"; \
	kpsewhich txfonts.sty >/dev/null 2>&1 || missing="$$missing texlive-fonts-recommended"; \
	if [ -z "$$missing" ]; then :; \
	elif command -v apt-get >/dev/null; then $(APT) update -qq && $(APT) install -y -qq --no-install-recommends $$missing; \
	else $(BIN)/playwright install chromium; echo "Some tests also need these, which you must install yourself:$$missing"; fi
