"""Builds a deserializer from the message definitions in a bag.

Only the definitions of the wanted topics are parsed, so a bad one on another topic does no harm.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Any


def make_deserializer(connections: Iterable[Any], is_ros1: bool) -> Callable[[bytes, str], Any]:
    """Return a function that makes a message from its bytes and the name of its type."""
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    bag_types: dict[str, Any] = {}
    for connection in connections:
        definition_format = connection.msgdef.format.name
        text = connection.msgdef.data
        if definition_format == 'MSG':
            bag_types |= get_types_from_msg(text, connection.msgtype)
        elif definition_format == 'IDL':
            for section in filter(str.strip, re.split(r'={80}\nIDL: .*\n', text)):
                bag_types |= get_types_from_idl(section)
    standard_store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    store = get_typestore(Stores.EMPTY)
    store.register(standard_store.fielddefs | bag_types)
    return store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
