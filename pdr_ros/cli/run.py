"""`pdr run`."""

from __future__ import annotations

import sys
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pdr_ros.cli.common import (
    PATH,
    Settings,
    about,
    complain,
    estimator_flags,
    explaining_waits,
    note_once,
    printable,
    progress_bar,
    reading_flags,
)
from pdr_ros.errors import InputError

if TYPE_CHECKING:
    from pdr_ros.io import ReadOptions
    from pdr_ros.pipeline import Result
    from pdr_ros.records import Imu, Recording

PLAIN_SAMPLES, PLAIN_S = 100_000, 300.0  # up to which plain Python is done before the compiler is


@dataclass(frozen=True)
class Job:
    """One recording to estimate. `clash` is an earlier one whose results have the same name."""

    path: Path
    folder: Path
    inputs: tuple[Path, ...]
    clash: Path | None
    settings: Settings
    options: ReadOptions
    smooth: bool
    now: bool
    report: bool
    force: bool


@dataclass(frozen=True)
class Outcome:
    """The line to print, which is an error if the job failed."""

    line: str
    warnings: tuple[str, ...] = ()
    failed: bool = False


@click.command()
@click.argument('recordings', nargs=-1, required=True, type=PATH, metavar='RECORDING...')
@click.option('--out', required=True, type=PATH, help='Results go to OUT/<name>/.')
@click.option(
    '--map',
    'plan',
    type=PATH,
    metavar='FILE.yaml',
    help="A plan in map_server's format, or a building.",
)
@click.option('--slam', is_flag=True, help='Close loops on the magnetic field.')
@click.option(
    '--magnetic-map',
    type=PATH,
    metavar='FILE.npz',
    help='Find the walker on it; `pdr survey` makes one.',
)
@click.option('--smooth', is_flag=True, help='Use the whole recording for each row.')
@click.option('--now', is_flag=True, help='Also write track_now.csv: the pose as known at once.')
@click.option('--report', is_flag=True, help='Also write report.html.')
@click.option('--force', is_flag=True, help='Replace files that this command did not write.')
@click.option('--jobs', '-j', default=1, type=click.IntRange(0), help='Processes; 0 for all cores.')
@estimator_flags
@reading_flags
def run(
    recordings: tuple[Path, ...],
    out: Path,
    smooth: bool,
    now: bool,
    report: bool,
    force: bool,
    jobs: int,
    settings: Settings,
    options: ReadOptions,
) -> None:
    """Estimate the track and the steps of each recording."""
    from pdr_ros.io.recordings import recording_name
    from pdr_ros.pipeline.graph import frames_of

    options = replace(options, map_frame=frames_of(settings.for_any_preset(), '/')[0])
    work = []
    first_of: dict[str, Path] = {}
    for path in dict.fromkeys(recordings):
        name = recording_name(path)
        clash = first_of.get(name)
        first_of.setdefault(name, path)
        work.append(
            Job(path, out / name, recordings, clash, settings, options, smooth, now, report, force)
        )
    failed = False
    with progress_bar('Estimating') as progress:
        for outcome in _outcomes(work, jobs, progress):
            for warning in outcome.warnings:
                complain(warning, 'warning')
            if outcome.failed:
                complain(outcome.line)
            else:
                print(printable(outcome.line))
            failed |= outcome.failed
    sys.exit(int(failed))


def _outcomes(work: list[Job], jobs: int, progress: Callable[[float], None]) -> Iterator[Outcome]:
    if jobs == 1 or len(work) == 1:
        for done, job in enumerate(work):
            yield _attempt(job, lambda share, n=done: progress((n + share) / len(work)))  # type: ignore[misc]
        return
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    # A forked worker could inherit a lock that the progress bar's thread holds.
    with ProcessPoolExecutor(min(jobs, len(work)) or None, get_context('spawn')) as pool:
        for done, outcome in enumerate(pool.map(_attempt, work), 1):
            progress(done / len(work))
            yield outcome


def _attempt(job: Job, progress: Callable[[float], None] | None = None) -> Outcome:
    try:
        with explaining_waits():
            return _estimate(job, progress)
    except InputError as fault:
        return Outcome(str(fault), failed=True)


def _estimate(job: Job, progress: Callable[[float], None] | None) -> Outcome:
    from pdr_ros import io
    from pdr_ros.io.atomic import refuse_overwrite
    from pdr_ros.io.ownership import receipt_of, replacing
    from pdr_ros.io.results import is_of_another_walk
    from pdr_ros.pipeline.compiling import without_waiting

    if job.clash:
        raise InputError(f'{job.path}: its results would overwrite those of {job.clash}')
    refuse_overwrite(job.folder, job.inputs)
    recording = _read(job)
    work = partial(_run, job, recording, progress)
    span_s = (int(recording.imu.t_ns[-1]) - int(recording.imu.t_ns[0])) / 1e9
    is_short = len(job.inputs) * max(len(recording.imu) / PLAIN_SAMPLES, span_s / PLAIN_S) <= 1
    preset, result = without_waiting(work, partial(_run, job), note_once) if is_short else work()
    extra = {}
    if job.report:
        from pdr_ros.tools.analysis.report.page import render_report

        truth = io.read_truth(job.path) if job.path.is_dir() else None
        extra['report.html'] = render_report(job.folder.name, preset, recording, result, truth)
    source, earlier = _fingerprint(recording.imu), receipt_of(job.folder).get('source')
    is_other = earlier != source if earlier else is_of_another_walk(job.folder, result)
    with replacing(job.folder, 'run', job.force, source) as draft:
        io.write_result(result, draft, preset=preset, extra=extra)
    if is_other:
        result.warnings.append(f'replaced the results of another recording in {job.folder}')
    chosen = '' if job.settings.preset else f"recognised the mount and chose preset '{preset}'; "
    unit = 'strides' if result.steps.is_stride.any() else 'steps'
    figures = f'{len(result.steps)} {unit}, {result.distance_m:.1f} m in {result.duration_s:.0f} s'
    warnings = tuple(f'{job.path}: {warning}' for warning in result.warnings)
    notes = ''.join(f'; {kind}: {note}' for kind, note in result.notes.items())
    return Outcome(f'{job.path}: {chosen}{figures}{notes} -> {job.folder}', warnings)


def _read(job: Job) -> Recording:
    from pdr_ros.io import read_recording

    return read_recording(job.path, replace(job.options, on_disk=not job.report))


def _run(
    job: Job, recording: Recording | None = None, progress: Callable[[float], None] | None = None
) -> tuple[str, Result]:
    from pdr_ros.pipeline import run

    recording, options = recording or _read(job), {'smooth': job.smooth, 'now': job.now}
    with about(job.path):
        preset, config = job.settings.resolve(recording)
        return preset, run(recording, config, progress=progress, on_disk=not job.report, **options)


def _fingerprint(imu: Imu) -> str:
    """Return what tells a recording from another, wherever it lies and whatever its units."""
    import numpy as np

    signs = np.diff(np.asarray(imu.accel[:2000]), axis=0) > 0
    return f'{len(imu)}-{zlib.crc32(signs.tobytes()):08x}'
