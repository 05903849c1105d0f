"""`odometry_node` waits for `step_node` in a replay, but not for ever."""

from graphs import LocalGraph

from pdr_ros.nodes.lockstep import PATIENCE_S, Follower, Leader
from pdr_ros.records import Headings


def headings(*t_ns):
    rows = Headings.zeros(len(t_ns))
    rows.t_ns[:] = t_ns
    return rows


def test_headings_wait_for_their_steps_until_the_step_node_is_given_up():
    with LocalGraph(30) as graph:
        follower, leader = Follower(graph.node, batched=True), Leader(graph.node)
        assert not len(follower.release(headings(10, 20, 30), 0.0, flush=False))
        released = []

        def tell_and_release():
            leader.tell({'headings': headings(30), 'phases': headings(20)}, 40)
            follower.listen()
            released.extend(follower.release(None, 0.0, flush=False).t_ns)
            return len(released)

        graph.wait(tell_and_release)
        assert released == [10, 20]
        assert follower.release(None, 0.0, flush=True).t_ns.tolist() == [30]
        assert len(follower.release(headings(40), 2 * PATIENCE_S, flush=False)) == 1
