"""How soon things are ready, with the compiled code cached."""

import subprocess
import time
from collections.abc import Iterator

from figure import Figure

from pdr_ros.nodes.local_graph import LocalGraph
from pdr_ros.parameters import presets


def measure() -> Iterator[Figure]:
    """Yield this group's figures."""
    times_s = {name: min(_ready_s(name) for _ in range(2)) for name in presets()}
    slowest = max(times_s, key=times_s.__getitem__)
    yield Figure('seconds until pdr_node is ready, slowest preset', times_s[slowest], 3, slowest)
    start_s = time.monotonic()
    subprocess.run(['pdr', '--help'], check=True, stdout=subprocess.DEVNULL)
    yield Figure('seconds for `pdr --help`', time.monotonic() - start_s, 0.5)


def _ready_s(name: str) -> float:
    with LocalGraph() as graph:
        start_s, node = time.monotonic(), graph.start('pdr_node', {'preset': name})
        graph.wait(lambda: 'ready' in graph.log(node))
        return time.monotonic() - start_s
