"""Implements `make demo`, which plays a simulated walk through the real nodes over DDS."""

from __future__ import annotations

import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from pdr_ros.io import write_recording
from pdr_ros.nodes.launch.local_graph import LocalGraph
from pdr_ros.parameters import load_config
from pdr_ros.pipeline.graph import stages_of
from pdr_ros.pipeline.warm_up import warm_up
from pdr_ros.records import Steps, Track
from pdr_ros.tools.analysis.evaluation import align
from pdr_ros.tools.analysis.report.figures import track_figure
from pdr_ros.tools.simulation.sensors import Place
from pdr_ros.tools.simulation.walk import Walk, simulate

REPLAY_SPEED = 4.0
VIEW_LIMIT_S = 3600.0  # A demo with the live page ends after this time.


def main(folder: Path, view: bool = False) -> None:
    """Simulate a walk round a block with an IMU on the foot. Print the result, and plot it."""
    walk = simulate('loop', 'foot')
    write_recording(walk.recording, folder / 'walk', truth=walk.truth)
    print('Starting the nodes (the first time, their loops are compiled) ...', flush=True)
    warm_up(load_config('foot'), stages_of(load_config('foot')))
    values = {'node.reliable_sensors': True, 'heading.declination_deg': Place().declination_deg}
    with LocalGraph(VIEW_LIMIT_S if view else 300.0) as graph:
        if view:
            view_node = graph.start('view_node', {'view.port': 0})
            print(f'Open {graph.url_of(view_node)}', flush=True)
        received_steps = graph.listen_to_stream('steps')
        received_odom = graph.listen_to_stream('odom')
        nodes = graph.start_preset('foot', values)
        print(f'Replaying a simulated walk through {", ".join(nodes)} ...', flush=True)
        player = graph.start(
            'replay_node',
            {'bag': folder / 'walk', 'speed': REPLAY_SPEED, 'wait_for_nodes': len(nodes)},
        )
        graph.wait(lambda: player.poll() is not None)
        steps = received_steps()
        odom = received_odom()
        if player.returncode or not len(steps):
            sys.exit('The demo failed:\n' + ''.join(map(graph.log, [player, *nodes.values()])))
        _report(walk, steps, odom, folder)
        if view:
            print('The page stays until you press Ctrl-C.', flush=True)
            with suppress(KeyboardInterrupt, TimeoutError):
                graph.pause(VIEW_LIMIT_S)


def _report(walk: Walk, steps: Steps, odom: Track, folder: Path) -> None:
    estimate, true = align(odom, walk.truth)
    rms_m = np.sqrt(np.mean(abs(estimate - true) ** 2))
    end_error_m = np.linalg.norm(odom.position[-1] - walk.truth.position[-1])
    track_figure(odom, walk.truth).savefig(folder / 'track.png', dpi=120)
    print(f'strides   {len(steps):8d}    (true {len(walk.step_t_s)})')
    print(f'distance  {steps.length_m.sum():8.2f} m  (true {walk.step_length_m.sum():.2f} m)')
    print(f'error     {rms_m:8.2f} m  RMS, {end_error_m:.2f} m at the end')
    print(f'plot      {folder / "track.png"}')


if __name__ == '__main__':
    main(Path(sys.argv[1]), '--view' in sys.argv[2:])
