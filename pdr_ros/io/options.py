"""What a user can settle where a recording does not."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pdr_ros.errors import InputError

ALL_DEVICES = 'all'  # as `device`, says that all of a table's rows are of one


@dataclass(frozen=True)
class ReadOptions:
    """The flags `--column`, `--unit`, `--rate`, `--topic` and `--device`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    rate_hz: float | None = None
    topics: Mapping[str, str] = field(default_factory=dict)
    map_frame: str = 'map'  # a bag's positions and plans must be in it
    device: str = ''  # which to read, of several in one table
    on_disk: bool = False  # long columns come as read-only mapped files, to save memory

    @property
    def picked_device(self) -> str:
        """The device to pick, if any."""
        return '' if self.device == ALL_DEVICES else self.device


def parse_pairs(flag: str, pairs: Iterable[str]) -> dict[str, str]:
    """Turn `KEY=VALUE` texts into a mapping."""
    found = {}
    for pair in pairs:
        key, equals, value = pair.partition('=')
        if not equals:
            raise InputError(f"{flag}: '{pair}' is not of the form KEY=VALUE")
        found[key.strip().removesuffix(':')] = value.strip()
    return found
