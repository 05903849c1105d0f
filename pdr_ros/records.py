"""The estimator's inputs and outputs. Units are SI, and quaternions are ordered x, y, z, w."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from pdr_ros.core.table import Array, Table, column, optional_column
from pdr_ros.errors import InputError, suggestion

GRAVITY = 9.80665
SECOND_NS = 1_000_000_000
TICK_HZ = 100  # The IMU is resampled to this rate for all stages. One such sample is a "tick".
TICK_S = 1 / TICK_HZ
TICK_NS = SECOND_NS // TICK_HZ
NEVER_NS = -(2**62)  # This is earlier than any stamp, and can be subtracted without overflow.
SHOWN_PARTICLES = 200  # This many particles are published for display.


class Phase(IntEnum):
    """The phase of a foot's gait cycle."""

    UNKNOWN = 0
    STANCE = 1
    PUSH_OFF = 2
    SWING = 3
    LANDING = 4


class GaitEventKind(IntEnum):
    """What a foot did."""

    INITIAL_CONTACT = 0
    TOE_OFF = 1


class Side(IntEnum):
    """Which foot it was."""

    UNKNOWN = 0
    LEFT = 1
    RIGHT = 2


class Motion(IntEnum):
    """The kind of a step."""

    WALK = 0
    RUN = 1
    MARKING_TIME = 2
    TURN = 3
    STAIRS_UP = 4
    STAIRS_DOWN = 5


class Reference(IntEnum):
    """The direction of zero yaw: arbitrary, magnetic east or true east."""

    RELATIVE = 0
    MAGNETIC = 1
    TRUE = 2


class Mode(IntEnum):
    """The source of the global position."""

    GNSS = 0
    FUSED = 1
    INERTIAL = 2


@dataclass(eq=False)
class Imu(Table):
    """Specific force and angular rate in the sensor's axes. Without a gyro, `gyro` is NaN."""

    accel: Array = column(3)
    gyro: Array = column(3)


@dataclass(eq=False)
class Ticks(Imu):
    """The IMU's mean over each tick. `interval_s` is the longest sample interval in the tick."""

    interval_s: Array = column()
    sample_ns: Array = column(dtype=np.int64)  # This is the stamp of the tick's last raw sample.


@dataclass(eq=False)
class ClockSteps(Table):
    """Steps of the clock. It was set forward by `skipped_ns` after the sample stamped `t_ns`."""

    skipped_ns: Array = column(dtype=np.int64)


@dataclass(eq=False)
class Mag(Table):
    """The magnetic field in the IMU's axes, in tesla."""

    field: Array = column(3)


@dataclass(eq=False)
class Baro(Table):
    """Air pressure."""

    pressure_pa: Array = column()


@dataclass(eq=False)
class Fixes(Table):
    """GNSS positions in degrees and metres; NaN is unknown. `h_acc` is the RMS radial error."""

    lat: Array = column()
    lon: Array = column()
    alt: Array = column()
    h_acc: Array = column()
    v_acc: Array = column()
    status_unknown: Array = optional_column(dtype=bool)  # The driver did not say if it has a fix.

    def __post_init__(self) -> None:
        if len(self.status_unknown) != len(self.t_ns):
            self.status_unknown = np.zeros(len(self.t_ns), bool)

    @classmethod
    def from_rows(cls, rows: Sequence[dict[str, Any]]) -> Fixes:
        """Build a table from one dictionary per row, in which `status_unknown` may be missing."""
        return super().from_rows([{'status_unknown': False, **row} for row in rows])


@dataclass(eq=False)
class Velocities(Table):
    """GNSS velocity over ground, east and north."""

    velocity: Array = column(2)


@dataclass(eq=False)
class Placements(Table):
    """Poses of the walker in `map` that the user has set."""

    position: Array = column(3)
    yaw: Array = column()
    position_variance: Array = column()
    yaw_variance: Array = column()


