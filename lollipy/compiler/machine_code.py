"""An algorithm's compiled handlers, from the cache if they are there."""

import sys

from lollipy.api.dependencies import names_in
from lollipy.compiler.schema import Schema
from lollipy.kernel.heap.records import heap_code
from lollipy.native.cache import cached
from lollipy.native.library import MachineCode


def handler_code(schema: Schema) -> MachineCode:
    def compile_now() -> MachineCode:
        from lollipy.compiler.handlers import compile_handlers

        return compile_handlers(schema)

    code = cached(schema.name, None if _may_use_overloads(schema) else schema.fingerprint, compile_now)
    if "use_heap" in code.symbols:
        heap_code()  # once, before the workers need it
    return code.written_at(list(schema.reach.lines))


def _may_use_overloads(schema: Schema) -> bool:
    """Code that someone has taught to numba with `overload` gets compiled in, and no handler leads to it."""
    if not (templates := sys.modules.get("numba.core.typing.templates")):
        return False
    names = {name for function in schema.reach.functions for name in names_in(function.__code__)}
    values = (function.__globals__.get(name) for function in schema.reach.functions for name in names)
    names |= {getattr(value, "__name__", "") for value in values if callable(value)}  # imported with `as`
    for template in (*templates.builtin_registry.functions, *templates.builtin_registry.attributes):
        scope = getattr(getattr(template, "_overload_func", None), "__globals__", {"__name__": "numba"})
        if scope.get("__name__", "").partition(".")[0] not in ("numba", "lollipy"):
            name = getattr(template, "_attr", None) or getattr(template.key, "__name__", None)
            if name in names or getattr(template.key, "__module__", None) == "_operator":
                return True
    return False
