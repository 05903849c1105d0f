"""`pdr simulate`."""

from __future__ import annotations

import json
from pathlib import Path

import click

from pdr_ros.cli.common import PATH, printable, progress_bar

MOUNTS = ('foot', 'handheld', 'pocket', 'swinging', 'waist', 'head')
ROUTES = ('loop', 'line', 'circle', 'run', 'stairs', 'marking_time', 'town')


@click.command(context_settings={'show_default': True})
@click.option('--out', required=True, type=PATH, help='The folder that becomes the recording.')
@click.option('--mount', default='foot', type=click.Choice(MOUNTS))
@click.option('--route', default='loop', type=click.Choice(ROUTES))
@click.option('--rate', default=200.0, type=click.FloatRange(10, 2000), help='Of the IMU, in Hz.')
@click.option('--seed', default=0, type=click.IntRange(0), help='Draws the walker and the errors.')
@click.option('--perfect', is_flag=True, help='Sensors without errors.')
@click.option('--gnss', is_flag=True, help='Add GNSS.')
@click.option('--indoors', nargs=2, type=float, multiple=True, help='From and to, in s, no GNSS.')
@click.option('--to', default='csv', type=click.Choice(['csv', 'mcap']))
def simulate(
    out: Path,
    mount: str,
    route: str,
    rate: float,
    seed: int,
    perfect: bool,
    gnss: bool,
    indoors: tuple[tuple[float, float], ...],
    to: str,
) -> None:
    """Write a simulated walk with its exact truth."""
    from pdr_ros.io import write_recording
    from pdr_ros.io.atomic import write_text
    from pdr_ros.io.tables.labels import format_labels
    from pdr_ros.simulation import plan, sensors, walk

    person = plan.Person.random(seed)
    with progress_bar('Simulating'):
        made = walk.simulate(
            route,
            mount,
            seed=seed,
            rate_hz=rate,
            person=person,
            errors=sensors.PERFECT if perfect else sensors.SensorErrors(),
            with_sensors=('mag', 'baro', 'gnss') if gnss or indoors else ('mag', 'baro'),
            indoors=indoors,
        )
        write_recording(made.recording, out, to=to, truth=made.truth)
    unit = 'strides' if mount == 'foot' else 'steps'
    truth = {unit: len(made.step_t_s), 'distance_m': round(float(made.step_length_m.sum()), 3)}
    meta = {
        'preset': {'pocket': 'carried', 'swinging': 'carried'}.get(mount, mount),
        'height_m': round(person.height_m, 3),
        'subject': f'simulated-{seed}',
        'truth': truth,
    }
    write_text(out / 'meta.json', json.dumps(meta, indent=1) + '\n')
    write_text(out / 'labels.csv', format_labels(made.step_t_s, made.step_motion))
    print(printable(f'{out}: {truth[unit]} {unit}, {truth["distance_m"]:.1f} m'))