@dataclass(eq=False)
class Positions(Table):
    """Positions in `map`, from any source; NaN is unknown. `h_acc` is the RMS radial error."""

    position: Array = column(3)
    h_acc: Array = column()
    v_acc: Array = column()
    yaw: Array = column()
    yaw_acc: Array = column()


@dataclass(frozen=True, eq=False)
class FloorPlan:
    """A floor plan, laid out like an OccupancyGrid.

    `cells` is int8, with an occupancy of 0 to 100, or -1 for unknown. `origin` is the x, y and yaw
    of the first cell.
    """

    cells: Array
    resolution_m: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Floor:
    """One floor of a building. Its plan is read when it is needed."""

    name: str
    elevation_m: float
    read_plan: Callable[[], FloorPlan]


@dataclass(frozen=True)
class Building:
    """A building's floors, from the lowest up. Their plans share one frame."""

    floors: tuple[Floor, ...]

    def number_of(self, name: str) -> int:
        """Return a floor's index. Raise InputError if no floor has that name."""
        names = [floor.name for floor in self.floors]
        if name not in names:
            raise InputError(f"map.floor '{name}' is not listed; {suggestion(name, names)}")
        return names.index(name)


@dataclass(eq=False)
class Floors(Table):
    """The walker's floor from each stamp on, with its `FloorPlan` or None."""

    name: Array = column(dtype=object)
    elevation_m: Array = column()
    plan: Array = column(dtype=object)


@dataclass(eq=False)
class Plans(Table):
    """Floor plans. Each `FloorPlan` or `Building` replaces the previous one from its stamp on."""

    plan: Array = column(dtype=object)

    @classmethod
    def of(cls, plan: FloorPlan | Building, t_ns: int = 0) -> Plans:
        """Return a table with this plan as its only row."""
        return cls.from_rows([{'t_ns': t_ns, 'plan': plan}])


@dataclass(eq=False)
class Particles(Table):
    """A sample of the particle filter's particles, as x, y and yaw in `map`."""

    poses: Array = column(SHOWN_PARTICLES, 3)


@dataclass(eq=False)
class GlobalPaths(Table):
    """The estimate of the whole walk in `map`, as it stood at each stamp.

    `path` has one row of x, y, z and yaw for each of its `stamps`. `loops` has the x, y and z of
    both ends of each active loop closure.
    """

    stamps: Array = column(dtype=object)
    path: Array = column(dtype=object)
    loops: Array = column(dtype=object)

    @classmethod
    def of(cls, t_ns: int, **arrays: Array) -> GlobalPaths:
        """Return a table with one row, whose columns hold these arrays."""
        row = cls.zeros(1)
        row.t_ns[0] = t_ns
        for name, values in arrays.items():
            getattr(row, name)[0] = values
        return row


@dataclass(eq=False)
class Truth(Table):
    """Ground-truth positions. No estimator reads them."""

    position: Array = column(3)


@dataclass(eq=False)
class Phases(Table):
    """The gait phase after `start_ns`, up to and including `t_ns`."""

    start_ns: Array = column(dtype=np.int64)
    phase: Array = column(dtype=np.uint8)


@dataclass(eq=False)
class GaitEvents(Table):
    """Initial contacts and toe-offs. `known_ns` stamps the newest sample that was needed."""

    event: Array = column(dtype=np.uint8)
    side: Array = column(dtype=np.uint8)
    known_ns: Array = column(dtype=np.int64)


@dataclass(eq=False)
class GaitCycles(Table):
    """The share of the stride that has passed since initial contact; NaN while standing."""

    cycle: Array = column()
    in_contact: Array = column(dtype=bool)


@dataclass(eq=False)
class Strides(Table):
    """Strides from one initial contact to the next of the same foot, each stamped at its end.

    What the sensor's mount cannot tell is NaN.
    """

    side: Array = column(dtype=np.uint8)
    duration_s: Array = column()
    stance_s: Array = column()
    swing_s: Array = column()
    length_m: Array = column()
    speed_m_s: Array = column()


