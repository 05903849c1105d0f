"""How any source gives the graph a position or a height, and what follows from a refusal."""

from __future__ import annotations

import math

from pdr_ros.core.table import Array
from pdr_ros.fusion.context import Context
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.backend import ANY_HEIGHT, ANY_POSE, Verdict
from pdr_ros.fusion.graph.keyframes import LONGEST_EXTRAPOLATION_S
from pdr_ros.fusion.graph.series import Series
from pdr_ros.fusion.source import Relocation
from pdr_ros.records import SECOND_NS

PARTING_M_S = 3.0  # A walker and an estimate that heads the other way move apart so fast.
MISLED_M = 50.0  # Reflected signals can have led the estimate so far astray.


def offset_from_keyframe(context: Context, t_ns: int) -> tuple[dict[str, complex | float], float]:
    """Return the columns that tie a measurement to the newest keyframe, and that tie's variance.

    A measurement that comes late is tied to it too, by the odometry since.
    """
    keyframe = context.backend.keyframe
    offset = context.odometry.position_at(t_ns) - keyframe.odom_xy
    elapsed_s = max((t_ns - keyframe.t_ns) / SECOND_NS, -LONGEST_EXTRAPOLATION_S)
    variance = context.backend.noise.wander(max(abs(offset) - 1.0, 0.0))
    return {'offset': offset, 'elapsed_s': elapsed_s}, variance


def position_row(
    context: Context,
    series: Series,
    t_ns: int,
    position: complex,
    *,
    noise_sigma_m: float,
    bias_sigma_m: float,
) -> Array:
    """Return the factor of a position that was measured at a recent stamp."""
    columns, variance = offset_from_keyframe(context, t_ns)
    return series.row(
        t_ns,
        position=position,
        noise_sigma_m=math.sqrt(noise_sigma_m**2 + variance),
        bias_sigma_m=bias_sigma_m,
        bias_state=series.bias_state,
        **columns,
    )


def add_position(context: Context, series: Series, row: Array, sigma_m: float) -> str:
    """Give the graph a position of this σ. Return why it is left out for now, if it is."""
    backend = context.backend
    parameters = context.config.fusion
    t_ns = int(row['t_ns'][0])
    if backend.is_lost:
        backend.reset_states(ANY_POSE)
        backend.anchor(series, row)
        context.relocate(Relocation(is_new_start=True, has_new_position=True))
        return ''

    predicted, _ = state.position_at(backend.head.mean[None], row['offset'], row['elapsed_s'])
    jump_m = abs(row['position'][0] - predicted[0])
    first_ns = series.outliers.first_ns if series.outliers else t_ns
    unaided_s = max(first_ns - backend.position_used_ns(), 0) / SECOND_NS
    is_far = jump_m > MISLED_M + PARTING_M_S * unaided_s + parameters.gate * sigma_m
    knew_direction = backend.knows_direction
    verdict = backend.measure(
        series,
        row,
        wait_s=parameters.far_recovery_s if is_far else parameters.recovery_s,
        may_outvote=not (is_far and context.rests_on_user),
    )
    if is_far and verdict is not Verdict.USED and context.frame.origin is not None:
        _warn_of_far(context, series, jump_m, verdict)
    if verdict is Verdict.REFUSED:
        _warn_of_contradiction(context, series, t_ns, jump_m)
        return f'jump: {jump_m:.0f} m from the estimate'

    context.health.findings.pop(f'{series.name} off', None)
    if verdict is Verdict.RELOCATED:
        context.rests_on_user = False
        context.relocate(Relocation(has_new_position=True))
    else:
        for source in context.sources:
            if backend.knows_direction and not knew_direction:
                source.on_direction_found()
            else:
                source.on_position(row)
    return ''


def add_height(
    context: Context,
    series: Series,
    t_ns: int,
    height_m: float,
    *,
    noise_sigma_m: float,
    bias_sigma_m: float = 0.0,
) -> None:
    """Give the graph a height that was measured at a recent stamp."""
    backend = context.backend
    row = series.row(
        t_ns,
        z_offset_m=height_m - context.odometry.height_at(t_ns),
        noise_sigma_m=max(noise_sigma_m, 0.01),
        bias_sigma_m=bias_sigma_m,
        bias_state=series.bias_state,
    )
    if backend.has_height:
        wait_s = context.config.fusion.recovery_s
        backend.measure(series, row, wait_s=wait_s, jump_sigmas=ANY_HEIGHT)
    else:
        backend.reset_states(ANY_HEIGHT)
        backend.anchor(series, row)


def _warn_of_far(context: Context, series: Series, jump_m: float, verdict: Verdict) -> None:
    far = f'{jump_m:.0f} m away, further than anyone can have walked'
    name = series.name.split()[0]
    if verdict is Verdict.RELOCATED:
        text = f'{name}: followed them {far}; a ride, or a fault of their source'
        context.health.report(f'{name} followed', text)
    else:
        context.health.report(f'{name} far', f'{name}: refused {{count}} that were {far}')


def _warn_of_contradiction(context: Context, series: Series, t_ns: int, jump_m: float) -> None:
    assert series.outliers
    has_lasted = t_ns - series.outliers.first_ns > context.config.fusion.recovery_s * SECOND_NS
    if has_lasted and (other := context.backend.other_series(series, t_ns)):
        text = f'fusion: the {series.name} are {jump_m:.0f} m from the {other.name}'
        context.health.report(f'{series.name} off', f'{text}, and are left out')
