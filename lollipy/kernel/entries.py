"""The kernel's functions that Python calls."""

import gc
import importlib
import os
import platform
import subprocess
import sys
from collections.abc import Callable

import msgpack
from llvmlite import binding as llvm

from lollipy.errors import EngineError
from lollipy.native.cache import cached
from lollipy.native.library import MachineCode, load
from lollipy.native.sources import source_digest

# name: (module, number of arguments)
_ENTRIES = {
    "reserve": ("memory", 2),
    "free_buffer": ("memory", 1),
    "free_arena": ("memory", 1),
    "locate": ("index", 2),
    "mark_changed": ("vertices", 2),
    "remember": ("vertices", 2),
    "find_edge": ("edges", 3),
    "find_view_edge": ("dispatch", 4),
    "splice_edges": ("relayout", 2),
    "join": ("view_lifecycle", 4),
    "leave": ("view_lifecycle", 1),
    "start_summing": ("view_lifecycle", 1),
    "read_edge": ("packing", 2),
    "find_owner": ("outbox", 2),
    "post": ("outbox", 2),
    "give_back_room": ("outbox", 1),
    "call_when_quiet": ("outbox", 2),
    "begin": ("scheduler", 4),
    "advance": ("scheduler", 3),
    "fail": ("failure", 2),
    "play": ("exchange", 3),
    "converge": ("exchange", 1),
    "interpret": ("scheduler", 4),
    "work": ("exchange", 1),
    "take": ("exchange", 4),
    "run_phases": ("peer_pipes", 3),
    "lengthen": ("short_events", 5),
    "route": ("routing", 4),
    "export_copies": ("export", 4),
    "export_edges": ("export", 4),
    "export_attributes": ("export", 4),
    "export_rows": ("export", 3),
    "export_delivered": ("export", 1),
    "find_negative": ("export", 2),
    "export_edge_states": ("export", 5),
    "export_edge_results": ("export", 5),
    "note_edge": ("edge_notes", 3),
    "export_unreported": ("export", 1),
    "move_edges": ("relayout", 2),
    "save_for_trial": ("undo_log", 4),
    "save_spans": ("undo_log", 4),
    "set_memory_aside": ("undo_log", 1),
    "put_back": ("undo_log", 1),
    "find_owners": ("restore", 4),
    "restore_vertices": ("restore", 3),
    "restore_edge_states": ("restore", 4),
    "restore_attributes": ("restore", 3),
    "restore_reported": ("restore", 4),
    "deliver_reported": ("restore", 1),
}
_LARGEST = ("begin", "advance", "route")  # a callee before its callers

_COMPILE = (
    "import sys; sys.path[:] = sys.argv[1:]; from lollipy.kernel.entries import _print_code; _print_code()"
)


def kernel_code() -> MachineCode:
    modules = (f"lollipy.kernel.{module}" for module, _ in _ENTRIES.values())
    return cached("the engine", source_digest(*modules), _compile_elsewhere)


def _compile_elsewhere() -> MachineCode:
    """In a process of its own, so that this one can compile the algorithm meanwhile."""
    done = subprocess.run(
        [sys.executable, "-c", _COMPILE, *map(str, sys.path)], capture_output=True, stdin=subprocess.DEVNULL
    )
    if done.returncode:
        raise EngineError(f"the engine could not be compiled:\n{done.stderr.decode(errors='replace')}")
    return MachineCode(*msgpack.unpackb(done.stdout))


def _print_code() -> None:
    gc.disable()  # numba makes millions of objects and frees few
    sys.modules["scipy"] = None  # type: ignore[assignment]  # numba would import it for linear algebra
    from lollipy.native.build import build

    if (
        platform.machine() == "x86_64"
    ):  # LLVM would turn the heap's selects into branches that are never predicted
        llvm.set_option("lollipy", "-x86-cmov-converter=false")
    entries = {
        name: getattr(importlib.import_module(f"lollipy.kernel.{module}"), name)
        for name, (module, _) in _ENTRIES.items()
    }
    sys.stdout.buffer.write(msgpack.packb(build(entries, apart=_LARGEST)))
    sys.stdout.flush()
    os._exit(0)


class Kernel:
    """The entries, bound for use by one thread at a time. Records are passed by address."""

    def __init__(self, code: MachineCode, *, keep_gil: bool = False) -> None:
        library = load(code)
        self.addresses = library.addresses
        for name, (_, arguments) in _ENTRIES.items():
            setattr(self, name, library.function(name, arguments, keep_gil=keep_gil))

    def __getattr__(self, name: str) -> Callable[..., int]:
        raise AttributeError(f"the kernel has no entry {name!r}")