@dataclass(eq=False)
class Headings(Table):
    """The walking direction and the sensor's orientation, from an estimate begun at `start_ns`.

    `disturbed` means that the magnetic field is not trusted. `correction` is the part of the yaw's
    change since `start_ns` that came from corrections, not from turning.
    """

    yaw: Array = column()
    variance: Array = column()
    reference: Array = column(dtype=np.uint8)
    disturbed: Array = column(dtype=bool)
    correction: Array = column()
    orientation: Array = column(4)
    start_ns: Array = column(dtype=np.int64)


@dataclass(eq=False)
class Norths(Table):
    """Corrections of north that the compass has found since the yaw of `odom` was fixed.

    `turn` is the offset to add to a yaw in `odom`.
    """

    turn: Array = column()


@dataclass(eq=False)
class Attitudes(Imu):
    """The calibrated IMU with the sensor's orientation."""

    orientation: Array = column(4)
    yaw_variance: Array = column()


@dataclass(eq=False)
class FootStates(Table):
    """The state needed to continue the strapdown integration from a tick, in `odom`.

    The velocity is NaN while the filter has lost track of the foot.
    """

    velocity: Array = column(3)
    orientation: Array = column(4)
    gyro_bias: Array = column(3)


@dataclass(eq=False)
class Steps(Table):
    """Steps, or strides of one foot, each stamped at its end."""

    number: Array = column(dtype=np.int64)
    duration_s: Array = column()
    length_m: Array = column()
    displacement: Array = column(3)
    covariance: Array = column(3, 3)
    yaw: Array = column()
    is_stride: Array = column(dtype=bool)
    motion: Array = column(dtype=np.uint8)


@dataclass(eq=False)
class Increments(Table):
    """What the odometry knows of the time since the row before. Vectors are given in `odom`.

    The walker moved by `displacement` and turned by `rotation`. `correction` amends the position
    for errors in earlier rows. `extra_variance` is what each horizontal axis gained beyond the
    usual drift, as when steps were lost, and `height_variance` is all that the height gained.

    `odom` is not quite a fixed frame. It turns by `north_rotation` when north is first found, and
    by `settling_rotation` as the compass refines that. `settling_shift` is the part of `correction`
    that turns the recent path along with it.

    The other columns describe the present. Adding `north_offset` to a yaw in `odom` makes it count
    from `reference`, with the variance `yaw_variance`. `facing_known` is false until the steps have
    shown how the sensor is worn. The walker `is_carried` on an escalator. `restarts` counts the
    times that the track began afresh.
    """

    displacement: Array = column(3)
    rotation: Array = column()
    correction: Array = column(3)
    extra_variance: Array = column()
    height_variance: Array = column()
    north_rotation: Array = column()
    settling_rotation: Array = column()
    settling_shift: Array = column(2)
    north_offset: Array = column()
    yaw_variance: Array = column()
    reference: Array = column(dtype=np.uint8)
    facing_known: Array = column(dtype=bool)
    is_carried: Array = column(dtype=bool)
    restarts: Array = column(dtype=np.int64)


@dataclass(eq=False)
class StepErrors(Table):
    """Movement that the steps do not explain, as the variance to add along each horizontal axis.

    There is a row only while the steps disagree with the integrated acceleration.
    """

    variance: Array = column()


@dataclass(eq=False)
class Track(Table):
    """The pose of `base_link`, its twist in its own axes, and the sensor's `orientation`."""

    position: Array = column(3)
    covariance: Array = column(3, 3)
    yaw: Array = column()
    yaw_variance: Array = column()
    velocity: Array = column(3)
    velocity_variance: Array = column()
    yaw_rate: Array = column()
    orientation: Array = column(4)


