"""Parameters of `phone_node` and `view_node`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pdr_ros.errors import InputError, suggestion
from pdr_ros.parameters.definition import Definition

HOST = Definition('127.0.0.1', 'Where it listens. `0.0.0.0` opens it to the local network.')
TOKEN = Definition(
    '', 'The secret in its address: letters, digits, - and _. If empty, a random one.'
)
PORTS, ANY_PORT = (0, 65535), 'Its port; 0 takes a free one.'
PHONE = {
    'phone.app': Definition(
        'sensor_logger', 'The app on the phone.', choices=('sensor_logger', 'phyphox')
    ),
    'phone.url': Definition('', 'The address that phyphox shows for remote access.'),
    'phone.host': HOST,
    'phone.port': Definition(8000, ANY_PORT, PORTS),
    'phone.token': TOKEN,
    'phone.platform': Definition(
        'auto',
        "The sign of Sensor Logger's acceleration. iOS with standardised units is `android`.",
        choices=('auto', 'android', 'ios'),
    ),
    'phone.record': Definition('', 'A folder to keep the walk and its marks in.'),
}
VIEW = {
    'view.host': HOST,
    'view.port': Definition(8001, ANY_PORT, PORTS),
    'view.token': TOKEN,
    'view.mark_accuracy_m': Definition(2.0, 'The RMS error of a tap on the page.', (0.01, 100.0)),
}


def server_values(definitions: dict[str, Definition], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return one node's values, of which the others' may be among those given. Raise InputError."""
    values = {name: definition.default for name, definition in definitions.items()}
    section = next(iter(definitions)).split('.')[0] + '.'
    for name in filter(lambda name: name.startswith(section), given):
        if name not in definitions:
            raise InputError(f"there is no parameter '{name}'; {suggestion(name, definitions)}")
        try:
            values[name] = definitions[name].accept(given[name])
        except InputError as fault:
            raise InputError(f'{name}: {fault}') from None
    if values.get('phone.app') == 'phyphox' and not values['phone.url']:
        raise InputError('phyphox needs phone.url: the address that it shows for remote access')
    return values
