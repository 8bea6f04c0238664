"""Turns numba's output into self-contained machine code."""

import ctypes
import functools
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import binding as llvm
from numba.core import config
from numba.core.callconv import CPUCallConv
from numba.core.compiler_lock import global_compiler_lock

from lollipy.errors import PluginError
from lollipy.native.deferred import linked
from lollipy.native.library import NO_LINES_YET, MachineCode, target_machine
from lollipy.native.shortcuts import replaced, shortcuts

_numbered_lines: dict[tuple[str, int], int] = {}

# LLVM would set a flag by writing one byte, and the next read of all the flags would wait for that store.
llvm.set_option("lollipy", "-combiner-reduce-load-op-store-width=false")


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


@contextmanager
def numbered_lines(lines: Mapping[tuple[str, int], int]) -> Iterator[None]:
    """Give the exceptions that are raised at these files and lines their numbers. Others get no place."""
    with global_compiler_lock:
        _numbered_lines.update(lines)
        try:
            yield
        finally:
            _numbered_lines.clear()


def _exception(_convention: Any, kind: type, arguments: tuple, loc: Any, function: str | None) -> tuple:
    """What numba is to pickle for a `raise`. Rewritten code can be on a line that had none of its own."""
    above = [
        (file, line) for file, line in _numbered_lines if loc and file == loc.filename and line <= loc.line
    ]
    return kind, arguments, (function, NO_LINES_YET, _numbered_lines[max(above)]) if above else None


def build(entries: Mapping[str, Any] | Iterable[tuple[str, Any]], apart: Sequence[str] = ()) -> MachineCode:
    """Compile the given `native` functions, link them, and optimise them as a whole.

    Of pairs of a name and a function, each is compiled before the next is taken. The entries in `apart`
    are too large to be inlined. Each is optimised in a forked process, while numba goes on with the next.
    So only a process with no other threads at work may name any.
    """
    with default_settings(), shortcuts(), replaced(CPUCallConv, build_excinfo_struct=_exception):
        done: dict[str, Any] = {}
        forks, by_name = [], entries if isinstance(entries, Mapping) else {}
        for name in apart:
            module = linked(
                [_compiled(by_name[name]).library], without=[one.library for one in done.values()]
            )
            done[name] = _compiled(by_name[name])
            forks.append(_in_a_fork(functools.partial(_object_file, module, [done[name]])))
        pairs = entries.items() if isinstance(entries, Mapping) else entries
        rest = {name: _compiled(function) for name, function in pairs if name not in apart}
        module = linked(
            [one.library for one in rest.values()], without=[one.library for one in done.values()]
        )
    object_file = _object_file(module, rest.values())
    symbols = {name: one.fndesc.mangled_name for name, one in (done | rest).items()}
    needs_numba = _needs_numba(module, symbols.values())
    return MachineCode(object_file, symbols, needs_numba, parts=[wait() for wait in forks])


def _compiled(function: Any) -> Any:
    function.get_call_template(function.declared.args, {})
    (compiled,) = function.overloads.values()
    return compiled


def _object_file(module: Any, exported: Iterable[Any]) -> bytes:
    machine = target_machine()
    _hide_all_but(module, {one.fndesc.mangled_name for one in exported})
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    _refuse_addresses(module)
    return machine.emit_object(module)


def _in_a_fork(make: Callable[[], bytes]) -> Callable[[], bytes]:
    """Start `make`, and return a function that waits for its result."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        status = 1
        try:
            os.close(reading)
            with open(writing, "wb") as pipe:
                pipe.write(make())
            status = 0
        finally:
            os._exit(status)
    os.close(writing)

    def wait() -> bytes:
        with open(reading, "rb") as pipe:
            result = pipe.read()
        return make() if os.waitpid(child, 0)[1] else result  # a failure is repeated here, to be reported

    return wait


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


def _needs_numba(module: Any, own: Collection[str]) -> bool:
    """Lists, sets and arrays call into numba's runtime; plain arithmetic needs only the C library."""
    process = ctypes.CDLL(None)
    wanted = (value.name for value in (*module.functions, *module.global_variables) if value.is_declaration)
    return any(not (name.startswith("llvm.") or name in own or hasattr(process, name)) for name in wanted)
