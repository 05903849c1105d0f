"""`pdr train`, which fits a model to recordings and writes its file."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pdr_ros.cli.common import (
    PATH,
    Settings,
    estimator_flags,
    print_diagnostic,
    printable,
    progress_bar,
    reading_flags,
)

if TYPE_CHECKING:
    from pdr_ros.io import ReadOptions

# The names of the training recipes are repeated here, so that `--help` need not import them.
KINDS = ('cadence', 'weinberg_network', 'foot_lengths', 'marking_time', 'hmm')


@click.command()
@click.argument('model', type=click.Choice([*KINDS, 'shipped']))
@click.argument('recordings', nargs=-1, type=PATH, metavar='RECORDING...')
@click.option('--out', required=True, type=PATH, help='The model file; for `shipped`, a folder.')
@click.option('--simulated', default=0, type=click.IntRange(0), help='Add simulated walkers.')
@click.option('--seed', default=0, type=click.IntRange(0), show_default=True)
@click.option('--force', is_flag=True, help='Replace a file that is not such a model.')
@estimator_flags
@reading_flags
def train(
    model: str,
    recordings: tuple[Path, ...],
    out: Path,
    simulated: int,
    seed: int,
    force: bool,
    settings: Settings,
    options: ReadOptions,
) -> None:
    """Train a model on your own recordings.

    `shipped` rebuilds every model of the package: name the one folder that holds the recordings
    which their files list.
    """
    from pdr_ros.core.model_files import holds_model
    from pdr_ros.io.atomic import refuse_overwrite, write_text
    from pdr_ros.io.ownership import check_file
    from pdr_ros.parameters import load_config
    from pdr_ros.tools.training import recipes
    from pdr_ros.tools.training.examples import load_example

    refuse_overwrite(out, recordings)
    if model == 'shipped':
        kind_by_path = {out / f'{kind}.json': kind for kind in recipes.shipped_kinds()}
    else:
        kind_by_path = {out: model}
    if not force:
        for path, kind in kind_by_path.items():
            check_file(path, f"a '{kind}' model", partial(holds_model, kind=kind))
    with progress_bar('Training'):
        if model == 'shipped':
            if len(recordings) != 1:
                raise click.UsageError('`shipped` takes one folder of recordings')
            folder = recordings[0]
            model_by_path = {
                path: recipes.retrain_shipped(kind, folder) for path, kind in kind_by_path.items()
            }
        else:
            preset = settings.preset or recipes.RECIPES[model].preset
            config = load_config(preset, settings.files, settings.values)
            examples = [load_example(path, options) for path in recordings]
            for example in examples:
                for warning in example.warnings(config):
                    print_diagnostic(warning, 'warning')
            model_by_path = {out: recipes.train(model, examples, config, simulated, seed)}
    for path, trained in model_by_path.items():
        write_text(path, trained.to_json())
        origin = (
            f'{len(trained.recordings)} recordings, {trained.simulated_walkers} simulated walkers'
        )
        print(printable(f'{path}: {trained.kind} from {origin}'))
