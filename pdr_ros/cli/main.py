"""The entry point of `pdr`. It turns an InputError into one line of text and exit status 1."""

from __future__ import annotations

import gc
import os
from typing import Any

import click

from pdr_ros.cli.calibrate import calibrate
from pdr_ros.cli.common import announcing_compilation, print_diagnostic
from pdr_ros.cli.compile_loops import compile_loops
from pdr_ros.cli.convert import convert
from pdr_ros.cli.evaluate import evaluate
from pdr_ros.cli.inspection import inspect
from pdr_ros.cli.run import run
from pdr_ros.cli.simulate import simulate
from pdr_ros.cli.survey import survey
from pdr_ros.cli.train import train
from pdr_ros.errors import InputError

# This repeats package.xml, because not every kind of installation includes that file.
VERSION = '1.2.0'
# With the garbage collector's default threshold, importing Numba triggers several full collections.
GC_THRESHOLD = 100_000


class _Commands(click.Group):
    """A group of subcommands that reports bad input without a traceback."""

    def invoke(self, context: click.Context) -> Any:
        try:
            with announcing_compilation():
                return super().invoke(context)
        except InputError as error:
            print_diagnostic(str(error))
            context.exit(1)


@click.group(cls=_Commands, context_settings={'help_option_names': ['-h', '--help']})
@click.version_option(VERSION, prog_name='pdr', message='%(prog)s %(version)s')
def pdr() -> None:
    """Pedestrian dead reckoning on recordings, with or without ROS."""


for _command in (
    run,
    survey,
    convert,
    inspect,
    evaluate,
    calibrate,
    train,
    simulate,
    compile_loops,
):
    pdr.add_command(_command)


def main(name: str = 'pdr') -> None:
    """Run the command line."""
    # The matrices are so small that further threads would only idle.
    os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')
    gc.set_threshold(GC_THRESHOLD)
    try:
        pdr(prog_name=name)
    finally:
        gc.freeze()  # This spares the interpreter a full collection when it exits.
