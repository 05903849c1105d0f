"""Positions in `map` from any system, such as UWB, Wi-Fi or tags, with a yaw and a height."""

from __future__ import annotations

import math
import statistics
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdr_ros.core.table import Array, column
from pdr_ros.fusion.context import Context
from pdr_ros.fusion.graph.factors.height import HEIGHT
from pdr_ros.fusion.graph.factors.position import POSITION
from pdr_ros.fusion.positioning import add_height, add_position, position_row
from pdr_ros.fusion.published.six_state_source import SixStateSource
from pdr_ros.fusion.source import Event, Row, Source
from pdr_ros.fusion.sources.floors import FloorSource
from pdr_ros.fusion.sources.stated_yaws import FACING_VARIANCE, StatedYawSource
from pdr_ros.parameters.indoor import PositionParameters
from pdr_ros.records import NEVER_NS, SECOND_NS, Mode, Positions

SHORTEST_WAIT_NS = SECOND_NS // 6  # Sooner than this, a system tells little that is new.
ALIKE = 3.0  # Accuracies within this factor are taken for one system's.
MOST_SYSTEMS = 5  # Each adds two states to the graph. Any further one joins the most alike.
THINNED = 'thinned positions'
NOT_FINITE = 'position: ignored {count} that were not finite'


@dataclass(eq=False)
class System:
    """One positioning system. A message does not name it, so it is known by what it states."""

    name: str
    has_yaw: bool
    accuracies_m: deque[float] = field(default_factory=lambda: deque(maxlen=30))
    usual_m: float = math.nan  # The median of those; NaN if the system states no accuracy.
    kept_ns: int = NEVER_NS  # The stamp and the accuracy of the last position that was kept.
    kept_m: float = math.inf
    thinned: int = 0

    def distance(self, accuracy_m: float, has_yaw: bool) -> float:
        """Return how unlike this system a message is. Up to 1, it is taken to be its own."""
        if math.isnan(accuracy_m) or math.isnan(self.usual_m):
            ratio = 0.0 if math.isnan(accuracy_m) == math.isnan(self.usual_m) else 100.0
        else:
            ratio = abs(math.log(accuracy_m / self.usual_m, ALIKE))
        return ratio + 2.0 * (has_yaw != self.has_yaw)


@dataclass(eq=False)
class SystemPositions(Positions):
    """Positions with their `System`, and with `h_acc` as it is believed."""

    system: Array = column(dtype=object)


