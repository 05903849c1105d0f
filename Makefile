# With no ROS 2 sourced, these use wheels: Jazzy, or Kilted with `make test DISTRO=kilted`.
ifdef DISTRO
export PDR_DISTRO := $(DISTRO)
endif
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: demo test lint benchmark docs clean

demo:
	@scripts/env python -m pdr_ros.nodes.demo out/demo

test: lint
	scripts/env pytest -n 3 --dist worksteal

lint:
	scripts/env ruff check .
	scripts/env ruff format --check .
	scripts/env mypy

benchmark:
	@scripts/env python benchmarks/run.py

docs:
	scripts/env python -m pdr_ros.parameters.reference docs/parameters.md

clean:
	rm -rf .venv out
