"""`pdr simulate`, which writes a simulated walk as a recording."""

from __future__ import annotations

import json
import math
from pathlib import Path

import click

from pdr_ros.cli.common import PATH, printable, progress_bar

# The simulator's mounts and routes are repeated here, so that `--help` need not import it.
MOUNTS = ('foot', 'handheld', 'head', 'pocket', 'swinging', 'waist')
ROUTES = (
    'loop',
    'line',
    'circle',
    'run',
    'stairs',
    'marking_time',
    'town',
    'building',
    'laps',
    'floors',
)
METRES = click.FloatRange(0, 100)
# Every other mount has a preset of its own name.
PRESET_BY_MOUNT = {'pocket': 'carried', 'swinging': 'carried'}


@click.command(context_settings={'show_default': True})
@click.option('--out', required=True, type=PATH, help='The folder that becomes the recording.')
@click.option('--mount', default='foot', type=click.Choice(MOUNTS))
@click.option('--route', default='loop', type=click.Choice(ROUTES))
@click.option('--rate', default=200.0, type=click.FloatRange(10, 2000), help='Of the IMU, in Hz.')
@click.option('--seed', default=0, type=click.IntRange(0), help='Draws the walker and the errors.')
@click.option('--perfect', is_flag=True, help='Sensors without errors.')
@click.option('--gnss', is_flag=True, help='Add GNSS.')
@click.option('--indoors', nargs=2, type=float, multiple=True, help='From and to, in s, no GNSS.')
@click.option('--positions', is_flag=True, help='Add positions; the route `building` has them.')
@click.option('--position-noise', default=0.3, type=METRES, help='On each axis, in m.')
@click.option(
    '--position-lasting', default=0.0, type=METRES, help='An error that lasts 10 s, in m.'
)
@click.option('--position-rate', default=1.0, type=click.FloatRange(0.01, 100), help='In Hz.')
@click.option(
    '--position-outliers',
    default=0.1,
    type=click.FloatRange(0, 1),
    help='The share that is 6 m off.',
)
@click.option('--to', default='csv', type=click.Choice(['csv', 'mcap']))
@click.option('--force', is_flag=True, help='Replace a recording that this command did not write.')
def simulate(
    out: Path,
    mount: str,
    route: str,
    rate: float,
    seed: int,
    perfect: bool,
    gnss: bool,
    indoors: tuple[tuple[float, float], ...],
    positions: bool,
    position_noise: float,
    position_lasting: float,
    position_rate: float,
    position_outliers: float,
    to: str,
    force: bool,
) -> None:
    """Write a simulated walk with its exact truth."""
    from pdr_ros.io import write_recording
    from pdr_ros.io.atomic import write_text
    from pdr_ros.io.maps import write_plan
    from pdr_ros.io.ownership import replacing
    from pdr_ros.io.tables.labels import format_labels
    from pdr_ros.records import Plans
    from pdr_ros.tools.simulation import building, field, plan, sensors, walk

    person = plan.Person.random(seed)
    position_errors = sensors.PositionErrors(
        position_noise, position_rate, position_outliers, bias_sigma_m=position_lasting
    )
    if any(map(math.isnan, (rate, *vars(position_errors).values()))):
        raise click.UsageError('nan is not a rate, a size or a share')
    floor_plan = building.floor_plan() if route == 'building' else None
    has_custom_errors = position_errors != sensors.PositionErrors()
    has_positions = positions or floor_plan is not None or has_custom_errors
    if perfect:
        position_errors = sensors.PositionErrors(0.0, position_rate, 0.0)
    with progress_bar('Simulating'):
        simulation = walk.simulate(
            route,
            mount,
            seed=seed,
            rate_hz=rate,
            person=person,
            errors=sensors.PERFECT if perfect else sensors.SensorErrors(),
            with_sensors=('mag', 'baro', 'gnss') if gnss or indoors else ('mag', 'baro'),
            indoors=indoors,
            positions=position_errors if has_positions else None,
            anomaly=field.steel() if route in ('laps', 'floors') else None,
        )
        if route == 'floors':
            simulation.recording.positions = (
                building.start_pose() + simulation.recording.positions[1:]
            )
        if floor_plan and to == 'mcap':
            simulation.recording.plans = Plans.of(floor_plan)
    unit = 'strides' if mount == 'foot' else 'steps'
    distance_m = round(float(simulation.step_length_m.sum()), 3)
    truth = {unit: len(simulation.step_t_s), 'distance_m': distance_m}
    meta = {
        'preset': PRESET_BY_MOUNT.get(mount, mount),
        'height_m': round(person.height_m, 3),
        'subject': f'simulated-{seed}',
        'truth': truth,
    }
    with progress_bar('Writing'), replacing(out, 'simulate', force) as draft:
        write_recording(simulation.recording, draft, to=to, truth=simulation.truth)
        if floor_plan:
            write_plan(floor_plan, draft / 'map.yaml')
        if route == 'floors':
            write_plan(building.floor_plan(), draft / 'offices.yaml')
            write_text(draft / 'building.yaml', building.floors_text('offices.yaml'))
        write_text(draft / 'meta.json', json.dumps(meta, indent=1) + '\n')
        labels = format_labels(simulation.step_t_s, simulation.step_motion)
        write_text(draft / 'labels.csv', labels)
    print(printable(f'{out}: {truth[unit]} {unit}, {distance_m:.1f} m'))
