PYTHON ?= python3
VENV ?= .venv
EXTRA ?= dev
BIN := $(VENV)/bin

.PHONY: demo test floors bench lint stubs docs

demo: $(VENV)/.product
	$(BIN)/cohortcast run examples/lesotho --out results/lesotho

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

# The tests, with the oldest release of each dependency that pyproject.toml allows.
floors: | $(BIN)/python
	sed -n '/^dependencies/,/^test/p' pyproject.toml | grep -o '[a-z-]*>=[0-9.]*' | tr '>' = \
		>$(VENV)/floors.txt
	PIP_CONSTRAINT=$(abspath $(VENV))/floors.txt $(MAKE) test VENV=$(VENV)/floors EXTRA=test

bench: $(VENV)/.dev
	$(BIN)/pytest benchmarks --benchmark-columns=min,median,rounds

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf format --diff --exit-code
	$(BIN)/buf breaking --against tests/release/v1.binpb
	$(BIN)/buf breaking --against tests/release/release-1.1/v1.binpb

docs: $(VENV)/.dev
	$(BIN)/python docs/site/settings_page.py docs/settings.md
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site docs dist/manual

STUBS ?= proto
stubs: $(VENV)/.dev $(VENV)/.protoc
	$(VENV)/protoc/bin/python -m grpc_tools.protoc -I proto --plugin=$(BIN)/protoc-gen-mypy \
		--python_out=$(STUBS) --grpc_python_out=$(STUBS) --mypy_out=quiet:$(STUBS) \
		proto/cohortcast_proto/v1/projection.proto

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$(EXTRA)]'
	touch $@ $(VENV)/.product

# Stubs run on their generator's grpcio and protobuf or later, so it is an old one, kept apart.
$(VENV)/.protoc: | $(BIN)/python
	$(BIN)/python -m venv $(VENV)/protoc
	$(VENV)/protoc/bin/pip install --quiet --disable-pip-version-check grpcio-tools==1.66.2
	touch $@
