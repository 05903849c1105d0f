"""The reservation of a private ROS domain."""

import pytest
from graphs import LocalGraph

from pdr_ros.nodes.launch import local_graph


def test_a_process_that_outlives_its_graph_keeps_the_domain_reserved(monkeypatch):
    with LocalGraph(60) as graph:
        domain = int(graph.environment['ROS_DOMAIN_ID'])
        graph.run(['sleep', '60'])
        graph._domain_lock.close()  # This happens when the graph's own process is killed.
        monkeypatch.setattr(local_graph, 'DOMAINS', [domain])
        with pytest.raises(RuntimeError, match='every ROS domain is taken'):
            LocalGraph(60)
