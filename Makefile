BIN := .venv/bin
STAMP := $(shell date +%Y%m%d-%H%M%S)

.PHONY: setup demo test lint acceptance benchmarks figures check-install

setup:
	@bash scripts/setup.sh

demo: setup
	$(BIN)/hor run --slots 100000 --seed 1 --out runs/demo-$(STAMP)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: lint
	$(BIN)/pytest -q -n 2 --dist worksteal

acceptance: setup
	$(BIN)/pytest -v -m acceptance --timeout 3600

benchmarks: setup
	$(BIN)/python -m benchmarks

figures: setup
	$(BIN)/hor figures --out runs/figures-$(STAMP)

check-install: setup
	bash scripts/check_install.sh $(WAYS)
