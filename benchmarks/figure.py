"""One row of the benchmark's table."""

from typing import NamedTuple


class Figure(NamedTuple):
    """`basis` gives the measurements behind a ratio."""

    name: str
    value: float
    target: float
    basis: str = ''
    at_least: bool = False

    @property
    def met(self) -> bool:
        """Whether the value is on the right side of the target."""
        return self.value >= self.target if self.at_least else self.value <= self.target
