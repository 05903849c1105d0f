"""Headings wait for `step_node`'s word."""

import graphs  # first, to skip all of this where ROS is absent

# isort: split
import pytest

from pdr_ros.nodes.estimator.lockstep import Follower
from pdr_ros.records import Headings


@pytest.mark.parametrize(('grace_s', 'released'), [(0.0, 6), (5.0, 0)])
def test_a_phones_pause_is_not_taken_for_the_end_of_step_node(grace_s, released):
    with graphs.LocalGraph() as graph:
        follower = Follower(graph.node, batched=True)
        assert not len(follower.release(Headings.zeros(3), 0.0, False, grace_s))
        assert len(follower.release(Headings.zeros(3), 3.0, False, grace_s)) == released
