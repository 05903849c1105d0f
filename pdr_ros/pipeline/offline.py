"""Runs a whole recording through the same pipeline that the nodes use."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.parameters import Config
from pdr_ros.pipeline.graph import stages_of
from pdr_ros.pipeline.playback import split_passes, time_blocks
from pdr_ros.pipeline.spool import TableCollector, blockwise, concatenate, total
from pdr_ros.pipeline.stream import REWOUND, Pipeline, Streams
from pdr_ros.records import (
    EMPTY,
    SECOND_NS,
    TICK_NS,
    GlobalPaths,
    GlobalTrack,
    Headings,
    Phases,
    Recording,
    Statuses,
    Steps,
    Track,
)

BLOCK_SAMPLES = 20_000
KEPT = ('phases', 'headings', 'steps', 'odom', 'global_odom', 'statuses', 'odom_now')
WRITTEN = ('steps', 'odom', 'global_odom', 'odom_now')
PLAN_NOT_READ = (
    'map.file is not used, as run() reads no files; set recording.plans = Plans.of(read_plan(file))'
)


@dataclass
class Result:
    """All that was estimated. `global_odom` starts once there is a global position.

    `rewinds` holds how many rows `odom` and `global_odom` had each time that the clock went back.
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
    global_path: GlobalPaths = field(default_factory=GlobalPaths.zeros)  # the last, with loops
    floor_changes: list[tuple[int, str]] = field(default_factory=list)  # a row of `odom`, a name
    skipped_s: float = 0.0  # by steps of the clock

    @property
    def loop_closures(self) -> int:
        """How many loops are in force at the end."""
        return len(self.global_path.loops[-1]) if len(self.global_path) else 0

    @property
    def track(self) -> Track:
        """Every row of the odometry, in `map` where there is a global position."""
        return Track(*[self._merged(name, values) for name, values in vars(self.odom).items()])

    @property
    def geodetic(self) -> Array:
        """Latitude, longitude and altitude for each row of `track`; NaN until known."""
        unknown = blockwise(lambda part: np.full_like(part, np.nan), self.odom.position)
        return self._merged('geodetic', unknown)

    @property
    def floors(self) -> Array | None:
        """The floor's name for each row of `track`, if there was a building."""
        if not self.floor_changes:
            return None
        rows, names = zip(*self.floor_changes)
        return np.repeat(np.array(['', *names], object), np.diff([0, *rows, len(self.odom)]))

    @property
    def distance_m(self) -> float:
        """The sum of the step lengths."""
        return float(self.steps.length_m.sum())

    @property
    def duration_s(self) -> float:
        """The time that the track covers."""
        t_ns = self.odom.t_ns
        covered_ns = total(lambda own, later: (later - own).clip(0), t_ns[:-1], t_ns[1:])
        return float(covered_ns) / SECOND_NS - self.skipped_s

    def _merged(self, name: str, local: Array) -> Array:
        """Return a column with the global rows in their places: the end of each pass."""
        placed = getattr(self.global_odom, name)
        parts, edges = [], [(0, 0), *self.rewinds, (len(local), len(placed))]
        for (start, first), (end, last) in pairwise(edges):
            parts += [local[start : end - (last - first)], placed[first:last]]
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
    """Estimate a walk. `progress` is called with the share done. Raise InputError if unusable.

    With `now`, `odom_now` holds what a live node would have said at each stamp. With `on_disk`, the
    result holds only what `write_result` needs, and its long columns are read-only mapped files.
    """
    stages = stages_of(config) + (('now',) if now and not smooth else ())
    pipeline = Pipeline(config, stages, smooth=smooth)
    parts = {
        name: TableCollector(type(EMPTY[name]), on_disk) for name in (WRITTEN if on_disk else KEPT)
    }
    rows, placed, skipped_ns, path = 0, 0, 0, GlobalPaths.zeros()
    floors: list[tuple[int, str]] = []
    ends: dict[int, tuple[int, int]] = {}  # of each pass: stamps cannot tell which one a row is of
    for number, results in estimate_blocks(pipeline, recording, progress):
        for change in results.get('floors', EMPTY['floors']).rows():
            floors.append((rows + results['odom'].count_until(change['t_ns'] - 1), change['name']))
        rows, placed = rows + len(results['odom']), placed + len(results.get('global_odom', ()))
        ends[number] = rows, placed
        skipped_ns += int(results['clock_steps'].skipped_ns.sum())
        path = (path + results.get('global_paths', path[:0]))[-1:]
        for name in results.keys() & parts.keys():
            parts[name].add(results[name])
    joined = {name: parts[name].whole() if name in parts else EMPTY[name] for name in KEPT}
    warnings = recording.warnings + pipeline.warnings
    if config.map.file and not len(recording.plans):
        warnings.append(PLAN_NOT_READ)
    for finding in pipeline.health.findings.values():
        if finding.fatal:
            raise InputError(str(finding))
    if not len(joined['odom']):
        raise InputError('; '.join(['there are no usable IMU samples', *warnings]))
    rewinds = list(ends.values())[:-1]
    ends_placed = not rewinds or placed > rewinds[-1][1]
    for name in ('odom', 'global_odom') if ends_placed else ('odom',):
        joined[name] = _hold_until(joined[name], int(recording.imu.t_ns[-1]), config)
    if now and smooth:
        joined['odom_now'] = run(recording, config, now=True, on_disk=on_disk).odom_now
    notes = pipeline.health.notes
    return Result(
        **joined,
        warnings=warnings,
        config=pipeline.config,
        smoothed=smooth,
        notes=notes,
        rewinds=rewinds,
        global_path=path,
        floor_changes=floors,
        skipped_s=skipped_ns / SECOND_NS,
    )


def estimate_blocks(
    pipeline: Pipeline, recording: Recording, progress: Callable[[float], None] | None
) -> Iterator[tuple[int, Streams]]:
    """Yield the results block by block, each with the number of its pass."""
    done = 0
    for number, part in enumerate(split_passes(recording)):
        if number:
            pipeline.health.report('rewind', REWOUND)
            pipeline.reset()
        for block in time_blocks(part, BLOCK_SAMPLES):
            yield number, pipeline.push(**block)
            done += len(block['imu'])
            if progress:
                progress(done / len(recording.imu))
        yield number, pipeline.push(flush=True)


def _hold_until(track: Track, end_ns: int, config: Config) -> Track:
    """Repeat the last row at the last sample, which falls between two rows of the steady rate."""
    reach_ns = SECOND_NS / config.output.rate_hz + 4 * TICK_NS
    if not len(track) or not 0 < end_ns - track.t_ns[-1] <= reach_ns:
        return track
    last = track[-1:]
    last.t_ns = np.array([end_ns])
    return type(track)(*map(concatenate, zip(vars(track).values(), vars(last).values())))
