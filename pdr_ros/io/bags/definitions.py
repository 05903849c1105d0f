"""Parses the definitions of the topics that are read, so that no other topic can refuse a bag."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Any


def deserializer(connections: Iterable[Any], is_ros1: bool) -> Callable[[bytes, str], Any]:
    """Return what makes a message of its bytes and its type's name."""
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    types: dict[str, Any] = {}
    for connection in connections:
        form, text = connection.msgdef.format.name, connection.msgdef.data
        if form == 'MSG':
            types |= get_types_from_msg(text, connection.msgtype)
        elif form == 'IDL':
            for part in filter(str.strip, re.split(r'={80}\nIDL: .*\n', text)):
                types |= get_types_from_idl(part)
    usual = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    store = get_typestore(Stores.EMPTY)
    store.register(usual.fielddefs | types)
    return store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
