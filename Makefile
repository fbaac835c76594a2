PYTHON ?= python3
QGIS_PYTHON ?= /usr/bin/python3
BIN := .venv/bin
NEWER_QGIS ?= 3.44
# These are of the library more than of QGIS, so beside the installed version the newer skips them.
SAME_IN_ANY_QGIS := test_true_scores or test_natural_values or version_1_models or barriers_reach \
	or test_field_files or the_other_algorithms or any_format or test_barriers or test_covariates \
	or tutorial_on_classes or the_site_gets or long_table or selection_goes
SHIPPED := geogp_qgis processing_algorithms widgets __init__.py

.PHONY: demo zip test test-library test-qgis test-qgis-newer test-lowest lint bench bench-quick peers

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

# With ALL_STACKS set, the newer QGIS and the oldest packages are tested beside the installed QGIS.
test: test-library
	$(MAKE) --no-print-directory --jobs 2 test-qgis $(if $(ALL_STACKS),test-qgis-newer test-lowest) \
		NEWER_TESTS='not ($(SAME_IN_ANY_QGIS))'

test-lowest:
	bash tools/lowest_versions.sh

test-library: .venv/dev
	$(BIN)/pytest -n auto --dist worksteal tests/core tests/workflows

# Runs the QGIS tests that match $(2) with the Python $(1). They need the pyproj that crashes on Qt's
# threads, which is no package of Debian's.
define qgis_tests
version=$$($(1) -c 'import sys; print(*sys.version_info[:2], sep=".")'); \
test -d .venv/pyproj-3.7.2-$$version || $(BIN)/pip install --quiet --no-deps --only-binary :all: \
	--python-version $$version --target .venv/pyproj-3.7.2-$$version pyproj==3.7.2 certifi \
	|| test -z "$(REQUIRE_QGIS)"; \
$(1) -m pytest -p no:cacheprovider tests/in_qgis -k '$(2)'
endef

test-qgis-newer: .venv/dev
	@set -e; $(call qgis_tests,bash tools/in_conda_qgis.sh $(NEWER_QGIS) python,$(NEWER_TESTS))

# With REQUIRE_QGIS, no QGIS is a failure.
test-qgis: .venv/dev
	@if bash tools/ensure_qgis.sh $(QGIS_PYTHON); then \
		set -e; $(call qgis_tests,$(QGIS_PYTHON)); \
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
	@# The widgets import from the plugin's root, which in QGIS is the package geogp.
	mkdir -p build/plugin/geogp && ln -sfn ../../../widgets ../../../processing_algorithms build/plugin/geogp
	MYPYPATH=build/plugin $(BIN)/mypy --package geogp.widgets
	$(BIN)/bandit --quiet --recursive $(SHIPPED)

peers: .venv/bench
	Rscript -e 'library(gstat); library(mgcv)' >/dev/null 2>&1 || { \
		sudo=$$([ "$$(id -u)" = 0 ] || echo sudo); $$sudo apt-get update -qq && \
		$$sudo apt-get install -y -qq --no-install-recommends r-cran-gstat r-cran-sp r-cran-mgcv; }

bench: peers
	$(BIN)/python -m benchmarks.peers $(if $(DATA),--data $(DATA))

bench-quick: peers
	$(BIN)/python -m benchmarks.peers --quick
