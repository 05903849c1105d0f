"""Runs some or all of the stages on data as it arrives. Every node is one of these."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from pdr_ros.fusion.stage import FusionStage
from pdr_ros.gait.stage import GaitStage
from pdr_ros.heading.stage import HeadingStage
from pdr_ros.health import Health
from pdr_ros.numerics.table import Table
from pdr_ros.odometry.inertial_stage import InertialStage
from pdr_ros.odometry.step_stage import OdometryStage
from pdr_ros.parameters import Config
from pdr_ros.pipeline.gate import Gate
from pdr_ros.pipeline.graph import WIRING, inputs_of, outputs_of, stages_of
from pdr_ros.records import EMPTY, NEVER_NS
from pdr_ros.sensors.clock import REWIND_NS
from pdr_ros.sensors.intake import ImuIntake, clean_mag
from pdr_ros.sensors.validity import valid_baro
from pdr_ros.steps.stage import StepStage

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
}
SMOOTHING = ('inertial', 'heading', 'fusion')


class Pipeline:
    """The estimator. Its results do not depend on how the input is cut into blocks."""

    def __init__(
        self, config: Config, stages: tuple[str, ...] | None = None, *, smooth: bool = False
    ) -> None:
        self.config, self._smooth = config, smooth
        self.stages = stages or stages_of(config)
        self.inputs, self.outputs = inputs_of(self.stages), outputs_of(self.stages)
        self.health = Health()
        replaying = config.node.reliable_sensors and self.inputs[0] != 'imu'
        self._gates = {
            name: Gate(name, EMPTY[name], self.health, replaying=replaying)
            for name in self.inputs[1:]
        }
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
        """Start the estimate afresh, ignoring whatever is stamped `after_ns` or earlier."""
        self._intake = ImuIntake(self.config, self.health)
        self._arrived_ns = NEVER_NS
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
        results = self._advance(first, flush and not rewound)
        for rows in rewound:
            self.health.report('rewind', REWOUND)
            self._start_pass(NEVER_NS)
            more = self._advance(rows, flush)
            results = {name: results[name] + more[name] for name in results}
        return results

    def _start_pass(self, after_ns: int) -> None:
        self._stages = {name: self._build(name) for name in self.stages}
        self.now_ns = after_ns
        for gate in self._gates.values():
            gate.restart(after_ns)

    def _build(self, name: str) -> Stage:
        options = {'smooth': True} if self._smooth and name in SMOOTHING else {}
        return STAGES[name](self.config, self.health, **options)

    def _clean(self, name: str, rows: Any) -> Table:
        if name == 'mag':
            return clean_mag(rows, self.config, self.health)
        return valid_baro(rows, self.health) if name == 'baro' else rows

    def _clock_passes(self, rows: Any, flush: bool) -> list[Any]:
        """Return the clock stream's new rows in order, cut where time starts over."""
        rows = EMPTY[self.inputs[0]] if rows is None else rows
        if self.inputs[0] == 'imu':
            return self._intake.process(rows, flush)
        t_ns = np.concatenate(([self._arrived_ns], rows.t_ns))
        starts = np.flatnonzero(t_ns[1:] < t_ns[:-1] - REWIND_NS).tolist()
        self._arrived_ns = int(t_ns[-1])
        return [rows[start:end] for start, end in zip([0, *starts], [*starts, len(rows)])]

    def _advance(self, clock: Table, flush: bool) -> Streams:
        if len(clock) and clock.t_ns[0] <= self.now_ns:
            clock = clock[clock.t_ns > self.now_ns]
        first_ns = self.now_ns
        if len(clock):
            first_ns, self.now_ns = int(clock.t_ns[0]), int(clock.t_ns[-1])
        streams: Streams = {
            name: gate.release(first_ns, self.now_ns) for name, gate in self._gates.items()
        }
        streams[self.inputs[0]] = clock
        for name, stage in self._stages.items():
            inputs, outputs = WIRING[name]
            tables = [streams[stream] for stream in inputs]
            if flush or any(map(len, tables)):
                streams.update(zip(outputs, stage.process(*tables, flush=flush)))
            else:
                streams.update({stream: EMPTY[stream] for stream in outputs})
        return {name: streams[name] for name in self.outputs}
