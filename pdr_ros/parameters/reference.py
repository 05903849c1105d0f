"""Generates docs/parameters.md from the parameters' definitions. `make docs` runs this."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from pdr_ros.parameters import Config, definitions, load_config, presets, section_names
from pdr_ros.parameters.definition import Definition
from pdr_ros.parameters.replay import REPLAY
from pdr_ros.parameters.servers import PHONE, VIEW

INTRODUCTION = """# Parameters

`make docs` generates this page from `pdr_ros/parameters/`.

A preset comes first, then parameter files in order, then single values. Nodes read theirs at
start; the parameter `preset` names the preset. A misspelt name or a value out of range is an error.
Only `user.height_m` and `user.step_scale` can be
[changed at run time](integration.md#parameters-at-run-time).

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
# These are the parameters that users set most often, each with the reason to set it.
COMMON_PARAMETERS = {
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
    """Return the Markdown text of the page."""
    all_presets = {preset: load_config(preset).values() for preset in presets()}

    def values_by_preset(name: str) -> dict[str, Any]:
        return {preset: values[name] for preset, values in all_presets.items()}

    lines = [INTRODUCTION, '## The usual ones', '', '| Name | Default | Set it |', '|---|---|---|']
    for name, reason in COMMON_PARAMETERS.items():
        defaults = _format_defaults(definitions()[name], values_by_preset(name))
        lines.append(f'| `{name}` | {defaults} | {reason} |')
    lines += ['', 'The full reference follows.', '']
    for section in section_names():
        lines += [f'## {section}', '', str(getattr(Config, section).__doc__), '', *HEADER]
        for name, definition in definitions().items():
            if name.startswith(section + '.'):
                lines.append(_format_row(name, definition, values_by_preset(name)))
        lines.append('')
    for node, node_definitions in (('replay', REPLAY), ('phone', PHONE), ('view', VIEW)):
        rows = [_format_row(name, definition, {}) for name, definition in node_definitions.items()]
        lines += [f'## {node}_node', '', *HEADER, *rows, '']
    return '\n'.join(lines)


def _format_row(name: str, definition: Definition, by_preset: dict[str, Any]) -> str:
    limits = '{:g} to {:g}'.format(*definition.limits) if definition.limits else ''
    allowed = ', '.join(definition.choices) or limits
    defaults = _format_defaults(definition, by_preset)
    return f'| `{name}` | {defaults} | {allowed} | {definition.description} |'


def _format_defaults(definition: Definition, by_preset: dict[str, Any]) -> str:
    """Return the default, followed by each other value and the presets that set it."""
    presets_by_value: dict[str, list[str]] = {}
    for preset, value in by_preset.items():
        if value != definition.default:
            presets_by_value.setdefault(_format_value(value), []).append(preset)
    overrides = [f'{value} in {", ".join(names)}' for value, names in presets_by_value.items()]
    return '; '.join([_format_value(definition.default), *overrides])


def _format_value(value: Any) -> str:
    text = str(list(value) if isinstance(value, tuple) else value)
    return f'`{text.lower() or repr(text)}`'


if __name__ == '__main__':
    Path(sys.argv[1]).write_text(reference(), encoding='utf-8')
