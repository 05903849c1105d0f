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
COMPILING_NOTE = 'compiling, once, for a minute or so; `pdr compile` does all of that beforehand'
Command = Callable[..., None]


@dataclass(frozen=True)
class Settings:
    """The values of the flags `--preset`, `--config` and `--set`.

    If `preset` is empty, it is chosen by recognising the sensor's mount in each recording.
    """

    preset: str
    files: tuple[Path, ...]
    values: dict[str, str]

    def resolve(self, recording: Recording) -> tuple[str, Config]:
        """Return the preset for this recording, and its configuration.

        If `map.file` is set, this also replaces `recording.plans` with the plan that it names.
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

    def provisional_config(self) -> Config:
        """Return the configuration before a recording is read. The preset defaults to `foot`."""
        from pdr_ros.parameters import load_config

        return load_config(self.preset or 'foot', self.files, self.values)


def reading_flags(command: Command) -> Command:
    """Add the flags that control how a recording is read. The command gets them as `options`."""

    @click.option('--column', multiple=True, metavar='ROLE=NAME', help='As in ax="Acc 1", or ax=2.')
    @click.option(
        '--unit', multiple=True, metavar='QUANTITY=UNIT', help='As in gyro=deg/s, or accel=g/2048.'
    )
    @click.option('--rate', type=float, metavar='HZ', help='The rate of a table without times.')
    @click.option('--topic', multiple=True, metavar='SENSOR=NAME', help='As in imu=/foot/imu.')
    @click.option('--device', default='', metavar='NAME', help='One of several in a table, or all.')
    @functools.wraps(command)
    def with_options(
        column: Any, unit: Any, rate: float | None, topic: Any, device: str, **arguments: Any
    ) -> None:
        from pdr_ros.io.options import ReadOptions, parse_pairs
        from pdr_ros.io.recordings import check_options

        with as_usage_error():
            options = ReadOptions(
                columns=parse_pairs('--column', column),
                units=parse_pairs('--unit', unit),
                rate_hz=rate,
                topics=parse_pairs('--topic', topic),
                device=device,
            )
            check_options(options)
        command(options=options, **arguments)

    return with_options


def estimator_flags(command: Command) -> Command:
    """Add the flags that configure the estimator. The command gets them as `settings`.

    The command's own `--map`, `--magnetic-map` and `--slam`, if it has them, become parameter
    values in `settings` too.
    """

    @click.option('--preset', metavar='NAME', help='By default, recognised from the recording.')
    @click.option('--config', 'files', multiple=True, type=PATH, help='A parameter file.')
    @click.option('--set', 'pairs', multiple=True, metavar='KEY=VALUE', help='One parameter.')
    @functools.wraps(command)
    def with_settings(
        preset: str | None, files: tuple[Path, ...], pairs: Any, **arguments: Any
    ) -> None:
        from pdr_ros.io import read_magnetic_map
        from pdr_ros.io.buildings import read_plan_or_building
        from pdr_ros.io.options import parse_pairs
        from pdr_ros.parameters import load_config, preset_mismatch_warnings, preset_named_in

        with as_usage_error():
            values = parse_pairs('--set', pairs)
            load_config(preset or 'foot', (), values)
        preset = preset or preset_named_in(files)
        # The files are validated apart from the flags, because a bad file has exit status 1.
        load_config(preset or 'foot', files)
        for warning in preset_mismatch_warnings(preset, files):
            print_diagnostic(warning, 'warning')
        for flag, parameter in (('plan', 'map.file'), ('magnetic_map', 'slam.map_file')):
            file = arguments.pop(flag, None)
            if file is not None:
                values[parameter] = str(file)
        if arguments.pop('slam', False):
            values['slam.enabled'] = 'true'
        settings = Settings(preset, files, values)
        config = settings.provisional_config()
        # Reading the maps here reports a bad one once, instead of once for each recording.
        if config.map.file:
            read_plan_or_building(config.map.file, config.map.floor)
        if config.slam.map_file:
            read_magnetic_map(config.slam.map_file).fit(config)
        command(settings=settings, **arguments)

    return with_settings


@contextmanager
def as_usage_error() -> Iterator[None]:
    """Treat bad input as a mistake in the command line, which has exit status 2."""
    try:
        yield
    except InputError as error:
        print_diagnostic(str(error))
        sys.exit(2)


@contextmanager
def prefixing_errors(path: Path) -> Iterator[None]:
    """Put a path before the message of any InputError, for code that does not know the path."""
    try:
        yield
    except InputError as error:
        raise InputError(f'{path}: {error}') from None


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the completed fraction. The bar shows on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=None)
        yield lambda fraction: bar.update(task, total=1.0, completed=fraction)


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Explain the delay once if Numba has to compile, except during `pdr compile` itself."""
    from pdr_ros.core.jit.compiled import before_compiling

    def announce() -> None:
        context = click.get_current_context(silent=True)
        if not (context and context.command.name == 'compile'):
            note_once(COMPILING_NOTE)

    with before_compiling(announce):
        yield


@functools.cache
def note_once(text: str) -> None:
    """Write a note to standard error, unless this process has already written the same one."""
    print_diagnostic(text, 'note')


def print_diagnostic(text: str, kind: str = 'error') -> None:
    """Write one line to standard error. `kind` is `error`, `warning` or `note`."""
    print(f'pdr: {kind}: {printable(text)}', file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Replace unprintable characters with spaces.

    Text from an input file could otherwise break the line or send control codes to the terminal.
    """
    return ''.join(character if character.isprintable() else ' ' for character in text)
