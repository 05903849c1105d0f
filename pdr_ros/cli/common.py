"""Flags and output that several subcommands share."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pdr_ros.errors import InputError

if TYPE_CHECKING:
    from pdr_ros.parameters import Config
    from pdr_ros.records import Recording

PATH = click.Path(path_type=Path, readable=False)
COMPILING = 'compiling, once, for a minute or so; `pdr compile` does all of that beforehand'
Command = Callable[..., None]


@dataclass(frozen=True)
class Settings:
    """The flags `--preset`, `--config` and `--set`. An empty preset is left to recognition."""

    preset: str
    files: tuple[Path, ...]
    values: dict[str, str]

    def resolve(self, recording: Recording) -> tuple[str, Config]:
        """Return the preset for this recording, and its configuration.

        The plan that `map.file` names takes the place of the recording's own.
        """
        from pdr_ros.io.buildings import read_plan_or_building
        from pdr_ros.parameters import load_config
        from pdr_ros.records import Plans
        from pdr_ros.tools.analysis.mount import recognise_mount

        preset = self.preset or recognise_mount(recording.imu)
        config = load_config(preset, self.files, self.values)
        if config.map.file:
            plan = read_plan_or_building(config.map.file, config.map.floor)
            recording.plans = Plans.of(plan, int(recording.imu.t_ns.min()))
        return preset, config

    def for_any_preset(self) -> Config:
        """Return the configuration, for what is needed before a recording is read."""
        from pdr_ros.parameters import load_config

        return load_config(self.preset or 'foot', self.files, self.values)


def reading_flags(command: Command) -> Command:
    """Add the flags that settle how a recording is read, passed on as `options`."""

    @click.option('--column', multiple=True, metavar='ROLE=NAME', help='As in ax="Acc 1", or ax=2.')
    @click.option(
        '--unit', multiple=True, metavar='QUANTITY=UNIT', help='As in gyro=deg/s, or accel=g/2048.'
    )
    @click.option('--rate', type=float, metavar='HZ', help='The rate of a table without times.')
    @click.option('--topic', multiple=True, metavar='SENSOR=NAME', help='As in imu=/foot/imu.')
    @click.option('--device', default='', metavar='NAME', help='One of several in a table, or all.')
    @functools.wraps(command)
    def with_options(
        column: Any, unit: Any, rate: float | None, topic: Any, device: str, **rest: Any
    ) -> None:
        from pdr_ros.io.options import ReadOptions, parse_pairs
        from pdr_ros.io.recordings import check_options

        with wrong_call():
            columns, units = parse_pairs('--column', column), parse_pairs('--unit', unit)
            options = ReadOptions(
                columns, units, rate, parse_pairs('--topic', topic), device=device
            )
            check_options(options)
        command(options=options, **rest)

    return with_options


def estimator_flags(command: Command) -> Command:
    """Add the flags that configure the estimator, passed on as `settings`."""

    @click.option('--preset', metavar='NAME', help='By default, recognised from the recording.')
    @click.option('--config', 'files', multiple=True, type=PATH, help='A parameter file.')
    @click.option('--set', 'pairs', multiple=True, metavar='KEY=VALUE', help='One parameter.')
    @functools.wraps(command)
    def with_settings(preset: str | None, files: tuple[Path, ...], pairs: Any, **rest: Any) -> None:
        from pdr_ros.io import read_magnetic_map
        from pdr_ros.io.buildings import read_plan_or_building
        from pdr_ros.io.options import parse_pairs
        from pdr_ros.parameters import contradictions, load_config, preset_named_in

        with wrong_call():
            values = parse_pairs('--set', pairs)
            load_config(preset or 'foot', (), values)
        preset = preset or preset_named_in(files)
        load_config(preset or 'foot', files)
        for warning in contradictions(preset, files):
            complain(warning, 'warning')
        for flag, name in (('plan', 'map.file'), ('magnetic_map', 'slam.map_file')):
            if (file := rest.pop(flag, None)) is not None:
                values[name] = str(file)
        if rest.pop('slam', False):
            values['slam.enabled'] = 'true'
        settings = Settings(preset, files, values)
        config = settings.for_any_preset()
        if config.map.file:  # a bad one is told once, and not for each recording
            read_plan_or_building(config.map.file, config.map.floor)
        if config.slam.map_file:
            read_magnetic_map(config.slam.map_file).fit(config)
        command(settings=settings, **rest)

    return with_settings


@contextmanager
def wrong_call() -> Iterator[None]:
    """Treat bad input as a mistake in the command line, which has exit status 2."""
    try:
        yield
    except InputError as fault:
        complain(str(fault))
        sys.exit(2)


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Put a file's name before the errors of work that does not know it."""
    try:
        yield
    except InputError as fault:
        raise InputError(f'{path}: {fault}') from None


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. The bar shows on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=None)
        yield lambda share: bar.update(task, total=1.0, completed=share)


@contextmanager
def explaining_waits() -> Iterator[None]:
    """Say so, once, if the compiler has to run."""
    from pdr_ros.core.jit.compiled import before_compiling

    def explain() -> None:
        context = click.get_current_context(silent=True)
        if not (context and context.command.name == 'compile'):
            note_once(COMPILING)

    with before_compiling(explain):
        yield


@functools.cache
def note_once(text: str) -> None:
    """Write a note to standard error, unless this process has already."""
    complain(text, 'note')


def complain(text: str, kind: str = 'error') -> None:
    """Write one line to standard error."""
    print(f'pdr: {kind}: {printable(text)}', file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Keep a file's own text from breaking the line or steering the terminal."""
    return ''.join(c if c.isprintable() else ' ' for c in text)
