PYTHON ?= python3
QGIS_PYTHON ?= /usr/bin/python3
BIN := .venv/bin
CRASHING_PYPROJ := .venv/pyproj-3.7.2
SHIPPED := geogp_qgis processing_algorithms __init__.py

.PHONY: demo zip test test-library test-qgis lint bench bench-quick peers

.venv/runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/dev .venv/bench: .venv/runtime
	$(BIN)/pip install --quiet --editable '.[$(@F)]'
	touch $@

demo: .venv/runtime
	$(BIN)/geogp interpolate resources/meuse.gpkg --field zinc --mask resources/meuse.gpkg \
		--threshold 500 --out demo

zip:
	$(PYTHON) tools/build_zip.py

test: test-library test-qgis

test-library: .venv/dev
	$(BIN)/pytest -n auto tests/core tests/workflows

# The core runs again on QGIS's own NumPy and SciPy. With REQUIRE_QGIS set, no QGIS is a failure.
test-qgis: .venv/dev
	@if bash tools/ensure_qgis.sh $(QGIS_PYTHON); then \
		set -e; \
		test -d $(CRASHING_PYPROJ) || $(BIN)/pip install --quiet --no-deps --only-binary :all: \
			--python-version $$($(QGIS_PYTHON) -c 'import platform; print(platform.python_version())') \
			--target $(CRASHING_PYPROJ) pyproj==3.7.2 certifi \
			|| test -z "$(REQUIRE_QGIS)"; \
		$(QGIS_PYTHON) -m pytest tests/in_qgis; \
		$(QGIS_PYTHON) -m pytest tests/core; \
	else \
		echo "THE QGIS TESTS DID NOT RUN: QGIS was not found and could not be installed."; \
		echo "Install it, then run: make test-qgis QGIS_PYTHON=/path/to/its/python"; \
		test -z "$(REQUIRE_QGIS)"; \
	fi

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy geogp_qgis processing_algorithms tools benchmarks
	$(BIN)/mypy --cache-dir=/dev/null --command "$$(cat __init__.py)"
	$(BIN)/bandit --quiet --recursive $(SHIPPED)

peers: .venv/bench
	Rscript -e 'library(gstat)' >/dev/null 2>&1 || { \
		sudo=$$([ "$$(id -u)" = 0 ] || echo sudo); $$sudo apt-get update -qq && \
		$$sudo apt-get install -y -qq --no-install-recommends r-cran-gstat r-cran-sp; }

bench: peers
	$(BIN)/python -m benchmarks.peers $(if $(DATA),--data $(DATA))

bench-quick: peers
	$(BIN)/python -m benchmarks.peers --quick
