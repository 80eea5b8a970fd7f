PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PINS ?= constraints.txt
PIP := $(BIN)/python -m pip install --quiet --constraint $(PINS)
BUILD ?= --no-build-isolation
NEWEST_PYTHON ?= python3.15

# Programs that the tests use, as program:Debian package.
PROGRAMS := chromium:chromium git:git gpsd:gpsd mbpoll:mbpoll mosquitto:mosquitto \
	openssl:openssl promtool:prometheus strace:strace systemd-analyze:systemd

# The commit of the release that test-vm upgrades from.
RELEASE := a9c71b1

BENCHMARKS := bench-delays bench-drift bench-fleet bench-history bench-uncertainty bench-water_drift

.PHONY: demo test test-versions test-lowest test-newest test-windows test-vm
.PHONY: lint docs bench $(BENCHMARKS) chaos bytecode programs lock

demo: $(VENV)/.runtime
	$(BIN)/exhaustd demo $(ARGS)

test: $(VENV)/.dev programs bytecode
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

test-versions: test-lowest test-newest

# With each package at the lowest version that pyproject.toml allows.
test-lowest: .venv-lowest/pins.txt
	$(MAKE) test VENV=.venv-lowest PINS=$<

.venv-lowest/pins.txt: pyproject.toml
	mkdir -p $(@D)
	grep -oE '"[A-Za-z0-9_-]+>=[0-9.]+' $< | sed 's/"//; s/>=/==/' > $@

# Some packages have no wheel for it yet, and bring their own tools to be built.
test-newest:
	$(MAKE) test VENV=.venv-newest PYTHON=$(NEWEST_PYTHON) BUILD=

# The Windows build of Python under wine, and a logger in qemu. docs/operation.md says what they do.
test-windows: PROGRAMS := mosquitto:mosquitto wine:wine /usr/lib/wine/wine64:wine64 \
	x86_64-w64-mingw32-ld:binutils-mingw-w64-x86-64
test-vm: PROGRAMS := git:git mke2fs:e2fsprogs mmdebstrap:mmdebstrap qemu-system-x86_64:qemu-system-x86
test-windows test-vm: test-%: $(VENV)/.dev programs build/%/.ready
	CI=true $(BIN)/pytest --exitfirst --verbose -raP --timeout 0 tests/platforms/check_$*.py $(ARGS)

.PRECIOUS: build/%/.ready
build/%/.ready: tests/platforms/setup-%.sh pyproject.toml constraints.txt | $(VENV)/.dev programs
	$< $(@D) $(BIN)/python $(RELEASE)
	touch $@

# The fault campaign, about 70 minutes. ARGS="--short", or the names of some of its parts.
chaos: $(VENV)/.dev programs
	PYTHONPATH=benchmarks:tests $(BIN)/python -m chaos $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict

docs: $(VENV)/.dev
	$(BIN)/python tools/write_outputs_doc.py

bench: $(VENV)/.dev programs bytecode
	PYTHONPATH=tests $(BIN)/python -m benchmarks.speed $(ARGS)

$(BENCHMARKS): bench-%: $(VENV)/.dev programs bytecode
	PYTHONPATH=tests $(BIN)/python -m benchmarks.$* $(ARGS)

# As an installed package has. Without it, each of the many processes that tests start compiles anew.
bytecode: $(VENV)/.runtime
	@$(BIN)/python -m compileall -q daemon drivers

# As root it installs what is missing. Otherwise it names the packages, and their tests skip.
programs:
	@missing=$$(for pair in $(PROGRAMS); do \
		PATH="$$PATH:/usr/sbin" command -v "$${pair%:*}" >/dev/null || echo "$${pair#*:}"; done); \
	if [ -z "$$missing" ]; then :; \
	elif [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null; then \
		apt-get update -qq && \
		DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $$missing; \
	else echo "Some tests will be skipped. To run them: sudo apt-get install" $$missing; fi

# Pins every Python package anew. Needs uv.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate --output-file constraints.txt pyproject.toml

$(VENV)/.runtime: pyproject.toml $(PINS)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "exhaustd needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) hatchling editables
	$(PIP) $(BUILD) --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.runtime
	$(PIP) $(BUILD) --editable '.[dev]'
	touch $@
