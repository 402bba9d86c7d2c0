PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
BUILD_CORE := $(BIN)/python setup.py --quiet build_ext --inplace
# The extension refuses to load unless it was built from today's source.
CORE_IS_CURRENT := $(BIN)/python -c "import clearpes_firmware._compiled"

.PHONY: demo test test-long test-chip chip lint flash firmware pictures core setup

demo: setup
	mkdir -p out
	$(BIN)/clearpes replay --plot out/demo.png -o out/demo.csv
	$(BIN)/clearpes analyze out/demo.csv --channel pes_raw_cmh2o -o out

# A file stays on one worker, so that what its tests compile is compiled once.
test: setup
	$(BIN)/pytest -n 2 --dist loadfile

test-long: setup
	$(BIN)/pytest -m long -n 2 --dist loadfile

test-chip: chip
	$(BIN)/pytest -m chip -n 2 --dist worksteal

chip: setup
	$(BIN)/clearpes chip $(if $(MICROPYTHON),--micropython "$(MICROPYTHON)")

flash: setup
	$(BIN)/clearpes flash $(if $(PORT),--port "$(PORT)")

firmware: setup
	$(BIN)/clearpes firmware -o out/firmware $(if $(BOARD),--board $(BOARD)) $(if $(MICROPYTHON),--micropython "$(MICROPYTHON)")

pictures: setup
	$(BIN)/python docs/figures/diagrams.py
	$(BIN)/python docs/figures/patients.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	mkdir -p build
	for file in $$(find firmware -name '*.py'); do \
		$(BIN)/mpy-cross -march=armv6m -o build/lint.mpy $$file || exit 1; \
	done

core: $(INSTALLED)
	$(BUILD_CORE)
	@$(CORE_IS_CURRENT)

setup: $(INSTALLED)
	@$(CORE_IS_CURRENT) 2>/dev/null || $(BUILD_CORE)
	@$(BIN)/python -m compileall -q firmware/clearpes_firmware host sim tools  # as pip does for an install

$(INSTALLED): pyproject.toml setup.py $(wildcard tools/clearpes_tools/compiler/*.*)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
