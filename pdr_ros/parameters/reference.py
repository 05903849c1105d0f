"""Writes docs/parameters.md from the definitions: `make docs`."""

from __future__ import annotations

import dataclasses
import sys
from pathlib import Path
from typing import Any

from pdr_ros.parameters import Config, definitions, load_config, presets
from pdr_ros.parameters.definition import Definition
from pdr_ros.parameters.replay import REPLAY
from pdr_ros.parameters.servers import PHONE, VIEW

INTRODUCTION = """# Parameters

`make docs` generates this page from `pdr_ros/parameters/`.

A preset comes first, then parameter files in order, then single values. Nodes read theirs at
start; the parameter `preset` names the preset. A misspelt name or a value out of range is an error.

```bash
pdr run walk --out out --preset waist --config me.yaml --set user.height_m=1.82
ros2 launch pdr_ros pdr.launch.py preset:=waist params_file:=me.yaml
```

```yaml
/**:
  ros__parameters:
    user:
      height_m: 1.82
```
"""
USUAL = {
    'user.height_m': 'Always, off the foot: step length goes with it',
    'user.step_scale': 'Through `pdr calibrate steps`, if distances are long or short',
    'heading.declination_deg': 'For true north in `odom`',
    'fusion.datum': "To fix `map`'s origin on Earth, and to use GNSS with a plan or positions",
    'map.file': 'To hold the walk against a floor plan',
    'map.north_known': 'False, for a map made by SLAM',
    'building.enabled': 'False, to keep a foot free of right angles',
    'inertial.level_tolerance_m': "0, for a foot's height on ramps and hills",
    'baro.enabled': 'False, if doors and fans cause false climbs',
    'output.rate_hz': 'For more or fewer rows of odometry',
}
HEADER = ['| Name | Default | Range | Meaning |', '|---|---|---|---|']


def reference() -> str:
    """Return the page."""
    by_preset = {name: load_config(name).values() for name in presets()}
    lines = [INTRODUCTION, '## The usual ones', '', '| Name | Default | Set it |', '|---|---|---|']
    for name, when in USUAL.items():
        default = _defaults(definitions()[name], {p: v[name] for p, v in by_preset.items()})
        lines.append(f'| `{name}` | {default} | {when} |')
    lines += ['', 'The full reference follows.', '']
    for section in dataclasses.fields(Config):
        lines += [f'## {section.name}', '', str(getattr(Config, section.name).__doc__), '', *HEADER]
        for name, definition in definitions().items():
            if name.startswith(section.name + '.'):
                lines.append(_row(name, definition, {p: v[name] for p, v in by_preset.items()}))
        lines.append('')
    for node, own in (('replay', REPLAY), ('phone', PHONE), ('view', VIEW)):
        lines += [f'## {node}_node', '', *HEADER, *(_row(n, d, {}) for n, d in own.items()), '']
    return '\n'.join(lines)


def _row(name: str, definition: Definition, by_preset: dict[str, Any]) -> str:
    limits = '{:g} to {:g}'.format(*definition.limits) if definition.limits else ''
    allowed = ', '.join(definition.choices) or limits
    return (
        f'| `{name}` | {_defaults(definition, by_preset)} | {allowed} | {definition.description} |'
    )


def _defaults(definition: Definition, by_preset: dict[str, Any]) -> str:
    others: dict[str, list[str]] = {}
    for preset, value in by_preset.items():
        if value != definition.default:
            others.setdefault(_show(value), []).append(preset)
    default = [_show(definition.default), *(f'{v} in {", ".join(p)}' for v, p in others.items())]
    return '; '.join(default)


def _show(value: Any) -> str:
    text = str(list(value) if isinstance(value, tuple) else value)
    return f'`{text.lower() or repr(text)}`'


if __name__ == '__main__':
    Path(sys.argv[1]).write_text(reference(), encoding='utf-8')
