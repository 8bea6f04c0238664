"""An algorithm's compiled handlers, from the cache if they are there."""

from lollipy.compiler.schema import Schema
from lollipy.native.cache import cached
from lollipy.native.library import MachineCode


def handler_code(schema: Schema) -> MachineCode:
    def compile_now() -> MachineCode:
        from lollipy.compiler.handlers import compile_handlers

        return compile_handlers(schema)

    return cached(schema.name, schema.fingerprint, compile_now)
