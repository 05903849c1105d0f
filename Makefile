# With no ROS 2 sourced, these use wheels: Jazzy, or Kilted with `make test DISTRO=kilted`.
ifdef DISTRO
export PDR_DISTRO := $(DISTRO)
endif
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: demo phone browser test test-all pytest lint benchmark docs clean

demo:
	@scripts/env python -m pdr_ros.nodes.apps.demo out/demo $(if $(filter true 1,$(view)),--view)

# It takes arguments as phone.launch.py does: make phone preset:=carried record:=out/walk
PHONE_ARGUMENTS := preset params_file map slam magnetic_map app url platform host record save_map
phone:
	@scripts/env python -m pdr_ros.nodes.apps.phone_graph \
	  $(foreach a,$(PHONE_ARGUMENTS),$(if $(filter command line,$(origin $a)),'$a:=$($a)'))

browser:
	@scripts/browser

MARKS ?= not slow

test-all:
	@$(MAKE) --no-print-directory test MARKS=

test:
	@$(MAKE) --no-print-directory -j 2 lint pytest

pytest: browser
	scripts/env pytest -n 3 --dist worksteal -m '$(MARKS)'

lint:
	scripts/env --unbuilt ruff check .
	scripts/env --unbuilt ruff format --check .
	scripts/env --unbuilt mypy

benchmark:
	@scripts/env python benchmarks/run.py

docs:
	scripts/env python -m pdr_ros.parameters.reference docs/parameters.md

clean:
	rm -rf .venv out
