"""The options with which a user states what a recording leaves open."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pdr_ros.errors import InputError

# As the value of `device`, this declares that all rows of a table come from a single device.
ALL_DEVICES = 'all'


@dataclass(frozen=True)
class ReadOptions:
    """How to read a recording.

    `columns`, `units`, `rate_hz`, `topics` and `device` hold the flags `--column`, `--unit`,
    `--rate`, `--topic` and `--device`.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    rate_hz: float | None = None
    topics: Mapping[str, str] = field(default_factory=dict)
    map_frame: str = 'map'  # A bag's positions and plans must be in this frame.
    device: str = ''  # This selects one device from a table that holds several.
    on_disk: bool = False  # If true, long columns are read-only mapped files, to save memory.

    @property
    def picked_device(self) -> str:
        """The name of the device to select, or '' if none is to be selected."""
        return '' if self.device == ALL_DEVICES else self.device


def parse_pairs(flag: str, pairs: Iterable[str]) -> dict[str, str]:
    """Parse `KEY=VALUE` or `KEY:=VALUE` texts. `flag` names their origin in an error message."""
    values = {}
    for pair in pairs:
        key, equals, value = pair.partition('=')
        if not equals:
            raise InputError(f"{flag}: '{pair}' is not of the form KEY=VALUE")
        values[key.strip().removesuffix(':')] = value.strip()
    return values
