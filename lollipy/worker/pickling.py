"""An interpreted algorithm on its way to a worker process."""

import dataclasses
import io
import marshal
import pickle
import sys
from types import CodeType
from typing import Any

import cloudpickle

from lollipy.api import plugin_file
from lollipy.api.algorithm import Algorithm
from lollipy.api.source_locations import place_of
from lollipy.compiler.schema import Schema
from lollipy.errors import PluginError


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle drops the file's name, which tracebacks need
            return marshal.loads, (marshal.dumps(value),)
        if value is dataclasses.MISSING:  # which is known by its identity
            return getattr, (dataclasses, "MISSING")
        return super().reducer_override(value)


def pickled(algorithm: type[Algorithm]) -> bytes:
    """Code from a script, a notebook or a plugin file goes by value, since a worker cannot import it."""
    schema = Schema(algorithm, compile=False)
    parts = (*algorithm.__mro__, *schema.messages, *schema.reach.functions)
    names = {part.__module__ for part in parts if part.__module__ not in (None, "__main__")}
    names = {name for name in names if not _is_importable(name)} | plugin_file.neighbours
    for name in names & sys.modules.keys():
        cloudpickle.register_pickle_by_value(sys.modules[name])
    file = io.BytesIO()
    try:
        _Pickler(file).dump(algorithm)
    except (TypeError, pickle.PicklingError) as error:
        raise PluginError(
            f"{place_of(algorithm)}: {schema.name} uses something that cannot be sent to a worker ({error}). "
            "Make it inside the handler, move the class to an importable module, or use workers=1"
        ) from None
    return file.getvalue()


def _is_importable(name: str) -> bool:
    top = name.partition(".")[0]
    return any(finder.find_spec(top, None) for finder in sys.meta_path)
