"""The report's figures of gait: cadence, speed, stance share, their variability, and symmetry."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pdr_ros.core.table import Array
from pdr_ros.records import SECOND_NS, GaitEventKind, GaitEvents, Side, Strides
from pdr_ros.tools.analysis.report.figures import BLUE, GREY, ORANGE, add_legend, downsample

MIN_COUNT = 3  # Fewer strides, or steps of one side, give no figure.
SIDE_COLOURS = {Side.UNKNOWN: GREY, Side.LEFT: BLUE, Side.RIGHT: ORANGE}
MIN_AXIS_SHARE = 0.1  # An axis spans at least this share of the mean to either side.


class Measure(NamedTuple):
    """A quantity with one value for each stride, which is NaN where it is unknown."""

    name: str
    unit: str
    decimals: int
    values: Array


def measures_of(strides: Strides) -> list[Measure]:
    """Return the measures that are known for enough of these strides."""
    measures = (
        Measure('Cadence', 'steps/min', 0, 2 * 60 / strides.duration_s),
        Measure('Speed', 'm/s', 2, strides.speed_m_s),
        Measure('Stance share', '%', 1, 100 * strides.stance_s / strides.duration_s),
    )
    return [measure for measure in measures if np.isfinite(measure.values).sum() >= MIN_COUNT]


def gait_facts(strides: Strides, events: GaitEvents) -> dict[str, str]:
    """Return the mean and the coefficient of variation of each measure, and the symmetry."""
    facts = {}
    for measure in measures_of(strides):
        mean = np.nanmean(measure.values)
        text = f'{mean:.{measure.decimals}f} {measure.unit}'
        if mean > 0:
            text += f', CV {100 * np.nanstd(measure.values, ddof=1) / mean:.1f} %'
        facts[measure.name] = text
    left_s = _step_times_s(strides, events, Side.RIGHT, Side.LEFT)
    right_s = _step_times_s(strides, events, Side.LEFT, Side.RIGHT)
    if min(len(left_s), len(right_s)) >= MIN_COUNT:
        shorter_s, longer_s = sorted((left_s.mean(), right_s.mean()))
        facts['Step time, left and right'] = f'{left_s.mean():.3f} and {right_s.mean():.3f} s'
        facts['Left-right symmetry'] = f'{100 * shorter_s / longer_s:.1f} %'
    return facts


def strides_figure(strides: Strides, start_ns: int) -> Figure:
    """Draw each measure against time, with its mean."""
    measures = measures_of(strides)
    figure = Figure(figsize=(8.5, 0.6 + 1.5 * len(measures)), constrained_layout=True)
    all_axes = figure.subplots(len(measures), sharex=True, squeeze=False)[:, 0]
    t_s = (strides.t_ns - start_ns) / SECOND_NS
    for axes, measure in zip(all_axes, measures):
        for side, colour in SIDE_COLOURS.items():
            points = np.column_stack((t_s, measure.values))[strides.side == side]
            if len(points):
                label = 'stride' if side == Side.UNKNOWN else side.name.lower()
                axes.plot(*downsample(points).T, '.', color=colour, label=label)
        mean = np.nanmean(measure.values)
        axes.axhline(mean, color=GREY, linestyle='--', linewidth=1, label='mean')
        bottom, top = axes.get_ylim()
        margin = MIN_AXIS_SHARE * mean
        axes.set_ylim(min(bottom, mean - margin), max(top, mean + margin))
        axes.set_ylabel(f'{measure.name.lower()}\n({measure.unit})')
        axes.grid(alpha=0.25)
    all_axes[-1].set_xlabel('time (s)')
    add_legend(all_axes[0])
    return figure


def _step_times_s(strides: Strides, events: GaitEvents, before: Side, side: Side) -> Array:
    """Return the times from a contact of one foot to the next of the other, within strides."""
    contacts = events[events.event == GaitEventKind.INITIAL_CONTACT]
    alternates = (contacts.side[:-1] == before) & (contacts.side[1:] == side)
    ends_stride = np.isin(contacts.t_ns[1:], strides.t_ns)
    return np.diff(contacts.t_ns)[alternates & ends_stride] / SECOND_NS
