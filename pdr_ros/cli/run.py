"""`pdr run`, which estimates each recording and writes its results."""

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
    announcing_compilation,
    estimator_flags,
    note_once,
    prefixing_errors,
    print_diagnostic,
    printable,
    progress_bar,
    reading_flags,
)
from pdr_ros.errors import InputError

if TYPE_CHECKING:
    from pdr_ros.io import ReadOptions
    from pdr_ros.pipeline import Result
    from pdr_ros.records import Imu, Recording

# Up to this many IMU samples and this duration, plain Python finishes before Numba has compiled.
MAX_UNCOMPILED_SAMPLES = 100_000
MAX_UNCOMPILED_S = 300.0


@dataclass(frozen=True)
class Job:
    """One recording to estimate, with the command's flags.

    `path` is the recording and `folder` receives its results. `inputs` are all recordings on the
    command line. `clashes_with` is an earlier one whose results go to the same folder, if any.
    """

    path: Path
    folder: Path
    inputs: tuple[Path, ...]
    clashes_with: Path | None
    settings: Settings
    options: ReadOptions
    smooth: bool
    now: bool
    report: bool
    force: bool


@dataclass(frozen=True)
class Outcome:
    """What to print for a job. `line` is a summary, or the error message if the job failed."""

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
@click.option('--now', is_flag=True, help='Also write track_now.csv and gait_now.csv.')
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
    """Estimate the track, the steps and the gait of each recording."""
    from pdr_ros.io.recordings import recording_name
    from pdr_ros.pipeline.frames import frames_of

    frames = frames_of(settings.provisional_config(), '/')
    options = replace(options, map_frame=frames.map)
    pending_jobs = []
    first_path_by_name: dict[str, Path] = {}
    for path in dict.fromkeys(recordings):
        name = recording_name(path)
        job = Job(
            path=path,
            folder=out / name,
            inputs=recordings,
            clashes_with=first_path_by_name.get(name),
            settings=settings,
            options=options,
            smooth=smooth,
            now=now,
            report=report,
            force=force,
        )
        pending_jobs.append(job)
        first_path_by_name.setdefault(name, path)
    failed = False
    with progress_bar('Estimating') as progress:
        for outcome in _run_jobs(pending_jobs, jobs, progress):
            for warning in outcome.warnings:
                print_diagnostic(warning, 'warning')
            if outcome.failed:
                print_diagnostic(outcome.line)
            else:
                print(printable(outcome.line))
            failed |= outcome.failed
    sys.exit(int(failed))


def _run_jobs(
    jobs: list[Job], process_count: int, progress: Callable[[float], None]
) -> Iterator[Outcome]:
    """Yield the outcome of each job, in order. A `process_count` of 0 uses all cores."""

    def show_progress(finished_jobs: int, fraction_of_job: float) -> None:
        progress((finished_jobs + fraction_of_job) / len(jobs))

    if process_count == 1 or len(jobs) == 1:
        for finished_jobs, job in enumerate(jobs):
            yield _try_job(job, partial(show_progress, finished_jobs))
        return
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    max_workers = min(process_count, len(jobs)) or None
    # A forked worker could inherit a lock that the progress bar's thread holds.
    with ProcessPoolExecutor(max_workers, get_context('spawn')) as pool:
        for finished_jobs, outcome in enumerate(pool.map(_try_job, jobs), 1):
            progress(finished_jobs / len(jobs))
            yield outcome


def _try_job(job: Job, progress: Callable[[float], None] | None = None) -> Outcome:
    """Run a job. Bad input gives a failed outcome, so that the other jobs still run."""
    try:
        with announcing_compilation():
            return _run_job(job, progress)
    except InputError as error:
        return Outcome(str(error), failed=True)


def _run_job(job: Job, progress: Callable[[float], None] | None) -> Outcome:
    """Read a recording, estimate it, and write the results."""
    from pdr_ros import io
    from pdr_ros.io.atomic import refuse_overwrite
    from pdr_ros.io.ownership import receipt_of, replacing
    from pdr_ros.io.results import is_of_another_walk
    from pdr_ros.pipeline.compiling import without_waiting

    if job.clashes_with:
        raise InputError(f'{job.path}: its results would overwrite those of {job.clashes_with}')
    refuse_overwrite(job.folder, job.inputs)
    recording = _read_input(job)
    estimate = partial(_estimate, job, recording, progress)
    if _is_short(job, recording.imu):
        # If nothing is cached, a child process compiles by reading and estimating once more.
        preset, result = without_waiting(estimate, partial(_estimate, job), note_once)
    else:
        preset, result = estimate()

    extra_files = {}
    if job.report:
        from pdr_ros.tools.analysis.report.page import render_report

        truth = io.read_truth(job.path) if job.path.is_dir() else None
        page = render_report(job.folder.name, preset, recording, result, truth)
        extra_files['report.html'] = page

    fingerprint = _fingerprint(recording.imu)
    previous_fingerprint = receipt_of(job.folder).get('source')
    if previous_fingerprint:
        replaces_other_walk = previous_fingerprint != fingerprint
    else:
        replaces_other_walk = is_of_another_walk(job.folder, result)
    with replacing(job.folder, 'run', job.force, fingerprint) as draft:
        io.write_result(result, draft, preset=preset, extra=extra_files)
    if replaces_other_walk:
        result.warnings.append(f'replaced the results of another recording in {job.folder}')
    return _summarise(job, preset, result)


def _is_short(job: Job, imu: Imu) -> bool:
    """Return whether plain Python would beat compiling, if all inputs were as long as this one."""
    duration_s = (int(imu.t_ns[-1]) - int(imu.t_ns[0])) / 1e9
    fraction_of_limit = max(len(imu) / MAX_UNCOMPILED_SAMPLES, duration_s / MAX_UNCOMPILED_S)
    return len(job.inputs) * fraction_of_limit <= 1


def _summarise(job: Job, preset: str, result: Result) -> Outcome:
    choice = '' if job.settings.preset else f"recognised the mount and chose preset '{preset}'; "
    unit = 'strides' if result.steps.is_stride.any() else 'steps'
    figures = f'{len(result.steps)} {unit}, {result.distance_m:.1f} m in {result.duration_s:.0f} s'
    warnings = tuple(f'{job.path}: {warning}' for warning in result.warnings)
    notes = ''.join(f'; {kind}: {note}' for kind, note in result.notes.items())
    return Outcome(f'{job.path}: {choice}{figures}{notes} -> {job.folder}', warnings)


def _read_input(job: Job) -> Recording:
    from pdr_ros.io import read_recording

    return read_recording(job.path, replace(job.options, on_disk=not job.report))


def _estimate(
    job: Job, recording: Recording | None = None, progress: Callable[[float], None] | None = None
) -> tuple[str, Result]:
    """Return the preset and the estimate. The recording is read first if it is not given."""
    from pdr_ros.pipeline import run

    recording = recording or _read_input(job)
    with prefixing_errors(job.path):
        preset, config = job.settings.resolve(recording)
        result = run(
            recording,
            config,
            progress=progress,
            on_disk=not job.report,
            smooth=job.smooth,
            now=job.now,
        )
    return preset, result


def _fingerprint(imu: Imu) -> str:
    """Return a text that identifies a recording, whatever its path and its units."""
    import numpy as np

    is_rising = np.diff(np.asarray(imu.accel[:2000]), axis=0) > 0
    return f'{len(imu)}-{zlib.crc32(is_rising.tobytes()):08x}'
