"""Reads a class's annotations, also where they are text and its module cannot be imported."""

import contextlib
import inspect
import sys
from typing import Any, get_type_hints

import numpy as np

from lollipy.api.source_locations import place_of
from lollipy.errors import PluginError


def hint_of(owner: type, name: str) -> Any:
    """Evaluate one annotation, and keep the value: a worker that is sent the class has no module for it."""
    lollipy = sys.modules["lollipy"]  # the author's text names it, and this layer cannot import it
    hint = inspect.get_annotations(owner)[name]
    if not isinstance(hint, str):
        return hint
    usual = {"lollipy": lollipy, "VertexId": lollipy.VertexId, "VertexSet": lollipy.VertexSet, "np": np}
    scope = usual | getattr(sys.modules.get(owner.__module__), "__dict__", {})
    try:
        holder = type("Holder", (), {"__annotations__": {name: hint}})
        hint = get_type_hints(holder, scope, {})[name]
    except (NameError, AttributeError, SyntaxError, TypeError) as error:
        raise PluginError(f"{place_of(owner)}: the type of {name!r} cannot be read: {error}") from None
    with contextlib.suppress(TypeError):
        owner.__annotations__[name] = hint
    return hint


def hints_of(declaration: type) -> dict[str, Any]:
    """With those of its bases first."""
    owners = reversed(declaration.__mro__)
    return {name: hint_of(owner, name) for owner in owners for name in inspect.get_annotations(owner)}
