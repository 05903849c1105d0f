"""Parameters of positions, floor plans and loops."""

from __future__ import annotations

from dataclasses import dataclass

from pdr_ros.parameters.definition import parameter


@dataclass(frozen=True)
class PositionParameters:
    """Positions in `map`. A coarse source, such as Wi-Fi, is wrong in one way for long."""

    unknown_accuracy_m: float = parameter(
        3.0, 'Of a position that states none, until its scatter is known.', (0.01, 1000.0)
    )
    lasting_from_m: float = parameter(2.0, 'A source this inaccurate is half coarse.', (0.01, 1e3))
    lasting_error: float = parameter(
        1.1, "What persists of a coarse source's error, over its stated one.", (0.0, 10.0)
    )
    fresh_error: float = parameter(1.5, 'What is new with each position.', (0.01, 10.0))
    memory_s: float = parameter(12.0, 'How long the first persists.', (0.1, 3600.0))


@dataclass(frozen=True)
class MapParameters:
    """The floor plan and its particle filter. A cost is the logarithm of a loss of weight."""

    file: str = parameter(
        '', "A plan in map_server's format, or a building; `--map` and `map:=` set this."
    )
    floor: str = parameter('', "The name of a building's floor on which the walk starts.")
    north_known: bool = parameter(
        True, "The map's y axis points north. If false, its turn is found from the walk."
    )
    particles: int = parameter(3000, 'Their number.', (100, 1_000_000))
    entry_cost: float = parameter(3.0, 'Of entering a wall.', (0.0, 20.0))
    wall_cost: float = parameter(0.5, 'Of each metre within one.', (0.0, 20.0))
    usual_cost: float = parameter(
        0.15, 'A plan that keeps costing more for each metre is left out.', (0.0, 100.0)
    )
    spread: float = parameter(0.7, 'Of the first scale and yaw, over their σ.', (0.1, 10.0))
    wander: float = parameter(1.0, 'Position noise, in units of `drift.position_m`.', (0.0, 100.0))
    least_wander_m: float = parameter(
        0.05, "And for the plan's own errors, after a metre.", (0.0, 2.0)
    )
    yaw_walk: float = parameter(
        5.0, 'Yaw noise over one metre, in seconds of `drift.yaw_rate_deg_s`.', (0.0, 1000.0)
    )
    least_yaw_walk_deg: float = parameter(0.15, 'And for any sensor.', (0.0, 10.0))
    scale_walk: float = parameter(
        0.08, 'Scale noise over one metre, over `drift.scale`.', (0.0, 10.0)
    )


@dataclass(frozen=True)
class SlamParameters:
    """Loops closed on the magnetic field, and magnetic maps."""

    enabled: bool = parameter(False, 'Close loops; `--slam` and `slam:=true` set this.')
    evidence: float = parameter(
        14.0, 'The least of a match: about the logarithm of how rare it is by chance.', (1.0, 1e3)
    )
    most_keyframes: int = parameter(
        50_000, 'One for each metre of new ground. Beyond it the oldest go.', (200, 1_000_000)
    )
    map_file: str = parameter(
        '', 'A magnetic map to find the walker on; `--magnetic-map` and `magnetic_map:=` set this.'
    )
    placing_odds: float = parameter(
        5.0,
        'The logarithm of the odds, against any other place or none, that place a walker.',
        (1.0, 8.0),
    )
    save_file: str = parameter('', 'Where `pdr/save_map` writes. Setting it also closes loops.')

    @property
    def closes_loops(self) -> bool:
        """Whether the whole graph is kept, and loops close in it."""
        return self.enabled or bool(self.save_file)

    @property
    def reads_field(self) -> bool:
        """Whether the fusion needs the magnetic field."""
        return self.closes_loops or bool(self.map_file)