class PositionSource(Source):
    """Tells the systems apart, and gives each a series with its own bias and noise scale."""

    streams = ('positions',)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._systems: list[System] = []
        self.health.notes.pop(THINNED, None)

    def read_block(self, streams: dict[str, Any]) -> None:
        """Find each position's system, and leave out those that follow too soon."""
        rows: Positions = streams['positions']
        if not len(rows):
            return
        is_finite = np.abs(rows.position[:, :2]).sum(axis=1) < 1e9
        self.health.report('position', NOT_FINITE, len(rows) - is_finite.sum())
        kept = []
        for row in rows[is_finite].rows():
            system = self._system_of(row)
            if self._is_news(system, row):
                kept.append(row | {'system': system, 'h_acc': self._believed(system, row['h_acc'])})
        streams['positions'] = SystemPositions.from_rows(kept)

    def begin_event(self, event: Event) -> bool:
        """Leaving the frame of the fixes cuts the walk, which needs a keyframe."""
        return self.context.frame.is_from_gnss and bool(event.of('positions'))

    def add_measurements(self, event: Event) -> None:
        """Use the event's positions, and say why if the last one was refused."""
        context = self.context
        for row in event.of('positions'):
            context.start_graph()
            if context.frame.is_from_gnss:
                context.leave_gnss()
            context.frame.origin = context.frame.origin or 0j
            context.refusal = self._add_position(row)
            if not context.refusal:
                self._add_yaw(row)
                self._add_height(row)

    def _system_of(self, row: Row) -> System:
        accuracy_m = max(row['h_acc'], 0.01) if 0 < row['h_acc'] < math.inf else math.nan
        has_yaw = _has_yaw(row)
        distances = [system.distance(accuracy_m, has_yaw) for system in self._systems]
        if min(distances, default=math.inf) > 1 and len(distances) < MOST_SYSTEMS:
            system = System(_name(accuracy_m, has_yaw), has_yaw, usual_m=accuracy_m)
            self._systems.append(system)
        else:
            system = self._systems[distances.index(min(distances))]
        if not (math.isnan(accuracy_m) or math.isnan(system.usual_m)):
            system.accuracies_m.append(accuracy_m)
            system.usual_m = statistics.median(system.accuracies_m)
        return system

    def _is_news(self, system: System, row: Row) -> bool:
        """Tell whether a position comes late enough after the last, or is clearly better."""
        is_better = row['h_acc'] < 0.9 * system.kept_m
        if abs(row['t_ns'] - system.kept_ns) >= SHORTEST_WAIT_NS or is_better:
            system.kept_ns = row['t_ns']
            system.kept_m = row['h_acc']
            return True
        system.thinned += 1
        counts = ' and '.join(f'{s.thinned} {s.name}' for s in self._systems if s.thinned)
        self.health.notes[THINNED] = f'{counts} were left out, as they came more than 6 a second'
        return False

    def _believed(self, system: System, h_acc: float) -> float:
        """Changes of a coarse system's claim say little of its error, so take its usual one."""
        is_coarse = 2 * self.config.positions.lasting_from_m <= h_acc < math.inf
        if is_coarse and not math.isnan(system.usual_m):
            return min(max(system.usual_m, h_acc / ALIKE), h_acc * ALIKE)
        return h_acc

    def _add_position(self, row: Row) -> str:
        context = self.context
        parameters = self.config.positions
        t_ns = row['t_ns']
        series = self.backend.series(
            row['system'].name, POSITION, bias_states=2, bias_memory_s=parameters.memory_s
        )
        is_stated = 0 < row['h_acc'] < math.inf
        series.least_noise_scale = 1.0 if is_stated else 0.01
        claimed_m = max(row['h_acc'] if is_stated else parameters.unknown_accuracy_m, 0.01)
        sigma_m = claimed_m * math.sqrt(series.noise_scale / 2)
        noise_share, bias_share = error_shares(sigma_m * math.sqrt(2), parameters)
        position = complex(*row['position'][:2])
        factor = position_row(
            context,
            series,
            t_ns,
            position,
            noise_sigma_m=noise_share * sigma_m,
            bias_sigma_m=bias_share * sigma_m,
        )
        if refusal := add_position(context, series, factor, sigma_m):
            return refusal
        context.modes.use_position(t_ns)
        if published := context.source(SixStateSource):
            published.update_position(t_ns, position, sigma_m, Mode.FUSED)
        return ''

    def _add_yaw(self, row: Row) -> None:
        if _has_yaw(row) and (yaws := self.context.source(StatedYawSource)):
            odom_yaw = self.context.odometry.yaw_at(row['t_ns'])
            yaws.add_measured(row['yaw'], odom_yaw, row['yaw_acc'] ** 2 + FACING_VARIANCE)

    def _add_height(self, row: Row) -> None:
        height_m = row['position'][2]
        if not (0 < row['v_acc'] < 1e3 and abs(height_m) < 1e6):
            return
        if (floors := self.context.source(FloorSource)) and floors.filter:
            floors.filter.add_sensor_height('positions', height_m, row['v_acc'])
        series = self.backend.series('heights', HEIGHT)
        sigma_m = row['v_acc'] * math.sqrt(series.noise_scale)
        add_height(self.context, series, row['t_ns'], height_m, noise_sigma_m=sigma_m)


def error_shares(accuracy_m: float, parameters: PositionParameters) -> tuple[float, float]:
    """Return the noise's and the bias's σ over the stated σ. A coarse system has more bias."""
    coarse = accuracy_m**2 / (accuracy_m**2 + parameters.lasting_from_m**2)
    noise_share = math.sqrt(1 + coarse * (parameters.fresh_error**2 - 1))
    return noise_share, math.sqrt(coarse) * parameters.lasting_error


def _has_yaw(row: Row) -> bool:
    return 0 < row['yaw_acc'] < 1 and math.isfinite(row['yaw'])


def _name(accuracy_m: float, has_yaw: bool) -> str:
    kind = 'positions with a yaw' if has_yaw else 'positions'
    if math.isnan(accuracy_m):
        return f'{kind} of no stated accuracy'
    return f'{kind} good to about {float(f"{accuracy_m:.1g}"):g} m'
