"""Where `pdr_node` and the node of each stage begin."""

from __future__ import annotations

from rclpy.node import Node

from pdr_ros.nodes.lifetime import run_node


def main(name: str) -> None:
    """Join the graph first: DDS may take 3 s to introduce a process, and loading fills the wait."""

    def work(node: Node) -> None:
        from pdr_ros.nodes.estimator.node import estimate

        estimate(node, name.removesuffix('_node'))

    run_node(name, work, automatically_declare_parameters_from_overrides=True)
