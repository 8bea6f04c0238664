"""Keep graph algorithms up to date while the graph changes."""

import importlib
from typing import TYPE_CHECKING, Any

from lollipy.api.version import VERSION as _VERSION
from lollipy.errors import (
    EngineError,
    InputError,
    LollipyError,
    LollipyWarning,
    PluginError,
    UnknownVertexError,
    UsageError,
    VerificationError,
)
from lollipy.transport.mpi.job import watch_exit_if_launched as _watch_exit_if_launched

if TYPE_CHECKING:
    from lollipy.api.algorithm import AT_ONCE, DROP, Algorithm, Change, Edge, Message, Vertex
    from lollipy.api.graph import Copy, Graph
    from lollipy.api.hooks import hookimpl
    from lollipy.api.parameters import FIRST_VERTEX, NO_VERTEX, VertexId, VertexSet, parameter
    from lollipy.api.totals import total
    from lollipy.client.client import connect
    from lollipy.engine import Engine, View
    from lollipy.results.result import Result

__version__ = _VERSION
__all__ = [
    "AT_ONCE",
    "DROP",
    "FIRST_VERTEX",
    "NO_VERTEX",
    "Algorithm",
    "Change",
    "Copy",
    "Edge",
    "Engine",
    "EngineError",
    "Graph",
    "InputError",
    "LollipyError",
    "LollipyWarning",
    "Message",
    "PluginError",
    "Result",
    "UnknownVertexError",
    "UsageError",
    "VerificationError",
    "Vertex",
    "VertexId",
    "VertexSet",
    "View",
    "connect",
    "hookimpl",
    "parameter",
    "total",
]

_watch_exit_if_launched()

# Imported on first use, because every worker imports this package and a compiled one needs not even NumPy.
_LATE = {
    "api.algorithm": ("AT_ONCE", "DROP", "Algorithm", "Change", "Edge", "Message", "Vertex"),
    "api.graph": ("Copy", "Graph"),
    "api.hooks": ("hookimpl",),
    "api.parameters": ("FIRST_VERTEX", "NO_VERTEX", "VertexId", "VertexSet", "parameter"),
    "api.totals": ("total",),
    "client.client": ("connect",),
    "engine": ("Engine", "View"),
    "results.result": ("Result",),
}


def __getattr__(name: str) -> Any:
    for module, names in _LATE.items():
        if name in names:
            return globals().setdefault(name, getattr(importlib.import_module(f"lollipy.{module}"), name))
    raise AttributeError(f"module 'lollipy' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
