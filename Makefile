PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e

.PHONY: setup demo test lint bench campaign

setup: .venv/dev.stamp

demo: .venv/bench.stamp
	@$(BIN)/coastwise demo

# The tests start hundreds of processes, and Python may be set not to cache what it compiles.
# There are more workers than two cores need, because the tests over wires spend much time waiting.
test: setup hil_tests/node/node_modules .venv/mf4
	$(BIN)/python -m compileall -q coastwise ground_sim onboard railcore wayside
	$(BIN)/pytest -n 4 --dist worksteal

lint: setup .venv/pico
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file firmware/mypy.ini
	$(BIN)/lint-imports

bench: setup
	$(BIN)/python -m benchmarks.planner
	$(BIN)/python -m benchmarks.signals
	$(BIN)/python -m benchmarks.replanning
	$(BIN)/python -m benchmarks.loop
	$(BIN)/python -m benchmarks.start_up
	$(BIN)/python -m benchmarks.unit
	$(BIN)/python -m benchmarks.recording
	$(BIN)/python -m benchmarks.replay
	$(BIN)/python -m benchmarks.formats
	$(BIN)/python -m benchmarks.imports
	$(BIN)/python -m benchmarks.forecast
	$(BIN)/python -m benchmarks.fleet

# Every campaign runs, even after one has missed its target.
campaign: setup
	@missed=; for name in railcore.campaign mutation ground_sim.cluster installs \
		coastwise.importing.campaign emulated_pi ground_sim.campaign onboard.sensing.campaign \
		network.campaign network.caltrain; do \
		echo "hil_tests.$$name"; $(BIN)/python -m hil_tests.$$name || missed="$$missed $$name"; \
	done; [ -z "$$missed" ] || { echo "Missed:$$missed"; exit 1; }

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Coastwise needs Python 3.11 or later; try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/%.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[$*]'
	@touch $@

# Without npm, the one test that needs these skips.
hil_tests/node/node_modules: hil_tests/node/package.json
	@if command -v npm >/dev/null; then cd $(@D) && npm install --silent && touch node_modules; fi

.venv/pico: | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt --target $@ micropython-rp2-stubs

# Apart from the other packages, because python-can imports it wherever it finds it, which adds
# 80 MB and over half a second to every unit that the tests and benchmarks start.
.venv/mf4: | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt --target $@ asammdf
