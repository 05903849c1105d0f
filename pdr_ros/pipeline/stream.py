"""Runs some or all of the stages on data as it arrives. Every node is one of these."""

from __future__ import annotations

from collections.abc import Callable
from itertools import zip_longest
from typing import Any, Protocol

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Table
from pdr_ros.fusion.magnetic.survey.map_file import read_magnetic_map
from pdr_ros.fusion.magnetic.survey.walk import SurveyWalk
from pdr_ros.fusion.now import GlobalNowStage
from pdr_ros.fusion.stage import FusionStage
from pdr_ros.gait.stage import GaitStage
from pdr_ros.odometry.body.heading.stage import HeadingStage
from pdr_ros.odometry.body.stage import OdometryStage
from pdr_ros.odometry.body.steps.stage import StepStage
from pdr_ros.odometry.foot.stage import InertialStage
from pdr_ros.odometry.output.now.stage import NowStage
from pdr_ros.odometry.output.resumption import RESUMED, Resumption
from pdr_ros.parameters import Config
from pdr_ros.pipeline.gate import TOLD, Gate, ToldGate
from pdr_ros.pipeline.graph import NOW, WIRING, inputs_of, outputs_of, stages_of, with_now
from pdr_ros.pipeline.latency import delay_s
from pdr_ros.records import EMPTY, NEVER_NS, ClockSteps, Headings, Track
from pdr_ros.sensors.clock import REWIND_NS, Count
from pdr_ros.sensors.intake import ImuIntake, clean_mag
from pdr_ros.sensors.mag_axes import MagAxesCheck
from pdr_ros.sensors.spikes import SlowSpikes
from pdr_ros.sensors.timeline import Timeline
from pdr_ros.sensors.validity import valid_baro

Streams = dict[str, Any]  # a table for each stream's name
REWOUND = 'time went back {count} ×, and each time the estimate was reset'


class Stage(Protocol):
    """Takes one table per input in `graph.WIRING`, and returns one per output."""

    latency_s: float

    @property
    def process(self) -> Callable[..., tuple[Table, ...]]:
        """Return what has become final; with `flush`, hold nothing back."""


STAGES: dict[str, Callable[..., Stage]] = {
    'gait': GaitStage,
    'inertial': InertialStage,
    'heading': HeadingStage,
    'step': StepStage,
    'odometry': OdometryStage,
    'fusion': FusionStage,
    'now': NowStage,
    'global_now': GlobalNowStage,
}
SMOOTHING = ('inertial', 'heading', 'fusion')


