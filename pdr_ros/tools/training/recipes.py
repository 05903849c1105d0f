"""Defines how each kind of model is trained."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pdr_ros.core.model_files import Model
from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.odometry.models import SHIPPED, load_model
from pdr_ros.parameters import Config, load_config
from pdr_ros.tools.training import foot, lengths
from pdr_ros.tools.training.examples import Example, load_example


class Recipe(NamedTuple):
    """How to train one kind of model.

    `preset` names the configuration that detects the steps. `simulate` makes one labelled walk from
    a seed. It is None for a model that cannot be learned from simulated walks.
    """

    preset: str
    fit: Callable[[Sequence[Example], Config, int], dict[str, Array]]
    simulate: Callable[[int], Example] | None = None


RECIPES = {
    'cadence': Recipe('handheld', lengths.fit_cadence),
    'weinberg_network': Recipe('handheld_marg', lengths.fit_weinberg_network),
    'foot_lengths': Recipe(
        'foot_marking_time',
        foot.fit_foot_lengths,
        partial(foot.simulate_walker, marking_time=False),
    ),
    'marking_time': Recipe('foot_marking_time', foot.fit_marking_time, foot.simulate_walker),
    'hmm': Recipe('foot_hmm', foot.fit_hmm),
}


def train(kind: str, examples: Sequence[Example], config: Config, walkers: int, seed: int) -> Model:
    """Fit a model to recordings and to the given number of simulated walkers."""
    recipe = RECIPES[kind]
    simulated = []
    if walkers:
        if recipe.simulate is None:
            raise InputError(f"a '{kind}' model cannot be learned from simulated walkers")
        simulated = [recipe.simulate(1000 * (seed + 1) + i) for i in range(walkers)]
    if not examples and not simulated:
        raise InputError('name recordings to train on')
    arrays = recipe.fit([*examples, *simulated], config, seed)
    credits = sorted({example.credit for example in examples} - {''})
    names = [example.name for example in examples]
    return Model(kind, arrays, names, walkers, seed, credits)


def shipped_kinds() -> list[str]:
    """Return the kinds of model that are shipped with the package."""
    return [kind for kind in RECIPES if (SHIPPED / f'{kind}.json').exists()]


def retrain_shipped(kind: str, folder: Path) -> Model:
    """Train a shipped model again, from the recordings, walkers and seed that its file names."""
    shipped = load_model(kind, {})
    examples = [load_example(folder / name) for name in shipped.recordings]
    config = load_config(RECIPES[kind].preset)
    return train(kind, examples, config, shipped.simulated_walkers, shipped.seed)
