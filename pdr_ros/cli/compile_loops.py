"""`pdr compile`, which fills Numba's cache by running the estimator on simulated walks."""

from __future__ import annotations

import click

from pdr_ros.cli.common import progress_bar


@click.command('compile')
def compile_loops() -> None:
    """Compile all loops now, so that no later run or node has to. It takes a few minutes, once."""
    from pdr_ros.core.jit.compiled import FOLDER

    if FOLDER is None:
        print('Numba is not installed, so there is nothing to compile')
        return
    with progress_bar('Compiling'):
        compile_for_a_foot()
        compile_for_the_body()
    print(f'compiled into {FOLDER}')


def compile_for_a_foot() -> None:
    """Compile the foot-mounted presets, live and offline, and the parser for long tables."""
    from pdr_ros.io.tables.text.decimals import read_decimals

    _compile_presets(on_foot=True)
    read_decimals(['0.5\n'], ',', 1, [0], [])


def compile_for_the_body() -> None:
    """Compile the body-mounted presets, loop closure, surveys and magnetic localisation."""
    from tempfile import TemporaryDirectory

    from pdr_ros.io import write_magnetic_map
    from pdr_ros.parameters import load_config
    from pdr_ros.pipeline import run
    from pdr_ros.pipeline.survey import join, survey_walk
    from pdr_ros.tools.simulation.field import steel
    from pdr_ros.tools.simulation.walk import simulate

    _compile_presets(on_foot=False)
    laps = simulate(
        'laps', 'handheld', rate_hz=50, with_sensors=('mag',), anomaly=steel()
    ).recording
    config = load_config('handheld')
    walks = []
    for name in ('a', 'b'):
        walk, _ = survey_walk(name, laps, config)
        walks.append(walk)
    survey = join(walks, config, lambda fraction: None)
    assert survey.map is not None
    with TemporaryDirectory() as folder:
        map_file = f'{folder}/map.npz'
        write_magnetic_map(survey.map, map_file)
        run(laps, config.updated({'slam.map_file': map_file, 'slam.enabled': True}))


def _compile_presets(on_foot: bool) -> None:
    """Run each preset of one kind as one pipeline, stage by stage, and offline."""
    from pdr_ros.parameters import load_config, presets
    from pdr_ros.pipeline import run
    from pdr_ros.pipeline.graph import stages_of
    from pdr_ros.pipeline.warm_up import warm_up
    from pdr_ros.tools.analysis.mount import recognise_mount
    from pdr_ros.tools.simulation.walk import simulate

    mount = 'foot' if on_foot else 'handheld'
    sensors = ('mag', 'baro', 'gnss')
    recording = simulate('loop', mount, rate_hz=100, with_sensors=sensors).recording
    recognise_mount(recording.imu)
    for config in map(load_config, presets()):
        if config.gait.on_foot == on_foot:
            stages = stages_of(config)
            warm_up(config, stages)
            for stage in stages:
                warm_up(config, (stage,))
            run(recording, config, smooth=True, now=True)