class Pipeline:
    """The estimator. Its results do not depend on how the input is cut into blocks."""

    def __init__(
        self, config: Config, stages: tuple[str, ...] | None = None, *, smooth: bool = False
    ) -> None:
        self.stages, self._magnetic_map = stages or with_now(stages_of(config)), None
        if config.slam.map_file and 'fusion' in self.stages:
            self._magnetic_map = read_magnetic_map(config.slam.map_file)
            config = self._magnetic_map.fit(config)
        self.config, self._smooth = config, smooth
        self.inputs, self.outputs = inputs_of(self.stages), outputs_of(self.stages)
        self.health = Health()
        replaying = config.node.reliable_sensors and self.inputs[0] != 'imu'
        self._gates: dict[str, Any] = {
            name: ToldGate(EMPTY[name], lasting=name == 'plans')
            if name in TOLD
            else Gate(name, EMPTY[name], self.health, replaying=replaying)
            for name in self.inputs[1:]
            if name != 'clock_steps'
        }
        self._spikes = {name: SlowSpikes(name, self.health) for name in ('mag', 'baro')}
        self._arrived_ns, self.has_track = NEVER_NS, False
        self._resumption: Resumption | None = None
        self.reset()

    @property
    def latency_s(self) -> float:
        """How far the results lag behind the newest IMU sample."""
        return sum(stage.latency_s for stage in self._stages.values())

    @property
    def warnings(self) -> list[str]:
        """One line for each kind of trouble so far."""
        return self.health.warnings()

    def reset(self, after_ns: int = NEVER_NS) -> None:
        """Start the estimate afresh, ignoring whatever is stamped `after_ns` or earlier.

        Stamps that go far back from the newest so far are a new pass, and are not ignored.
        """
        if after_ns == NEVER_NS:
            self._arrived_ns, self._count = NEVER_NS, Count()
        self._intake = ImuIntake(self.config, self.health, self._arrived_ns, self._count)
        self._idle = True
        self._start_pass(after_ns)

    def push(self, *, flush: bool = False, **streams: Table) -> Streams:
        """Take new rows by stream, and return by stream those that have become final.

        With `flush`, nothing is held back for lack of later samples. More may still follow.
        """
        if unknown := streams.keys() - EMPTY.keys():
            raise TypeError(f'there is no stream {unknown.pop()!r}')
        for name, gate in self._gates.items():
            if name in streams:
                gate.push(self._clean(name, streams[name]))
        first, *rewound = self._clock_passes(streams.get(self.inputs[0]), flush)
        steps: list[Any] = self._intake.steps or [streams.get('clock_steps', EMPTY['clock_steps'])]
        results = self._advance(first, steps[0], flush and not rewound)
        for rows, new in zip_longest(rewound, steps[1:], fillvalue=EMPTY['clock_steps']):
            self.health.report('rewind', REWOUND, not self._idle)
            self._start_pass(NEVER_NS)
            more = self._advance(rows, new, flush)
            results = {name: results[name] + more[name] for name in results}
        return results

    def resume(self, odom: Track, odom_now: Track, headings: Headings = EMPTY['headings']) -> None:
        """Go on from the last rows of an earlier run, unless a track has been given already."""
        if not self.has_track and len(odom):
            self._resumption = Resumption(odom, headings, same_axes='odometry' in self.stages)
            if isinstance(now := self._stages.get('now'), NowStage) and len(odom_now):
                now.resume(odom_now)

    def survey_walk(self) -> SurveyWalk | None:
        """Return the walk so far for a magnetic map, if loops close and there is a walk."""
        fusion: Any = self._stages['fusion']
        return fusion.survey_walk()

    def _resumed(self, made: Streams) -> Streams:
        if self._resumption and len(made['odom']) and not self.has_track:
            unseen_s = self._resumption.unseen_s(int(made['odom'].t_ns[0]))
            if unseen_s > 0:
                self.health.report('resumed', RESUMED.format(unseen_s))
            else:  # a recording that is played again
                self._resumption = None
        self.has_track |= len(made['odom']) > 0
        return self._resumption.apply(made) if self._resumption else made

    def _start_pass(self, after_ns: int) -> None:
        self._stages = {name: self._build(name) for name in self.stages}
        self.now_ns, self._timeline = after_ns, Timeline()
        self._resumption, self.has_track = None, False
        self._mag_axes = MagAxesCheck(self.config.calibration.mag_matrix, self.health)
        for gate in self._gates.values():
            gate.restart(after_ns)

    def _build(self, name: str) -> Stage:
        make = STAGES[name]
        if name in NOW.values():
            return make(self.config, self.health, delay_s(self.config))
        options: dict[str, Any] = {'smooth': True} if self._smooth and name in SMOOTHING else {}
        if name == 'fusion':
            options['magnetic_map'] = self._magnetic_map
        return make(self.config, self.health, **options)

    def _clean(self, name: str, rows: Any) -> Table:
        if name == 'mag':
            return clean_mag(rows, self.config, self.health, self._spikes[name])
        if name == 'baro':
            rows = valid_baro(rows, self.health)
            return self._spikes[name].process(rows, rows.pressure_pa)
        return rows

    def _clock_passes(self, rows: Any, flush: bool) -> list[Any]:
        """Return the clock stream's new rows in order, cut where time starts over."""
        rows = EMPTY[self.inputs[0]] if rows is None else rows
        if self.inputs[0] == 'imu':
            passes = self._intake.process(rows, flush)
            self._arrived_ns = int(passes[-1].t_ns[-1]) if len(passes[-1]) else self._arrived_ns
            return passes
        t_ns = np.concatenate(([self._arrived_ns], rows.t_ns))
        starts = np.flatnonzero(t_ns[1:] < t_ns[:-1] - REWIND_NS).tolist()
        self._arrived_ns = int(t_ns[-1])
        return [rows[start:end] for start, end in zip([0, *starts], [*starts, len(rows)])]

    def _advance(self, clock: Table, steps: ClockSteps, flush: bool) -> Streams:
        self._timeline.add(steps)
        if len(clock) and (self.inputs[0] != 'imu' or clock.t_ns[0] <= self.now_ns):
            clock = _rising(clock, self.now_ns)
        first_ns = self.now_ns
        if len(clock):
            first_ns, self.now_ns = int(clock.t_ns[0]), int(clock.t_ns[-1])
            self._idle = False
        streams: Streams = {
            name: gate.release(first_ns, self.now_ns, jumping=self._intake.is_waiting)
            for name, gate in self._gates.items()
        }
        streams[self.inputs[0]] = clock
        streams = {name: self._timeline.without_steps(rows) for name, rows in streams.items()}
        if {'imu', 'mag'} <= streams.keys() and self.config.heading.use_magnetometer:
            self._mag_axes.watch(streams['imu'], streams['mag'])
        for name, stage in self._stages.items():
            inputs, outputs = WIRING[name]
            tables = [streams[stream] for stream in inputs]
            if flush or any(map(len, tables)):
                made = dict(zip(outputs, stage.process(*tables, flush=flush)))
                streams.update(self._resumed(made) if 'odom' in made else made)
            else:
                streams.update({stream: EMPTY[stream] for stream in outputs})
        return {
            name: steps if name == 'clock_steps' else self._timeline.with_steps(streams[name])
            for name in self.outputs
        }


def _rising(rows: Table, after_ns: int) -> Table:
    """Leave out stamps that do not rise, as when two nodes publish one topic."""
    rising = rows.t_ns > np.maximum.accumulate(np.concatenate(([after_ns], rows.t_ns[:-1])))
    return rows if rising.all() else rows[rising]