@dataclass(eq=False)
class GlobalTrack(Track):
    """A track in `map`.

    `geodetic` is latitude, longitude and altitude, or NaN if unknown. `odom_origin` and `odom_yaw`
    are the pose of the `odom` frame in `map`. `velocity_error` is the part of the velocity that
    the odometry misses, along `map`'s x and y.
    """

    geodetic: Array = column(3)
    odom_origin: Array = column(3)
    odom_yaw: Array = column()
    velocity_error: Array = optional_column(2)
    velocity_error_variance: Array = optional_column()

    def __post_init__(self) -> None:
        if len(self.velocity_error) != len(self.t_ns):
            self.velocity_error = np.zeros((len(self.t_ns), 2))
            self.velocity_error_variance = np.zeros(len(self.t_ns))

    @classmethod
    def from_rows(cls, rows: Sequence[dict[str, Any]]) -> GlobalTrack:
        """Build a table from one dictionary per row, in which the velocity error may be missing."""
        none = {'velocity_error': (0.0, 0.0), 'velocity_error_variance': 0.0}
        return super().from_rows([none | row for row in rows])


@dataclass(eq=False)
class Statuses(Table):
    """The status of the fusion. `refusal` is the reason why the last fix was rejected, if any."""

    mode: Array = column(dtype=np.uint8)
    fix_age_s: Array = column()
    refusal: Array = column(dtype=object)
    step_scale: Array = column()
    yaw_offset: Array = column()


@dataclass(frozen=True)
class ColumnUse:
    """How a column of an input file was interpreted. `role` is empty if the column is unused."""

    file: str
    name: str
    role: str
    unit: str


@dataclass
class Recording:
    """All sensor data of one walk, on one clock. `warnings` lists problems found in its files."""

    imu: Imu
    mag: Mag = field(default_factory=Mag.zeros)
    baro: Baro = field(default_factory=Baro.zeros)
    fixes: Fixes = field(default_factory=Fixes.zeros)
    velocities: Velocities = field(default_factory=Velocities.zeros)
    warnings: list[str] = field(default_factory=list)
    positions: Positions = field(default_factory=Positions.zeros)
    plans: Plans = field(default_factory=Plans.zeros)
    columns: list[ColumnUse] = field(default_factory=list)

    def streams(self) -> dict[str, Table]:
        """Return the input tables by stream name."""
        return {name: rows for name, rows in vars(self).items() if isinstance(rows, Table)}


EMPTY: dict[str, Any] = {  # This holds an empty table for each stream, by the stream's name.
    'imu': Imu.zeros(),
    'clock_steps': ClockSteps.zeros(),
    'mag': Mag.zeros(),
    'baro': Baro.zeros(),
    'fixes': Fixes.zeros(),
    'velocities': Velocities.zeros(),
    'placements': Placements.zeros(),
    'positions': Positions.zeros(),
    'plans': Plans.zeros(),
    'floors': Floors.zeros(),
    'particles': Particles.zeros(),
    'global_paths': GlobalPaths.zeros(),
    'fields': Mag.zeros(),
    'phases': Phases.zeros(),
    'gait_events': GaitEvents.zeros(),
    'gait_cycles': GaitCycles.zeros(),
    'strides': Strides.zeros(),
    'headings': Headings.zeros(),
    'norths': Norths.zeros(),
    'attitudes': Attitudes.zeros(),
    'steps': Steps.zeros(),
    'step_errors': StepErrors.zeros(),
    'increments': Increments.zeros(),
    'odom': Track.zeros(),
    'global_odom': GlobalTrack.zeros(),
    'foot_states': FootStates.zeros(),
    'odom_now': Track.zeros(),
    'global_odom_now': GlobalTrack.zeros(),
    'statuses': Statuses.zeros(),
}


def to_ns(seconds: Array | float) -> Array:
    """Convert seconds to integer nanoseconds."""
    return np.rint(np.asarray(seconds) * 1e9).astype(np.int64)


def to_ticks(seconds: float) -> int:
    """Return the number of ticks in a duration."""
    return round(seconds * TICK_HZ)
