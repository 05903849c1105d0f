"""Checks the IMU for wrong units, missing gravity, a low rate, gaps and clipping."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.filters import norms
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.parameters import Config
from pdr_ros.records import GRAVITY, SECOND_NS, Imu
from pdr_ros.sensors.clipping import LOWEST_RANGES

WINDOW_NS = 4 * SECOND_NS
MAX_WINDOW_SAMPLES = 20_000  # This ends a window even if the stamps do not advance.
UNIT_CHECK_SAMPLES = 1000  # A window is thinned to at most this many samples to check the units.
FATAL_RATE_HZ = 10.0  # No estimate is possible below this sample rate.
LARGE_BIAS_RAD_S = 0.07
REST_SIGMA_RAD_S = 0.01  # The gyro is at rest if its standard deviation over a second is smaller.
MIN_WALKING_VARIATION_M_S2 = 0.5  # Walking varies the acceleration's norm by more than this.
# A walker rotates by 0.1 rad/s or more for each m/s² of that variation. This ratio is far lower.
MIN_RATE_PER_VARIATION = 0.035


class ImuMonitor:
    """Checks the IMU in windows of a few seconds. It reports problems, but changes no sample."""

    def __init__(self, config: Config, health: Health) -> None:
        self._min_rate_hz = config.imu.min_rate_hz
        self._max_gap_s = config.imu.max_gap_s
        self._calibrated_bias = np.array(config.calibration.gyro_bias_rad_s)
        self._health = health
        self._blocks: list[Imu] = []
        self._sample_count = 0
        self._has_checked_window = False
        # For each sensor, this is the `count_clipped` result with the most samples so far.
        self._worst_clipping = dict.fromkeys(LOWEST_RANGES, (0, 0.0))

    def check(self, imu: Imu, flush: bool) -> None:
        """Add uncalibrated samples, and run the checks if they complete a window."""
        if len(imu):
            self._blocks.append(imu)
            self._sample_count += len(imu)
        if not self._blocks:
            return
        span_ns = abs(int(self._blocks[-1].t_ns[-1]) - int(self._blocks[0].t_ns[0]))
        if flush or span_ns > WINDOW_NS or self._sample_count > MAX_WINDOW_SAMPLES:
            window = Imu.join(self._blocks)
            # Windows overlap by one sample, so that a gap between two of them is found too.
            self._blocks = [window[-1:]]
            self._sample_count = 1
            self._check_gaps(window)
            if len(window) > 10 and (span_ns > WINDOW_NS or not self._has_checked_window):
                self._has_checked_window = True
                self._check_rate(window)
                self._check_units(window)
                self._check_clipping(window)
                self._check_gyro_bias(window)

    def _check_gaps(self, imu: Imu) -> None:
        gaps = np.diff(imu.t_ns) > self._max_gap_s * SECOND_NS
        text = (
            f'imu: {{count}} gaps longer than {self._max_gap_s:g} s (lost samples or a clock '
            'step); the covariance widens across them'
        )
        self._health.report('imu gaps', text, gaps.sum())

    def _check_rate(self, imu: Imu) -> None:
        rate_hz = sample_rate_hz(imu.t_ns)
        if rate_hz < 0.9 * self._min_rate_hz:
            text = (
                f'imu: {rate_hz:.3g} Hz is too slow, as this preset needs {self._min_rate_hz:g} '
                "Hz; raise the sensor's rate, or look for a link that drops samples"
            )
            self._health.report('imu rate', text, fatal=rate_hz < FATAL_RATE_HZ)

    def _check_gyro_bias(self, imu: Imu) -> None:
        """Warn if the gyro's mean is far from its calibrated bias during the seconds of rest."""
        span_ns = max(int(np.ptp(imu.t_ns)), SECOND_NS)
        per_second = max(len(imu) * SECOND_NS // span_ns, 10)
        whole_seconds = imu.gyro[: len(imu) // per_second * per_second]
        # The indices are axis, second and sample.
        rates = whole_seconds.T.copy().reshape(3, -1, per_second)
        with np.errstate(all='ignore'):  # The samples are not validated yet, and may overflow.
            mean = rates.mean(axis=2)
            variance = np.einsum('ijk,ijk->ij', rates, rates) / per_second - mean**2
            is_at_rest = ((variance < REST_SIGMA_RAD_S**2) & (np.abs(mean) < 1e3)).all(axis=0)
        residuals = mean.T[is_at_rest] - self._calibrated_bias
        if len(residuals) and (bias := np.median(norms(residuals))) > LARGE_BIAS_RAD_S:
            text = f'imu: the gyro reads {bias:.2g} rad/s at rest; see `pdr calibrate imu`'
            self._health.report('gyro bias', text)

    def _check_units(self, imu: Imu) -> None:
        thinned = imu[np.arange(0, len(imu), len(imu) // UNIT_CHECK_SAMPLES + 1)]
        thinned = thinned[norms(thinned.accel) < 1e6]
        for name, unit_warning in (('accel', _accel_unit_warning), ('gyro', _gyro_unit_warning)):
            if len(thinned) and (warning := unit_warning(thinned)):
                self._health.report(f'{name} unit', f'imu: {warning}')

    def _check_clipping(self, imu: Imu) -> None:
        # A glitch hides the limit, so a long block is cut into pieces, of which it spoils only one.
        span_ns = max(int(np.ptp(imu.t_ns)), WINDOW_NS)
        piece_samples = max(len(imu) * WINDOW_NS // span_ns, 100)
        for name, values, unit in (('accel', imu.accel, 'm/s²'), ('gyro', imu.gyro, 'rad/s')):
            total_count = 0
            for start in range(0, len(imu), piece_samples):
                piece = values[start : start + piece_samples]
                count, limit = count_clipped(piece, LOWEST_RANGES[name])
                total_count += count
                self._worst_clipping[name] = max(self._worst_clipping[name], (count, limit))
            _, limit = self._worst_clipping[name]
            text = f'imu: {name} clips at {limit:.3g} {unit} in {{count}} samples; raise its range'
            self._health.report(f'{name} clipping', text, total_count)


def sample_rate_hz(t_ns: Array) -> float:
    """Return the median sample rate, which is robust to bursts and gaps, or NaN if it has none."""
    stride = min(50, len(t_ns) // 4) or 1
    spans_ns = t_ns[stride:] - t_ns[:-stride]
    median_span_ns = float(np.median(spans_ns)) if len(spans_ns) else 0.0
    return stride * SECOND_NS / median_span_ns if median_span_ns > 0 else np.nan


def turns_too_little(accel: Array, gyro: Array) -> bool:
    """Return whether the acceleration varies as in walking, but with far too little rotation."""
    magnitude = norms(accel)
    variation = np.abs(magnitude - np.median(magnitude))
    if not MIN_WALKING_VARIATION_M_S2 < np.median(variation) < 2 * GRAVITY:
        return False
    high_rate = np.percentile(norms(gyro), 90)
    return bool(high_rate < MIN_RATE_PER_VARIATION * np.percentile(variation, 75))


def _accel_unit_warning(imu: Imu) -> str:
    """Return a warning if the acceleration is not in m/s² or lacks gravity, or else ''."""
    magnitude = norms(imu.accel)
    median = float(np.median(magnitude))
    norm_of_mean = float(np.linalg.norm(imu.accel.mean(axis=0)))
    if 0.8 < median < 2.5 and norm_of_mean > 0.55 * median:
        return 'the acceleration is about 1 at rest, which looks like g; it must be in m/s²'
    if median > 500:
        return (
            f'the acceleration is about {median:.0f}, which looks like mg or raw counts, not m/s²'
        )
    if np.percentile(magnitude, 40) < 0.4 * GRAVITY and norm_of_mean < 0.3 * GRAVITY:
        return 'gravity seems to have been removed; the raw acceleration is needed, +9.8 at rest'
    return ''


def _gyro_unit_warning(imu: Imu) -> str:
    """Return a warning if the gyro is off or not in rad/s, or else ''."""
    rates = np.abs(imu.gyro).max(axis=1)
    rates = rates[rates < 1e5]
    if len(rates) and not rates.any() and norms(imu.accel).std() > 0.5:
        return 'the angular rate is exactly zero although the sensor moves; is the gyro on?'
    if turns_too_little(imu.accel, imu.gyro):
        return "the angular rate is far too small for the motion; check the gyro's scale (rad/s)"
    # In a sensor that really rotated fast, gravity would not keep a constant direction.
    gravity_is_steady = np.linalg.norm(imu.accel.mean(axis=0)) > 0.97 * norms(imu.accel).mean()
    max_plausible_rad_s = 4 if gravity_is_steady else 20
    if len(rates) and (high := np.percentile(rates, 80)) > max_plausible_rad_s:
        return f'the angular rate often passes {high:.0f}, which looks like deg/s; it must be rad/s'
    return ''


@compiled
def count_clipped(values: Array, lowest_range: float) -> tuple[int, float]:
    """Count the samples that lie on a flat top at the peak value of their axis.

    Return the count over all axes, and the peak value of the axis that has the most such samples.
    """
    total_count = 0
    highest_count = 0
    limit = 0.0
    for axis in range(3):
        peak = 0.0
        for i in range(len(values)):
            if abs(values[i, axis]) > peak:
                peak = abs(values[i, axis])
        if not peak > lowest_range:
            continue
        run_length = 0
        axis_count = 0
        for i in range(1, len(values)):
            if abs(values[i, axis]) > 0.97 * peak:
                run_length += 1
                continue
            # A round peak also stays near its top for a while, but it then falls gently.
            fall = abs(values[i - 1, axis] - values[min(i + 1, len(values) - 1), axis])
            ends_abruptly = run_length >= 3 and fall * run_length > 0.8 * peak
            if ends_abruptly and _is_flat(values[i - run_length : i, axis], peak):
                axis_count += run_length
            run_length = 0
        total_count += axis_count
        if axis_count > highest_count:
            highest_count = axis_count
            limit = peak
    return total_count, limit


@compiled
def _is_flat(run: Array, peak: float) -> bool:
    """Return whether at least half of the samples are almost equal to their predecessor."""
    flat_count = 0
    for i in range(1, len(run)):
        flat_count += abs(run[i] - run[i - 1]) < 0.002 * peak
    return 2 * flat_count >= len(run)
