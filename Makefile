SCENARIO ?= TPC
TOPOLOGY ?= highwinds
# These reach the command through the environment, so that a file name is never run as code.
override SCENARIO := $(value SCENARIO)
override CONTROLLER := $(value CONTROLLER)
override PROFILE := $(value PROFILE)
override TOPOLOGY := $(value TOPOLOGY)
export SCENARIO CONTROLLER PROFILE TOPOLOGY

BIN := .venv/bin
# Tests in a lab run as root, and must leave no files of root's in the checkout.
PYTEST_IN_LAB := $(BIN)/python -m testbed.isolation pytest -p no:cacheprovider
# These labs mostly wait, and their tests hold on a busy machine.
SIDE_BY_SIDE := tests/experiments/stream tests/experiments/survey

.DEFAULT_GOAL := help
.NOTPARALLEL:
.PHONY: help setup venv experiment validate reproduce doctor test test-pure test-browser test-lab test-live test-odl test-onos test-netem soak lint benchmark benchmark-placement clean

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-12s %s\n", $$1, $$2 }' Makefile

setup: ## Install the missing system packages, and .venv/bin/quorumlab
	@scripts/setup.sh lab venv $$(case "$$CONTROLLER" in (odl | onos) echo "$$CONTROLLER" ;; esac)

venv: ## Install only .venv/bin/quorumlab, which is enough for work without a lab
	@scripts/setup.sh venv

experiment: setup ## Measure: SCENARIO=TPC|all|FILE [CONTROLLER=odl|onos] [PROFILE=paper] [ARGS='--repeats 3']
	@$(BIN)/quorumlab run "$$SCENARIO" $${CONTROLLER:+--controller "$$CONTROLLER"} \
		$${PROFILE:+--profile "$$PROFILE"} $(ARGS)

validate: setup ## Measure placements on a real network: TOPOLOGY=highwinds|FILE [CONTROLLER=odl|onos] [ARGS='-c 5']
	@$(BIN)/quorumlab validate "$$TOPOLOGY" $${CONTROLLER:+--controller "$$CONTROLLER"} $(ARGS)

reproduce: venv ## Redraw the paper's placement figures, with its numbers beside ours; needs no root
	@$(BIN)/quorumlab reproduce $(ARGS)

doctor: setup ## Check this machine with a tiny real lab
	@$(BIN)/quorumlab doctor

test: setup test-pure test-browser test-lab test-live ## Run the next four

test-pure: venv ## Tests that need no root
	$(BIN)/pytest -m 'not (browser or lab or live or vm or odl or onos)' --doctest-modules tests topologies placement analysis

test-browser: venv ## Tests of the pages in Chromium, which it installs
	@scripts/setup.sh browser
	$(BIN)/pytest -m browser

test-lab: setup ## Tests of the testbed and the controllers, inside a lab
	$(PYTEST_IN_LAB) -m 'lab and not (odl or onos)'

test-live: setup ## Tests that run real experiments from the command line
	$(BIN)/pytest -m live -n 3 $(SIDE_BY_SIDE)
	$(BIN)/pytest -m 'live and not (odl or onos)' $(addprefix --ignore=,$(SIDE_BY_SIDE))

test-odl: setup ## Tests of OpenDaylight and its containers; builds the image
	@scripts/setup.sh odl
	$(BIN)/quorumlab image build odl
	$(PYTEST_IN_LAB) -m 'lab and odl'
	$(BIN)/pytest -m 'live and odl'

test-onos: setup ## Tests of ONOS; those that need its images skip without them, and pull nothing
	@scripts/setup.sh onos
	$(PYTEST_IN_LAB) -m 'lab and onos'
	$(BIN)/pytest -m 'onos and not lab'

test-netem: setup ## A short experiment on netem, in a QEMU guest with Debian's kernel
	@scripts/setup.sh netem
	$(BIN)/pytest -m vm

soak: setup ## Kill real runs at 50 random moments, and resume them (about 5 minutes)
	$(BIN)/pytest -v -rP tests/experiments/soak.py $(ARGS)

lint: venv ## ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: setup ## Measure the figures in docs/benchmarks.md (about an hour, on an idle machine)
	$(BIN)/python -m benchmarks.lab_speed
	$(BIN)/python -m benchmarks.idle_cost
	$(BIN)/python -m benchmarks.harness_cost
	$(BIN)/python -m benchmarks.relay_load
	$(BIN)/python -m benchmarks.analysis_growth
	$(BIN)/python -m benchmarks.model_error
	$(BIN)/python -m benchmarks.validation_error
	$(BIN)/python -m benchmarks.lab_growth
	@scripts/setup.sh odl
	$(BIN)/python -m benchmarks.odl_boot
	$(BIN)/python -m benchmarks.model_error --controller odl
	$(BIN)/python -m benchmarks.validation_error --controller odl

benchmark-placement: venv ## Measure docs/placement-benchmarks.md: ARGS='--zoo DIR --orlib DIR' (about 6 minutes)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[benchmark]'
	$(BIN)/python -m benchmarks.placement_speed $(ARGS)

clean: venv ## End labs that have lost their command; keeps results
	@$(BIN)/quorumlab clean
