PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo test manual lint

demo: $(READY)
	$(BIN)/unspoof demo

test: $(READY)
	$(BIN)/pytest -n auto --dist loadfile

manual: $(READY)
	UNSPOOF_SLOW_EXAMPLES=1 $(BIN)/pytest tests/test_manual.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy --strict src

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
