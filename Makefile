# make demo [PLANT=arm]   train, then run plant and controller as two ROS 2 processes
# make demo PLANT=work    let an arm work for a minute, and draw its error as a compensator learns it
# make draw               train, then let an arm draw a figure with and without the controller
# make test               run the tests
# make lint               run ruff, clang-format, mypy and the import rules
# make docs               write the generated pages of docs/reference
# make bench              run every benchmark, which takes over an hour
# Each sets up .venv first: on top of a sourced ROS 2 if there is one, else with the ROS wheels.

PYTHON ?= python3
PLANT ?= duffing
VENV ?= .venv
# ROS tests mostly wait, so more workers than cores pay. 0 runs the tests in one process.
WORKERS ?= 4
BIN := $(VENV)/bin
# Python compiles what it imports, which is a fraction of what pip would, and must keep the result.
unexport PYTHONDONTWRITEBYTECODE
PIP := $(BIN)/python -m pip install --quiet --no-compile
C_FILES := $(shell find benchmarks examples nys_koop_lqr_ros nys_koop_ros2_control test -name "*.[ch]" -o -name "*.[ch]pp")
BENCHMARKS := step cycle training scale forecasts control robots verdicts commissioning smoothness repeats predictive compensator from_c cloth cloth_plant node paths_node rehearsal soak

# A sourced ROS 2 was built against its system's NumPy, so that version is kept.
ifeq ($(shell [ -n "$$ROS_DISTRO" ] && $(PYTHON) -c "import rclpy" 2>/dev/null && echo yes),yes)
SOURCE := $(ROS_DISTRO)
VENV_FLAGS := --system-site-packages
NUMPY := $(shell $(PYTHON) -c "import numpy; print('numpy==' + numpy.__version__)")
PROJECT := -e . $(NUMPY)
else
SOURCE := wheels
PROJECT := -e ".[ros]"
endif
READY := $(VENV)/.ready-$(SOURCE)

.PHONY: demo draw test lint docs bench clean

# The cloth is shown as a camera sees it, and arm6 is commissioned as a real arm would be.
OPTIONS_cloth := --noise 0.002 --hidden 0.2
OPTIONS_arm6 := --commission
OPTIONS ?= $(OPTIONS_$(PLANT))

# Every plant but these five is simulated by MuJoCo.
demo: $(if $(filter cubic duffing pendulum arm cloth,$(PLANT)),$(READY),$(VENV)/.mujoco)
	$(BIN)/nys-koop demo $(PLANT) $(OPTIONS) -o out

draw: $(VENV)/.mujoco
	$(BIN)/nys-koop demo --draw --latency 3 -o out

# The pytest plugins of a sourced ROS 2 are for its own pytest, so only xdist is loaded.
test: $(VENV)/.test
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest -p xdist -n $(WORKERS) --dist worksteal $(PYTEST_FLAGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(READY)
	$(BIN)/python docs/generate.py

bench: $(VENV)/.bench
	set -e; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name; done

clean:
	rm -rf $(VENV) out build dist *.egg-info

$(READY): setup.py
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 10) and 'Python 3.10 or later is needed: make PYTHON=python3.12')"
	@echo "Setting up $(VENV) with ROS 2 from: $(SOURCE). This takes a minute or two."
	@rm -f $(VENV)/.ready-*
	@$(PYTHON) -m venv $(VENV_FLAGS) $(VENV) || { echo "On Ubuntu: sudo apt install python3-venv"; exit 1; }
	$(PIP) --upgrade pip
	$(PIP) $(PROJECT)
	@touch $@

$(VENV)/.mujoco: $(READY)
	$(PIP) -e ".[mujoco]" $(NUMPY)
	@touch $@

$(VENV)/.test: $(READY)
	$(PIP) -e ".[test,dask,logs,mujoco]" $(NUMPY)
	@touch $@

$(VENV)/.lint: $(VENV)/.test .ci/requirements.txt
	$(PIP) -r .ci/requirements.txt
	@touch $@

$(VENV)/.bench: $(READY)
	$(PIP) pykoop casadi -e ".[logs,mujoco,test]" $(NUMPY)
	@touch $@
