"""Implements `make phone`, which starts the nodes of `phone.launch.py` without `ros2`."""

from __future__ import annotations

import sys
from contextlib import suppress

from pdr_ros.errors import InputError
from pdr_ros.nodes.launch.launch_arguments import (
    estimator_parameters,
    load_launch_config,
    phone_graph_parameters,
)
from pdr_ros.nodes.launch.local_graph import LocalGraph

TIME_LIMIT_S = 24 * 3600.0


def main(arguments: list[str]) -> None:
    """Run the nodes until Ctrl-C, or until one of them ends. Arguments are `name:=value`."""
    launch_arguments = {
        name: value for name, _, value in (text.partition(':=') for text in arguments)
    }
    try:
        preset, config = load_launch_config(launch_arguments, 'handheld')
        estimator = estimator_parameters(launch_arguments, preset, config)
        parameters = {'pdr_node': estimator, **phone_graph_parameters(launch_arguments)}
    except InputError as fault:
        sys.exit(str(fault))
    with suppress(KeyboardInterrupt, TimeoutError), LocalGraph(TIME_LIMIT_S, echo=True) as graph:
        print(
            f'Ctrl-C ends it. The topics are in ROS_DOMAIN_ID={graph.environment["ROS_DOMAIN_ID"]}.'
        )
        nodes = {name: graph.start(name, values) for name, values in parameters.items()}
        graph.wait(lambda: any(node.poll() is not None for node in nodes.values()))
        ended = next(name for name, node in nodes.items() if node.poll() is not None)
        sys.exit(f'{ended} has ended')


if __name__ == '__main__':
    main(sys.argv[1:])
