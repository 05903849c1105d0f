"""Runs some or all of the stages on data as it arrives. Every estimating node uses this."""

from __future__ import annotations

from collections.abc import Callable
from itertools import zip_longest
from typing import Any, Protocol

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Table
from pdr_ros.fusion.magnetic.survey.map_file import read_magnetic_map
from pdr_ros.fusion.magnetic.survey.walk import SurveyWalk
from pdr_ros.fusion.output.now import GlobalNowStage
from pdr_ros.fusion.stage import FusionStage
from pdr_ros.gait.events.stage import GaitEventStage
from pdr_ros.gait.stage import GaitStage
from pdr_ros.gait.strides import StrideStage
from pdr_ros.odometry.body.heading.stage import HeadingStage
from pdr_ros.odometry.body.stage import OdometryStage
from pdr_ros.odometry.body.steps.stage import StepStage
from pdr_ros.odometry.foot.stage import InertialStage
from pdr_ros.odometry.output.now.stage import NowStage
from pdr_ros.odometry.output.resumption import RESUMED, Resumption
from pdr_ros.parameters import Config
from pdr_ros.pipeline.graph import (
    NOW_STAGES,
    WIRING,
    inputs_of,
    outputs_of,
    stages_of,
    with_gait_stages,
    with_now_stages,
)
from pdr_ros.pipeline.latency import odometry_latency_s
from pdr_ros.pipeline.synchroniser import Synchroniser
from pdr_ros.records import EMPTY, NEVER_NS, ClockSteps, Headings, Imu, Ticks, Track
from pdr_ros.sensors.clock import REWIND_NS, SampleCounter
from pdr_ros.sensors.intake import ImuIntake, clean_mag
from pdr_ros.sensors.mag_axes import MagAxesCheck
from pdr_ros.sensors.spikes import SlowSpikes
from pdr_ros.sensors.timeline import Timeline
from pdr_ros.sensors.validity import valid_baro

Streams = dict[str, Any]  # This maps each stream's name to a table.
REWOUND = 'time went back {count} ×, and each time the estimate was reset'


class Stage(Protocol):
    """A stage takes one table for each input in `graph.WIRING`, and returns one for each output.

    It is called as `process(clock_rows, flush=..., **other_streams_by_name)`.
    """

    latency_s: float

    @property
    def process(self) -> Callable[..., tuple[Table, ...]]:
        """Return the rows that have become final. With `flush`, hold nothing back."""


STAGES: dict[str, Callable[..., Stage]] = {
    'gait_event': GaitEventStage,
    'gait': GaitStage,
    'inertial': InertialStage,
    'heading': HeadingStage,
    'step': StepStage,
    'odometry': OdometryStage,
    'fusion': FusionStage,
    'stride': StrideStage,
    'now': NowStage,
    'global_now': GlobalNowStage,
}
STAGES_WITH_SMOOTHING = ('inertial', 'heading', 'fusion')


