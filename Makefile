BIN := .venv/bin
LEFT_OUT := outside_ci
STAMP := $(shell date +%Y%m%d-%H%M%S)

.PHONY: setup demo test test-long lint kernels acceptance benchmarks figures docs check-install

setup:
	@bash scripts/setup.sh

demo: setup
	$(BIN)/hor run --slots 100000 --seed 1 --out runs/demo-$(STAMP)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Compiles the signal processing on the core that mypy leaves idle, and once rather than in every test process.
kernels: setup
	@$(BIN)/python -m compileall -q hor_phy
	@scratch=$$(mktemp -d) && $(BIN)/hor run --slots 50 --out $$scratch/run >/dev/null && rm -r $$scratch

test: setup
	@$(MAKE) --no-print-directory -j2 lint kernels
	$(BIN)/pytest -q -n 2 --dist worksteal

test-long: setup
	$(BIN)/pytest -q -n 2 --dist worksteal -m "acceptance and not ($(LEFT_OUT))" --timeout 1800 --durations 20

acceptance: setup
	$(BIN)/pytest -q -m wall_clock
	@$(MAKE) --no-print-directory test-long LEFT_OUT=wall_clock

benchmarks: setup
	$(BIN)/python -m benchmarks

figures: setup
	$(BIN)/hor figures --out runs/figures-$(STAMP)

docs: setup
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

check-install: setup
	bash scripts/check_install.sh $(WAYS)
