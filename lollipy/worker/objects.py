"""Python values on their way between workers: msgpack, with tuples and sets kept as what they are."""

from typing import Any

import msgpack
import numpy as np

_CONTAINERS = (tuple, set, frozenset)
_PLAIN: tuple[Any, ...] = (bool, int, float, str, bytes, list, dict)


def _encode(value: Any) -> Any:
    for code, container in enumerate(_CONTAINERS):
        if isinstance(value, container):
            items = list(value) if container is tuple else sorted(value, key=pack)  # equal sets, equal bytes
            return msgpack.ExtType(code, pack(items))
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    for plain in _PLAIN:
        if isinstance(value, plain):
            return plain(value)
    raise TypeError(
        f"a {type(value).__name__} cannot be sent or be a result; use numbers, text, bytes, None, "
        "and lists, tuples, sets and dicts of them"
    )


def _decode(code: int, data: bytes) -> Any:
    return _CONTAINERS[code](unpack(data))


def pack(value: Any) -> bytes:
    return msgpack.packb(value, default=_encode, strict_types=True)


def unpack(data: bytes) -> Any:
    return msgpack.unpackb(data, ext_hook=_decode, strict_map_key=False)
