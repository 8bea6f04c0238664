"""Turns numba's output into one self-contained object file."""

import ctypes
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from llvmlite import binding as llvm
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock

from lollipy.errors import PluginError
from lollipy.native.deferred import linked
from lollipy.native.library import MachineCode, target_machine


@contextmanager
def default_settings() -> Iterator[None]:
    """Set aside what the user has told numba for their own code, such as to skip bounds checks."""
    with global_compiler_lock:
        config.reload_config()
        theirs = {name: value for name, value in vars(config).items() if name.isupper()}
        config._env_reloader.process_environ({"NUMBA_NUM_THREADS": str(config.NUMBA_NUM_THREADS)})
        try:
            yield
        finally:
            vars(config).update(theirs)


def build(entries: Mapping[str, Any]) -> MachineCode:
    """Compile the given `native` functions, link them, and optimise them as a whole."""
    symbols, libraries = {}, []
    with default_settings():
        for name, function in entries.items():
            function.get_call_template(function.declared.args, {})
            (compiled,) = function.overloads.values()
            symbols[name] = compiled.fndesc.mangled_name
            libraries.append(compiled.library)
        module = linked(libraries)
    machine = target_machine()
    _hide_all_but(module, set(symbols.values()))
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    _refuse_addresses(module)
    return MachineCode(machine.emit_object(module), symbols, _needs_numba(module))


def _refuse_addresses(module: Any) -> None:
    """Some things numba leaves as an address in this process, which means nothing in a worker."""
    for variable in module.global_variables:
        if variable.name.startswith("numba.dynamic.globals"):
            raise PluginError("compiled handlers cannot use ctypes pointers or global arrays over 1 MB")
        if variable.name.startswith(".numba.unresolved"):
            raise PluginError("compiled functions can call themselves, but not each other in a circle")
    if any(function.name == "numba_gil_ensure" for function in module.functions):
        raise PluginError("compiled handlers cannot call back into Python, as objmode and print do")


def _hide_all_but(module: Any, exported: set[str]) -> None:
    for value in (*module.functions, *module.global_variables):
        if value.name in exported:
            value.linkage = "external"
        elif not value.is_declaration and not value.name.startswith("llvm."):
            value.linkage = "internal"


def _needs_numba(module: Any) -> bool:
    """Lists, sets and arrays call into numba's runtime; plain arithmetic needs only the C library."""
    process = ctypes.CDLL(None)
    wanted = (value.name for value in (*module.functions, *module.global_variables) if value.is_declaration)
    return any(not name.startswith("llvm.") and not hasattr(process, name) for name in wanted)
