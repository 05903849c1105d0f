"""The entry point, and the one place where bad input becomes a line and an exit status."""

from __future__ import annotations

import gc
import os
from typing import Any

import click

from pdr_ros.cli.calibrate import calibrate
from pdr_ros.cli.common import complain, explaining_waits
from pdr_ros.cli.compile_loops import compile_loops
from pdr_ros.cli.convert import convert
from pdr_ros.cli.evaluate import evaluate
from pdr_ros.cli.inspection import inspect
from pdr_ros.cli.run import run
from pdr_ros.cli.simulate import simulate
from pdr_ros.cli.survey import survey
from pdr_ros.cli.train import train
from pdr_ros.errors import InputError

VERSION = '1.2.0'  # as in package.xml, which is not at hand in every kind of installation
GC_OBJECTS = 100_000  # with Python's own threshold, loading Numba sets off several full collections


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            with explaining_waits():
                return super().invoke(context)
        except InputError as fault:
            complain(str(fault))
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
    os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')  # tiny matrices: more threads only idle
    gc.set_threshold(GC_OBJECTS)
    try:
        pdr(prog_name=name)
    finally:
        gc.freeze()  # or leaving would collect it all once more
