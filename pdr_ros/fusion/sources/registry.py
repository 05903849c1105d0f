"""The sources, in the order in which each event calls them."""

from pdr_ros.fusion.published.six_state_source import SixStateSource
from pdr_ros.fusion.source import Source
from pdr_ros.fusion.sources.compass import CompassSource
from pdr_ros.fusion.sources.field_readings import FieldReadings
from pdr_ros.fusion.sources.floors import FloorSource
from pdr_ros.fusion.sources.gnss import GnssSource
from pdr_ros.fusion.sources.initial_pose import InitialPoseSource
from pdr_ros.fusion.sources.loops import LoopSource
from pdr_ros.fusion.sources.magnetic_map import MagneticMapSource
from pdr_ros.fusion.sources.positions import PositionSource
from pdr_ros.fusion.sources.saved_state import SavedStateSource
from pdr_ros.fusion.sources.stated_yaws import StatedYawSource
from pdr_ros.fusion.sources.walls import WallSource

# A plan comes before the positions that start its particles. The initial pose comes last, because
# it overrules all else.
SOURCES: tuple[type[Source], ...] = (
    SavedStateSource,
    SixStateSource,
    StatedYawSource,
    CompassSource,
    WallSource,
    FloorSource,
    FieldReadings,
    LoopSource,
    MagneticMapSource,
    GnssSource,
    PositionSource,
    InitialPoseSource,
)
