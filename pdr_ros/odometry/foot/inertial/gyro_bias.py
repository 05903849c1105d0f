"""Estimates a foot's gyro bias at every rest.

While the foot walks, `heading/dominant_directions.py` estimates the drift about the vertical.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import ZERO, add, blend, norm, store, subtract
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.foot.inertial import strapdown

# A steady rate that is further than this from the estimated bias is a turn, not a rest.
MAX_BIAS_ERROR_RAD_S = 0.1
MAX_INITIAL_BIAS_RAD_S = 0.25  # The same limit, for as long as the bias has not converged.
CONVERGED_SIGMA_RAD_S = 0.003
REST_WINDOW_TICKS = 20  # At a true rest, the rate is steady for this long to either side.
# A long rest is cut into blocks of two halves. Two halves that agree overrule all earlier rests.
HALF_BLOCK_TICKS = 100
BLOCK_TICKS = 2 * HALF_BLOCK_TICKS


def initial_state() -> Struct:
    """Return the learner's state before any rest."""
    return struct(
        rest_ticks=0,
        half_means=np.zeros((2, 3)),  # The mean rate of each half, less `bias_before_block`.
        block_sigma=0.0,  # The mean σ of the block's zero-rate measurements.
        bias_before_block=np.zeros(3),
    )


@compiled
def learn_at_rest(
    state: Struct, learner: Struct, gyro: Array, i: int, max_variation_rad_s: float
) -> None:
    """Apply a zero angular rate update at stance tick `i`, if the foot is truly at rest."""
    converged = strapdown.gyro_bias_sigma(state) < CONVERGED_SIGMA_RAD_S
    max_rate = MAX_BIAS_ERROR_RAD_S if converged else MAX_INITIAL_BIAS_RAD_S
    could_be_bias = norm(subtract(gyro[i], state.gyro_bias)) < max_rate
    variation = _rate_variation(gyro, i) if could_be_bias else np.inf
    if variation >= max_variation_rad_s:
        learner.rest_ticks = 0
        return
    sigma = 0.002 + 0.4 * variation

    if learner.rest_ticks % BLOCK_TICKS == 0:
        store(learner.bias_before_block, state.gyro_bias)
        store(learner.half_means[0], ZERO)
        store(learner.half_means[1], ZERO)
        learner.block_sigma = 0.0
    half_mean = learner.half_means[learner.rest_ticks // HALF_BLOCK_TICKS % 2]
    residual = subtract(gyro[i], learner.bias_before_block)
    store(half_mean, add(half_mean, residual, 1 / HALF_BLOCK_TICKS))
    learner.rest_ticks += 1
    learner.block_sigma += sigma / BLOCK_TICKS

    block_complete = learner.rest_ticks % BLOCK_TICKS == 0
    bias_error = blend(learner.half_means[0], learner.half_means[1], 0.5)
    # The halves disagree if the foot only fidgeted.
    disagreement = norm(subtract(learner.half_means[0], learner.half_means[1]))
    halves_agree = disagreement < 0.25 * norm(bias_error)
    if block_complete and halves_agree and norm(bias_error) > 0.4 * learner.block_sigma:
        # The bias has changed, as it does when the sensor warms up.
        strapdown.inflate_gyro_bias(state, norm(bias_error))
        mean_rate = add(learner.bias_before_block, bias_error, 1.0)
        strapdown.update_zero_rate(state, mean_rate, 0.1 * learner.block_sigma)
    else:
        strapdown.update_zero_rate(state, gyro[i], sigma)


@compiled
def _rate_variation(gyro: Array, i: int) -> float:
    """Return the largest difference between the rate at tick `i` and the rates near it.

    This separates a rest from a stance during a walk, in which the foot keeps rolling.
    """
    # The first few ticks are too short a time to show a rest.
    max_square = 0.0 if len(gyro) > REST_WINDOW_TICKS else np.inf
    for j in range(max(i - REST_WINDOW_TICKS, 0), min(i + REST_WINDOW_TICKS + 1, len(gyro))):
        x, y, z = gyro[j, 0] - gyro[i, 0], gyro[j, 1] - gyro[i, 1], gyro[j, 2] - gyro[i, 2]
        max_square = max(max_square, x * x + y * y + z * z)
    return max_square**0.5
