"""Runs a whole recording through the same pipeline that the nodes use."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.parameters import Config
from pdr_ros.pipeline.graph import stages_of, with_gait_stages
from pdr_ros.pipeline.playback import split_passes, time_blocks
from pdr_ros.pipeline.spool import TableCollector, blockwise, concatenate, total
from pdr_ros.pipeline.stream import REWOUND, Pipeline, Streams
from pdr_ros.records import (
    EMPTY,
    SECOND_NS,
    TICK_NS,
    GaitCycles,
    GaitEvents,
    GlobalPaths,
    GlobalTrack,
    Headings,
    Phases,
    Recording,
    Statuses,
    Steps,
    Strides,
    Track,
)

BLOCK_SAMPLES = 20_000
NOW_STREAMS = ('odom_now', 'gait_cycles')  # These are kept only if they are asked for.
# `write_result` needs only these streams.
WRITTEN_STREAMS = ('steps', 'odom', 'global_odom', 'phases', 'gait_events', 'strides', *NOW_STREAMS)
RESULT_STREAMS = (*WRITTEN_STREAMS, 'headings', 'statuses')  # A `Result` holds these.
PLAN_NOT_READ = (
    'map.file is not used, as run() reads no files; set recording.plans = Plans.of(read_plan(file))'
)


@dataclass
class Result:
    """Everything that was estimated. `global_odom` starts once there is a global position.

    `rewinds` holds the numbers of rows in `odom` and `global_odom` at each rewind of the clock.
    `global_path` is the last estimate of the whole path, with its loop closures. `floor_changes`
    holds a row of `odom` and the new floor's name for each change of floor. `skipped_s` is the time
    that was skipped when the clock was set forward.
    """

    phases: Phases
    headings: Headings
    steps: Steps
    odom: Track
    global_odom: GlobalTrack
    statuses: Statuses
    warnings: list[str]
    config: Config
    smoothed: bool = False
    odom_now: Track = field(default_factory=Track.zeros)
    notes: dict[str, str] = field(default_factory=dict)
    rewinds: list[tuple[int, int]] = field(default_factory=list)
    global_path: GlobalPaths = field(default_factory=GlobalPaths.zeros)
    floor_changes: list[tuple[int, str]] = field(default_factory=list)
    skipped_s: float = 0.0
    gait_events: GaitEvents = field(default_factory=GaitEvents.zeros)
    gait_cycles: GaitCycles = field(default_factory=GaitCycles.zeros)
    strides: Strides = field(default_factory=Strides.zeros)

    @property
    def loop_closures(self) -> int:
        """The number of loop closures that are active at the end."""
        return len(self.global_path.loops[-1]) if len(self.global_path) else 0

    @property
    def track(self) -> Track:
        """Every row of the odometry, in `map` where there is a global position."""
        columns = vars(self.odom).items()
        return Track(*[self._merge_global_rows(name, values) for name, values in columns])

    @property
    def geodetic(self) -> Array:
        """Latitude, longitude and altitude for each row of `track`; NaN until known."""
        unknown = blockwise(lambda part: np.full_like(part, np.nan), self.odom.position)
        return self._merge_global_rows('geodetic', unknown)

    @property
    def floors(self) -> Array | None:
        """The floor's name for each row of `track`, if there was a building."""
        if not self.floor_changes:
            return None
        rows, names = zip(*self.floor_changes)
        row_counts = np.diff([0, *rows, len(self.odom)])
        return np.repeat(np.array(['', *names], object), row_counts)

    @property
    def distance_m(self) -> float:
        """The sum of the step lengths."""
        return float(self.steps.length_m.sum())

    @property
    def duration_s(self) -> float:
        """The time that the track covers, without rewinds and clock steps."""
        t_ns = self.odom.t_ns
        covered_ns = total(lambda earlier, later: (later - earlier).clip(0), t_ns[:-1], t_ns[1:])
        return float(covered_ns) / SECOND_NS - self.skipped_s

    def _merge_global_rows(self, name: str, odom_column: Array) -> Array:
        """Return `odom_column` with the end of each pass replaced by the rows of `global_odom`."""
        global_column = getattr(self.global_odom, name)
        edges = [(0, 0), *self.rewinds, (len(odom_column), len(global_column))]
        parts = []
        for (odom_start, global_start), (odom_end, global_end) in pairwise(edges):
            global_count = global_end - global_start
            parts.append(odom_column[odom_start : odom_end - global_count])
            parts.append(global_column[global_start:global_end])
        return concatenate(parts)


