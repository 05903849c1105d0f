"""`make phone`: what `phone.launch.py` starts, where there is no `ros2`."""

from __future__ import annotations

import sys
from contextlib import suppress

from pdr_ros.errors import InputError
from pdr_ros.nodes.launch.launch_arguments import (
    config_of,
    estimator_parameters,
    phone_graph_parameters,
)
from pdr_ros.nodes.launch.local_graph import LocalGraph

TIME_LIMIT_S = 24 * 3600.0


def main(arguments: list[str]) -> None:
    """Run the nodes until Ctrl-C, or until one of them ends. Arguments are `name:=value`."""
    given = {name: value for name, _, value in (text.partition(':=') for text in arguments)}
    try:
        estimator = estimator_parameters(given, *config_of(given, 'handheld'))
        parameters = {'pdr_node': estimator, **phone_graph_parameters(given)}
    except InputError as fault:
        sys.exit(str(fault))
    with suppress(KeyboardInterrupt, TimeoutError), LocalGraph(TIME_LIMIT_S, echo=True) as graph:
        print(
            f'Ctrl-C ends it. The topics are in ROS_DOMAIN_ID={graph.environment["ROS_DOMAIN_ID"]}.'
        )
        nodes = {name: graph.start(name, values) for name, values in parameters.items()}
        graph.wait(lambda: any(node.poll() is not None for node in nodes.values()))
        sys.exit(f'{next(name for name, n in nodes.items() if n.poll() is not None)} has ended')


if __name__ == '__main__':
    main(sys.argv[1:])
