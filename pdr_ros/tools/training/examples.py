"""Loads labelled walks, and extracts their steps as the step stage would."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.io import ReadOptions, read_recording, read_truth
from pdr_ros.io.recordings import recording_name
from pdr_ros.io.tables.labels import read_labels, read_meta
from pdr_ros.odometry.body.steps.cutter import Cut, StepCutter
from pdr_ros.odometry.body.steps.features import FeatureMaker, Features
from pdr_ros.parameters import Config
from pdr_ros.pipeline import Pipeline
from pdr_ros.records import Phases, Recording, Ticks, Truth
from pdr_ros.sensors.intake import ImuIntake
from pdr_ros.tools.calibration.gaps import (
    MAX_LOST_FRACTION,
    check_no_steps_lost,
    find_gaps,
    lost_fraction,
)

MIN_SEGMENT_M = 8.0  # A true track is cut into segments that are at least this long.
# Denser truth is thinned to this period, because its noise would otherwise count as distance.
TRUTH_PERIOD_S = 0.4


class DetectedStep(NamedTuple):
    """The samples of one step, and the features that were computed from them."""

    cut: Cut
    features: Features


class Segment(NamedTuple):
    """Consecutive steps, and the true distance that they cover."""

    steps: list[DetectedStep]
    distance_m: float


@dataclass(frozen=True)
class Example:
    """A recording to train on, with whatever truth and labels it has."""

    name: str
    recording: Recording
    height_m: float | None = None
    distance_m: float | None = None
    truth: Truth = field(default_factory=Truth.zeros)
    label_t_s: Array = field(default_factory=lambda: np.zeros(0))
    label_motion: Array = field(default_factory=lambda: np.zeros(0, int))
    credit: str = ''
    subject: str = ''

    def ticks(self, config: Config) -> Ticks:
        """Return the IMU's samples as the ticks that the stages receive."""
        return Ticks.join(ImuIntake(config, Health()).process(self.recording.imu, flush=True))

    def warnings(self, config: Config) -> list[str]:
        """Return the warnings of the reader and of the IMU's checks, prefixed with the name."""
        health = Health()
        ImuIntake(config, health).process(self.recording.imu, flush=True)
        return [f'{self.name}: {line}' for line in self.recording.warnings + health.warnings()]

    def steps(self, config: Config) -> list[DetectedStep]:
        """Return each step that this configuration detects."""
        steps, _ = self._detect_steps_and_phases(config)
        return steps

    def segments(self, config: Config) -> list[Segment]:
        """Return the segments of known distance. Without a true track, the whole walk is one."""
        steps, phases = self._detect_steps_and_phases(config)
        gaps_ns = find_gaps(phases, config)
        midpoints_ns = np.array([cut.ticks.t_ns[len(cut.ticks) // 2] for cut, _ in steps])
        if len(self.truth) >= 2:
            return self._cut_along_truth(steps, midpoints_ns, gaps_ns)
        if not self.distance_m:
            raise InputError(f'{self.name}: has no truth.csv, nor a distance in meta.json')
        try:
            check_no_steps_lost(gaps_ns, midpoints_ns)
        except InputError as fault:
            raise InputError(f'{self.name}: {fault}') from None
        return [Segment(steps, self.distance_m)] if steps else []

    def _detect_steps_and_phases(self, config: Config) -> tuple[list[DetectedStep], Phases]:
        recording = self.recording
        pipeline = Pipeline(config, ('gait', 'heading'))
        outputs = pipeline.push(imu=recording.imu, mag=recording.mag, flush=True)
        cuts = StepCutter(config).cut(
            self.ticks(config), outputs['phases'], outputs['headings'], recording.baro, True
        )
        feature_maker = FeatureMaker(self.height_m or config.user.height_m)
        return [DetectedStep(cut, feature_maker.describe(cut)) for cut in cuts], outputs['phases']

    def _cut_along_truth(
        self, steps: list[DetectedStep], midpoints_ns: Array, gaps_ns: Array
    ) -> list[Segment]:
        """Group the steps into segments of the true track, leaving out those that lost steps."""
        _, thinned_rows = np.unique(self.truth.t_s // TRUTH_PERIOD_S, return_index=True)
        truth = self.truth[thinned_rows]
        spacings_m = np.linalg.norm(np.diff(truth.position[:, :2], axis=0), axis=1)
        segments = []
        start = 0
        for end in range(1, len(truth)):
            distance_m = spacings_m[start:end].sum()
            if distance_m >= MIN_SEGMENT_M:
                span_ns = truth.t_ns[[start, end]]
                first_step, end_step = np.searchsorted(midpoints_ns, span_ns)
                lost = lost_fraction(gaps_ns.clip(*span_ns), midpoints_ns[first_step:end_step])
                if end_step > first_step and lost <= MAX_LOST_FRACTION:
                    segments.append(Segment(steps[first_step:end_step], float(distance_m)))
                start = end
        return segments


def load_example(path: Path, options: ReadOptions | None = None) -> Example:
    """Read a recording with its `meta.json`, `truth.csv` and `labels.csv`, if it has them."""
    recording = read_recording(path, options)
    meta = read_meta(path)
    if not meta.may_train:
        raise InputError(f'{path}: its meta.json says that it is not for training')
    truth = read_truth(path) if path.is_dir() else Truth.zeros()
    name = recording_name(path)
    label_t_s, label_motion = read_labels(path)
    return Example(
        name=name,
        recording=recording,
        height_m=meta.height_m,
        distance_m=meta.distance_m,
        truth=truth,
        label_t_s=label_t_s,
        label_motion=label_motion,
        credit=meta.credit,
        subject=meta.subject,
    )
