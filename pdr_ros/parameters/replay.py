"""Parameters of `replay_node`."""

from __future__ import annotations

from pdr_ros.parameters.definition import Definition

REPLAY = {
    'bag': Definition('', 'The recording: a bag, or anything else that `pdr run` reads.'),
    'speed': Definition(1.0, 'Times real time, as far as the nodes keep up.', (0.01, 100.0)),
    'passes': Definition(1, 'How often to play it.', (1, 1_000_000)),
    'publish_clock': Definition(False, 'Publish `/clock`.'),
    'wait_for_nodes': Definition(
        0, 'Start once this many of our nodes are ready, and the IMU has a subscriber.', (0, 100)
    ),
    'patience_s': Definition(30.0, 'Start anyway after this long.', (0.0, 3600.0)),
    'linger_s': Definition(4.0, 'Stay this long, while the nodes finish.', (0.0, 3600.0)),
    'columns': Definition('', 'As `--column`, separated by commas.'),
    'units': Definition('', 'As `--unit`, separated by commas.'),
    'topics': Definition('', 'As `--topic`, separated by commas.'),
    'device': Definition('', 'As `--device`.'),
    'sample_rate_hz': Definition(0.0, 'As `--rate`, if not 0.', (0.0, 1e5)),
}
