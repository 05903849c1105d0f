"""What a source of measurements is: a class with a few hooks that the fusion stage calls."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from pdr_ros.core.table import Array, Table
from pdr_ros.fusion.odometry.path import Move, Pose

if TYPE_CHECKING:
    from pdr_ros.fusion.context import Context

Row = dict[str, Any]


class Event(NamedTuple):
    """A row of the odometry at which the fusion works.

    `rows` holds, by stream, the measurements that have fallen due since the event before.
    """

    pose: Pose
    rows: dict[str, list[Row]]

    def of(self, stream: str) -> list[Row]:
        """Return the measurements of one stream, in the order of their stamps."""
        return self.rows.get(stream, [])


class Relocation(NamedTuple):
    """A jump of the estimate to another solution."""

    is_new_start: bool = False  # The walk was cut, and placed afresh.
    has_new_position: bool = False  # A source has stated where the walker is.
    has_stated_yaw: bool = False  # A user has stated which way the walker faces.


class Source:
    """One kind of information about where the walker is.

    A source turns its rows into factors, and gives them to `context.backend`. Its series there hold
    its bias states and its noise scale. At each event, the stage calls one hook on all sources
    before it calls the next. A source overrides only the hooks that it needs.
    """

    # Each row of these streams causes an event, and is handed over in it.
    streams: ClassVar[tuple[str, ...]] = ()

    def __init__(self, context: Context) -> None:
        self.context = context
        self.config = context.config
        self.health = context.health
        self.backend = context.backend

    @classmethod
    def is_enabled(cls, context: Context) -> bool:
        """Tell whether the configuration calls for this source."""
        return True

    def read_block(self, streams: dict[str, Any]) -> None:
        """Take a block of input before its events. Entries may be replaced by fewer rows."""

    def begin_event(self, event: Event) -> bool:
        """Prepare for an event, and tell whether it must be a keyframe."""
        return False

    def add_keyframe(self, move: Move) -> None:
        """Follow the odometry to the keyframe that the graph has just been given."""

    def add_measurements(self, event: Event) -> None:
        """Give the graph the measurements of an event."""

    def end_event(self, event: Event) -> None:
        """Act on the estimate as the measurements of all sources have left it."""

    def on_relocation(self, relocation: Relocation) -> None:
        """Begin again from the graph's estimate, which has jumped."""

    def on_direction_found(self) -> None:
        """Take note that positions have just shown which way `odom` is turned in `map`."""

    def on_position(self, row: Array) -> None:
        """Take note of a position factor that the graph has accepted from any source."""

    def on_yaw_offset(self, yaw_offset: float, variance: float) -> None:
        """Take note of a measured yaw offset that the graph has accepted from any source."""

    def refine(self, transform: Row) -> bool:
        """Put a better estimate than the graph's into a transform, and tell if there is one."""
        return False

    def finish(self) -> None:
        """Give the graph whatever is still held back, as the walk is about to be smoothed."""

    def take_outputs(self) -> dict[str, Table]:
        """Return by stream the rows that the source has made since the last call."""
        return {}