def run(
    recording: Recording,
    config: Config,
    *,
    smooth: bool = False,
    now: bool = False,
    progress: Callable[[float], None] | None = None,
    on_disk: bool = False,
) -> Result:
    """Estimate a walk. Raise InputError if the recording is unusable.

    `progress` is called with the fraction done. With `now`, `odom_now` and `gait_cycles` hold what
    a live node would have known at each stamp. With `on_disk`, the result holds only what
    `write_result` needs, and its long columns are read-only memory-mapped files.
    """
    stages = with_gait_stages(stages_of(config)) + (('now',) if now and not smooth else ())
    pipeline = Pipeline(config, stages, smooth=smooth)
    collected_streams = WRITTEN_STREAMS if on_disk else RESULT_STREAMS
    collectors = {
        name: TableCollector(type(EMPTY[name]), on_disk)
        for name in collected_streams
        if now or name not in NOW_STREAMS
    }
    odom_rows = 0
    global_rows = 0
    skipped_ns = 0
    global_path = GlobalPaths.zeros()
    floor_changes: list[tuple[int, str]] = []
    # Stamps do not show which pass a row belongs to, so the row counts are recorded for each pass.
    rows_at_end_of_pass: dict[int, tuple[int, int]] = {}
    for pass_number, results in estimate_blocks(pipeline, recording, progress):
        for change in results.get('floors', EMPTY['floors']).rows():
            row = odom_rows + results['odom'].count_until(change['t_ns'] - 1)
            floor_changes.append((row, change['name']))
        odom_rows += len(results['odom'])
        global_rows += len(results.get('global_odom', ()))
        rows_at_end_of_pass[pass_number] = odom_rows, global_rows
        skipped_ns += int(results['clock_steps'].skipped_ns.sum())
        global_path = (global_path + results.get('global_paths', global_path[:0]))[-1:]
        for name in results.keys() & collectors.keys():
            collectors[name].add(results[name])
    tables = {
        name: collectors[name].whole() if name in collectors else EMPTY[name]
        for name in RESULT_STREAMS
    }

    warnings = recording.warnings + pipeline.warnings
    if config.map.file and not len(recording.plans):
        warnings.append(PLAN_NOT_READ)
    for finding in pipeline.health.findings.values():
        if finding.fatal:
            raise InputError(str(finding))
    if not len(tables['odom']):
        raise InputError('; '.join(['there are no usable IMU samples', *warnings]))

    rewinds = list(rows_at_end_of_pass.values())[:-1]
    end_ns = int(recording.imu.t_ns[-1])
    tables['odom'] = _extend_to_last_sample(tables['odom'], end_ns, config)
    _, global_rows_before_last_pass = rewinds[-1] if rewinds else (0, 0)
    if global_rows > global_rows_before_last_pass:
        tables['global_odom'] = _extend_to_last_sample(tables['global_odom'], end_ns, config)
    if now and smooth:
        tables['odom_now'] = run(recording, config, now=True, on_disk=on_disk).odom_now
    return Result(
        **tables,
        warnings=warnings,
        config=pipeline.config,
        smoothed=smooth,
        notes=pipeline.health.notes,
        rewinds=rewinds,
        global_path=global_path,
        floor_changes=floor_changes,
        skipped_s=skipped_ns / SECOND_NS,
    )


def estimate_blocks(
    pipeline: Pipeline, recording: Recording, progress: Callable[[float], None] | None
) -> Iterator[tuple[int, Streams]]:
    """Run a recording through the pipeline, and yield each block's pass number and results."""
    samples_done = 0
    for pass_number, streams in enumerate(split_passes(recording)):
        if pass_number:
            pipeline.health.report('rewind', REWOUND)
            pipeline.reset()
        for block in time_blocks(streams, BLOCK_SAMPLES):
            yield pass_number, pipeline.push(**block)
            samples_done += len(block['imu'])
            if progress:
                progress(samples_done / len(recording.imu))
        yield pass_number, pipeline.push(flush=True)


def _extend_to_last_sample(track: Track, end_ns: int, config: Config) -> Track:
    """Repeat the last row at `end_ns`, if that falls shortly after it, between two output times."""
    max_extension_ns = SECOND_NS / config.output.rate_hz + 4 * TICK_NS
    if not len(track) or not 0 < end_ns - track.t_ns[-1] <= max_extension_ns:
        return track
    last_row = track[-1:]
    last_row.t_ns = np.array([end_ns])
    parts_by_column = zip(vars(track).values(), vars(last_row).values())
    return type(track)(*map(concatenate, parts_by_column))
