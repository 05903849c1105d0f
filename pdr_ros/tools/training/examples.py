"""Labelled walks, and their steps as the step stage would see them."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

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
from pdr_ros.tools.calibration.gaps import MOST_LOST, gaps_of, lost_share, refuse_lost_steps

STRETCH_M = 8.0  # truth is cut into stretches at least this long
SPARSE_S = 0.4  # denser truth is thinned to this, or its noise would count as distance


@dataclass(frozen=True)
class Example:
    """A recording with whatever is known of it."""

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
        """Return the IMU as the stages see it."""
        return Ticks.join(ImuIntake(config, Health()).process(self.recording.imu, flush=True))

    def warnings(self, config: Config) -> list[str]:
        """Return what reading the recording and checking its IMU found, each under its name."""
        health = Health()
        ImuIntake(config, health).process(self.recording.imu, flush=True)
        return [f'{self.name}: {line}' for line in self.recording.warnings + health.warnings()]

    def steps(self, config: Config) -> list[tuple[Cut, Features]]:
        """Return each step that this configuration detects."""
        return self._steps_and_phases(config)[0]

    def _steps_and_phases(self, config: Config) -> tuple[list[tuple[Cut, Features]], Phases]:
        recording = self.recording
        found = Pipeline(config, ('gait', 'heading')).push(
            imu=recording.imu, mag=recording.mag, flush=True
        )
        cuts = StepCutter(config).cut(
            self.ticks(config), found['phases'], found['headings'], recording.baro, True
        )
        maker = FeatureMaker(self.height_m or config.user.height_m)
        return [(cut, maker.describe(cut)) for cut in cuts], found['phases']

    def stretches(self, config: Config) -> list[tuple[list[tuple[Cut, Features]], float]]:
        """Return runs of steps with the distance that each run truly covers."""
        steps, phases = self._steps_and_phases(config)
        gaps_ns = gaps_of(phases, config)
        ends_ns = np.array([cut.ticks.t_ns[len(cut.ticks) // 2] for cut, _ in steps])
        if len(self.truth) < 2:
            if not self.distance_m:
                raise InputError(f'{self.name}: has no truth.csv, nor a distance in meta.json')
            try:
                refuse_lost_steps(gaps_ns, ends_ns)
            except InputError as fault:
                raise InputError(f'{self.name}: {fault}') from None
            return [(steps, self.distance_m)] if steps else []
        truth = self.truth[np.unique(self.truth.t_s // SPARSE_S, return_index=True)[1]]
        legs_m = np.linalg.norm(np.diff(truth.position[:, :2], axis=0), axis=1)
        found, start = [], 0
        for end in range(1, len(truth)):
            if (distance_m := legs_m[start:end].sum()) >= STRETCH_M:
                span_ns = truth.t_ns[[start, end]]
                first, last = np.searchsorted(ends_ns, span_ns)
                lost = lost_share(gaps_ns.clip(*span_ns), ends_ns[first:last])
                if last > first and lost <= MOST_LOST:
                    found.append((steps[first:last], float(distance_m)))
                start = end
        return found


def load_example(path: Path, options: ReadOptions | None = None) -> Example:
    """Read a recording with its `meta.json`, `truth.csv` and `labels.csv`, if it has them."""
    recording, meta = read_recording(path, options), read_meta(path)
    if not meta.may_train:
        raise InputError(f'{path}: its meta.json says that it is not for training')
    truth = read_truth(path) if path.is_dir() else Truth.zeros()
    name = recording_name(path)
    return Example(
        name,
        recording,
        meta.height_m,
        meta.distance_m,
        truth,
        *read_labels(path),
        meta.credit,
        meta.subject,
    )