class Pipeline:
    """The estimator. Its results do not depend on how the input is cut into blocks."""

    def __init__(
        self, config: Config, stages: tuple[str, ...] | None = None, *, smooth: bool = False
    ) -> None:
        self.stages = stages or with_now_stages(with_gait_stages(stages_of(config)))
        self._magnetic_map = None
        if config.slam.map_file and 'fusion' in self.stages:
            self._magnetic_map = read_magnetic_map(config.slam.map_file)
            config = self._magnetic_map.fit(config)
        self.config = config
        self._smooth = smooth
        self.inputs = inputs_of(self.stages)
        self.outputs = outputs_of(self.stages)
        self._clock_stream = self.inputs[0]
        is_imu = self._clock_stream == 'imu'
        self._no_clock_rows: Table = Ticks.zeros() if is_imu else EMPTY[self._clock_stream]
        self.health = Health()
        self.synchroniser = Synchroniser(config, self.inputs, self.health)
        self._spikes = {name: SlowSpikes(name, self.health) for name in ('mag', 'baro')}
        self._last_arrived_ns = NEVER_NS
        # This is called once, with the first rows of the clock, before any stage sees them.
        self.before_first_rows: Callable[[Table], None] | None = None
        self.has_track = False
        self._resumption: Resumption | None = None
        self.reset()

    @property
    def latency_s(self) -> float:
        """How far the results lag behind the newest IMU sample."""
        return sum(stage.latency_s for stage in self._stages.values())

    @property
    def warnings(self) -> list[str]:
        """One line for each kind of problem found so far."""
        return self.health.warnings()

    def reset(self, after_ns: int = NEVER_NS) -> None:
        """Restart the estimate, ignoring all rows that are stamped `after_ns` or earlier.

        Stamps that jump far back from the newest so far begin a new pass, and are not ignored.
        """
        if after_ns == NEVER_NS:
            self._last_arrived_ns = NEVER_NS
            self._sample_counter = SampleCounter()
        self._intake = ImuIntake(
            self.config, self.health, self._last_arrived_ns, self._sample_counter
        )
        self._has_data_since_reset = False
        self._start_pass(after_ns)

    def push(self, *, flush: bool = False, **streams: Table) -> Streams:
        """Add new rows by stream name, and return the output rows that have become final.

        With `flush`, nothing is held back to wait for later samples. More samples may still follow.
        """
        if unknown := streams.keys() - EMPTY.keys():
            raise TypeError(f'there is no stream {unknown.pop()!r}')
        for name in self.inputs[1:]:
            if name in streams:
                self.synchroniser.push(name, self._clean(name, streams[name]))
        passes = self._split_clock_stream(streams.get(self._clock_stream), flush)
        # The intake detects clock steps if the clock is the IMU. Otherwise they are an input.
        given_steps = streams.get('clock_steps', EMPTY['clock_steps'])
        steps_by_pass: list[Any] = self._intake.clock_steps or [given_steps]
        return self._run_passes(passes, steps_by_pass, flush)

    def push_for_events(self, imu: Imu) -> Streams:
        """Add IMU samples, and return only the gait events and the gait cycle that they show.

        This is far cheaper than `push`, whose next call gives these samples to the other stages.
        If the clock steps or rewinds, all stages run now, and all streams are returned.
        """
        passes = self._split_clock_stream(imu, False)
        steps_by_pass = self._intake.clock_steps
        if len(passes) > 1 or len(steps_by_pass[0]):
            return self._run_passes(passes, steps_by_pass, False)
        return self._admit(passes[0], False)

    def save_stages(self) -> dict[str, dict[str, Any]]:
        """Return by stage, as plain values, what each has learned that a later run can use."""
        stages: dict[str, Any] = self._stages
        return {name: s.save_state() for name, s in stages.items() if hasattr(s, 'save_state')}

    def restore_stage(self, name: str, saved: dict[str, Any], downtime_s: float) -> None:
        """Give a stage what it saved so long ago. Call this before the first rows are pushed."""
        stage: Any = self._stages[name]
        stage.restore_state(saved, downtime_s)

    def resume(
        self,
        odom: Track,
        odom_now: Track,
        headings: Headings = EMPTY['headings'],
        *,
        same_axes: bool | None = None,
    ) -> None:
        """Continue from the last rows of an earlier run, unless this run already has a track.

        `same_axes` tells whether the heading has run on meanwhile, as it has by default for the
        odometry's node alone. Of several earlier rows, the newest count.
        """
        is_older = self._resumption and len(odom) and self._resumption.unseen_s(odom.t_ns[-1]) < 0
        if not self.has_track and len(odom) and not is_older:
            same_axes = 'odometry' in self.stages if same_axes is None else same_axes
            self._resumption = Resumption(odom, headings, same_axes)
            now_stage = self._stages.get('now')
            if isinstance(now_stage, NowStage) and len(odom_now):
                now_stage.resume(odom_now)

    def set_user_parameters(self, values: dict[str, Any]) -> None:
        """Give the steps from now on these values of the section `user`, by dotted name."""
        self.config = self.config.updated(values)
        step_stage = self._stages.get('step')
        if isinstance(step_stage, StepStage):
            step_stage.set_user(self.config.user)

    def survey_walk(self) -> SurveyWalk | None:
        """Return the walk so far for a magnetic map, or None without loop closure or a walk."""
        fusion: Any = self._stages['fusion']
        return fusion.survey_walk()

    def _apply_resumption(self, outputs: Streams) -> Streams:
        """Transform the odometry stage's outputs to continue an earlier run, if there is one."""
        if self._resumption and len(outputs['odom']) and not self.has_track:
            downtime_s = self._resumption.unseen_s(int(outputs['odom'].t_ns[0]))
            if downtime_s > 0:
                self.health.report('resumed', RESUMED.format(downtime_s))
            else:  # Time has not advanced, so a recording is being played again.
                self._resumption = None
        self.has_track |= len(outputs['odom']) > 0
        return self._resumption.apply(outputs) if self._resumption else outputs

    def _start_pass(self, after_ns: int) -> None:
        """Create new stages, and restart the synchroniser's queues."""
        self._stages = {name: self._build_stage(name) for name in self.stages}
        self._event_stage = self._stages.pop('gait_event', None)
        # Only the event stage has seen these rows of the clock, and it found these events in them.
        self._admitted_rows = self._no_clock_rows
        self._admitted_events = EMPTY['gait_events']
        self.now_ns = after_ns
        self._timeline = Timeline()
        self._resumption = None
        self.has_track = False
        self.newest_odom = EMPTY['odom']  # This is the last block, whether made here or received.
        self._mag_axes = MagAxesCheck(self.config.calibration.mag_matrix, self.health)
        self.synchroniser.restart(after_ns)

    def _build_stage(self, name: str) -> Stage:
        stage_class = STAGES[name]
        if name in NOW_STAGES.values():
            return stage_class(self.config, self.health, odometry_latency_s(self.config))
        options: dict[str, Any] = {}
        if self._smooth and name in STAGES_WITH_SMOOTHING:
            options['smooth'] = True
        if name == 'fusion':
            options['magnetic_map'] = self._magnetic_map
        return stage_class(self.config, self.health, **options)

    def _clean(self, name: str, rows: Any) -> Table:
        """Preprocess the rows of the magnetometer or the barometer. Others pass unchanged."""
        if name == 'mag':
            return clean_mag(rows, self.config, self.health, self._spikes[name])
        if name == 'baro':
            rows = valid_baro(rows, self.health)
            return self._spikes[name].process(rows, rows.pressure_pa)
        return rows

    def _split_clock_stream(self, rows: Any, flush: bool) -> list[Any]:
        """Return the clock stream's new rows, split at each rewind. IMU samples become ticks."""
        if rows is None:
            rows = EMPTY[self._clock_stream]
        if self._clock_stream == 'imu':
            passes = self._intake.process(rows, flush)
            if len(passes[-1]):
                self._last_arrived_ns = int(passes[-1].t_ns[-1])
            return passes
        t_ns = np.concatenate(([self._last_arrived_ns], rows.t_ns))
        rewind_rows = np.flatnonzero(t_ns[1:] < t_ns[:-1] - REWIND_NS).tolist()
        self._last_arrived_ns = int(t_ns[-1])
        return [rows[start:end] for start, end in zip([0, *rewind_rows], [*rewind_rows, len(rows)])]

    def _run_passes(self, passes: list[Any], steps_by_pass: list[Any], flush: bool) -> Streams:
        """Run the stages on the rest of the current pass, and afresh on each pass after it."""
        current_pass, *new_passes = passes
        results = self._run_stages(current_pass, steps_by_pass[0], flush and not new_passes)
        no_steps = EMPTY['clock_steps']
        for rows, clock_steps in zip_longest(new_passes, steps_by_pass[1:], fillvalue=no_steps):
            self.health.report('rewind', REWOUND, self._has_data_since_reset)
            self._start_pass(NEVER_NS)
            pass_results = self._run_stages(rows, clock_steps, flush)
            results = {name: results[name] + pass_results[name] for name in results}
        return results

    def _admit(self, clock_rows: Table, flush: bool) -> Streams:
        """Queue new rows of the clock for the stages, and return the event stage's outputs."""
        # The intake's ticks are already in order, but may begin before the time of a reset.
        if len(clock_rows) and (self._clock_stream != 'imu' or clock_rows.t_ns[0] <= self.now_ns):
            increasing_rows = _drop_non_increasing(clock_rows, self.now_ns)
            self.synchroniser.dropped[self._clock_stream] += len(clock_rows) - len(increasing_rows)
            clock_rows = increasing_rows
        self._admitted_rows += clock_rows
        if self._event_stage is None:
            return {}
        if not (flush or len(clock_rows)):
            return {name: EMPTY[name] for name in WIRING['gait_event'].outputs}
        ticks = self._timeline.to_continuous_time(clock_rows)
        events, cycles = self._event_stage.process(ticks, flush=flush)
        self._admitted_events += events
        to_sensor_time = self._timeline.to_sensor_time
        return {'gait_events': to_sensor_time(events), 'gait_cycles': to_sensor_time(cycles)}

    def _run_stages(self, clock_rows: Table, clock_steps: ClockSteps, flush: bool) -> Streams:
        """Advance to the last of `clock_rows`, and run each stage on the rows up to that time."""
        self._timeline.add(clock_steps)
        results = self._admit(clock_rows, flush) | {'clock_steps': clock_steps}
        clock_rows = self._admitted_rows
        self._admitted_rows = self._no_clock_rows
        first_ns = self.now_ns
        if len(clock_rows):
            first_ns = int(clock_rows.t_ns[0])
            self.now_ns = int(clock_rows.t_ns[-1])
            self._has_data_since_reset = True
            if self.before_first_rows:
                self.before_first_rows(clock_rows)
                self.before_first_rows = None

        streams = self.synchroniser.release(
            first_ns, self.now_ns, self._timeline, jumping=self._intake.is_holding_samples
        )
        streams[self._clock_stream] = clock_rows
        streams = {name: self._timeline.to_continuous_time(rows) for name, rows in streams.items()}
        if self._event_stage:
            streams['gait_events'] = self._admitted_events
            self._admitted_events = EMPTY['gait_events']
        if {'imu', 'mag'} <= streams.keys() and self.config.heading.use_magnetometer:
            self._mag_axes.check(streams['imu'], streams['mag'])

        for name, stage in self._stages.items():
            wiring = WIRING[name]
            clock = streams[wiring.inputs[0]]
            others = {stream: streams[stream] for stream in wiring.inputs[1:]}
            if flush or len(clock) or any(map(len, others.values())):
                outputs = dict(zip(wiring.outputs, stage.process(clock, flush=flush, **others)))
                streams.update(self._apply_resumption(outputs) if 'odom' in outputs else outputs)
            else:
                streams.update({stream: EMPTY[stream] for stream in wiring.outputs})
        if len(streams.get('odom', ())):
            self.newest_odom = streams['odom']
        to_sensor_time = self._timeline.to_sensor_time
        return {
            name: results[name] if name in results else to_sensor_time(streams[name])
            for name in self.outputs
        }


def _drop_non_increasing(rows: Table, after_ns: int) -> Table:
    """Drop rows that are not later than all before them, as when two nodes publish one topic."""
    newest_before_ns = np.maximum.accumulate(np.concatenate(([after_ns], rows.t_ns[:-1])))
    is_increasing = rows.t_ns > newest_before_ns
    return rows if is_increasing.all() else rows[is_increasing]
