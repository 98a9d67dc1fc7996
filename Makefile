REGION ?= demo
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: release test lint gate lowest bench generated lock

release: $(READY)  ## Build, validate and publish REGION
	$(BIN)/gridweave release build/$(REGION).toml $(if $(VERSION),--version $(VERSION))

test: $(READY)
	$(BIN)/pytest -n auto --maxprocesses 4

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

gate: $(READY)  ## Run every gate of a release of REGION, and leave releases/ alone
	rm -rf out/gate/releases/$(REGION)
	$(BIN)/gridweave release build/$(REGION).toml --releases out/gate/releases \
		--baseline validate/baselines/$(REGION).json

lowest: $(READY)  ## Run the demo on the lowest versions that pyproject.toml allows
	rm -rf out/lowest
	$(BIN)/uv venv --quiet --python $(BIN)/python out/lowest/venv
	$(BIN)/uv pip install --quiet --python out/lowest/venv --resolution lowest-direct \
		--reinstall-package gridweave .
	PYTHONPATH= out/lowest/venv/bin/gridweave demo --members 1 --out out/lowest/demo
	rm -rf out/lowest

bench: $(READY)  ## BENCH picks among the benchmarks; see benchmarks/README.md
	$(BIN)/python -m benchmarks $(BENCH)

generated: $(READY)  ## Write schemas/ and the generated pages of docs/
	$(BIN)/python docs/generate.py

lock: $(READY)  ## Pin the dependencies again
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.txt

$(READY): pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gridweave needs Python 3.11 or later. Run: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
