# Each target does all of its own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
# Without a screen on Linux, the widgets are tested on a virtual one.
SCREEN := $(if $(filter Linux,$(shell uname)),$(if $(DISPLAY),,xvfb-run -a -s "-screen 0 1366x768x24"))
pytest = $(QUIET) QT_API=$(1) PYTEST_QT_API=$(1) $(SCREEN) $(BIN)/pytest
# Idle threads of BLAS and of software OpenGL would take the other part's core.
# Without bytecode, each command that a test starts would compile the package anew.
QUIET := OPENBLAS_THREAD_TIMEOUT=4 LP_NUM_THREADS=0 PYTHONDONTWRITEBYTECODE=
# glibc would hand each freed array back to the system, and fault its pages in again.
QUIET += MALLOC_TRIM_THRESHOLD_=1000000000 MALLOC_MMAP_THRESHOLD_=1000000000
CORE := $(QUIET) $(BIN)/pytest -p no:pytest-qt
EACH_TAB := accepted_results or every_entry or closing_mid_run
PARTS := test-pyqt6 test-core test-methods test-training test-pyside6

.PHONY: demo test $(PARTS) lint pictures system

demo: .venv/all
	@if [ -n "$$DISPLAY" ]; then sh .ci/system-packages; fi
	$(BIN)/weenie demo

# Two parts at once, the longest first. More would only slow each other on two cores.
test: .venv/dev system
	$(if $(TESTS),$(call pytest,pyqt6) $(TESTS),$(MAKE) --no-print-directory -j 2 $(PARTS))

test-core:
	$(CORE) --ignore tests/gui --ignore tests/methods

test-methods:
	$(CORE) tests/methods --ignore tests/methods/test_training.py

test-training:
	$(CORE) tests/methods/test_training.py

# Users have either binding. The second opens each tab and completes a cohort; GitHub runs all tests.
test-pyqt6:
	$(call pytest,pyqt6) tests/gui

test-pyside6:
	$(call pytest,pyside6) tests/gui -k "$(EACH_TAB)"

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy $$($(BIN)/python -m qtpy mypy-args)
	$(BIN)/lint-imports
	$(BIN)/npe2 validate napari-weenie --imports

pictures: .venv/dev system
	$(SCREEN) $(BIN)/python docs/make_pictures.py

system:
	@sh .ci/system-packages

$(BIN)/python:
	$(PYTHON) -m venv .venv || (sh .ci/system-packages python3-venv && $(PYTHON) -m venv --clear .venv)

.venv/all .venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$(@F)]"
	@touch $@
