"""Loads cached machine code and calls it. This needs llvmlite but not numba, so workers start quickly."""

import ctypes
import functools
import hashlib
import linecache
import pickle
import re
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from lollipy.native.structs import Address, Struct, struct, u32

_LLVM_LOCK = threading.Lock()
_COMPUTED = ("None", "i8* null", "ptr null")  # what numba keeps of an argument that is not a constant
NO_LINES_YET = b"lollipy: no lines are given yet."  # as long as the digest that replaces it
_lines: dict[bytes, Sequence[tuple[str, int]]] = {}  # of the loaded code, by their digest


class MachineCode(NamedTuple):
    """Compiled object code.

    Its exceptions hold no file or line, which a comment would outdate, but an index into `lines`.
    """

    object_file: bytes
    symbols: dict[str, str]
    needs_numba: bool
    lines: Sequence[tuple[str, int]] = ()
    parts: Sequence[bytes] = ()  # more object files, with the entries that were optimised apart

    def written_at(self, lines: Sequence[tuple[str, int]]) -> "MachineCode":
        """The same code, whose exceptions name these files and lines."""
        return self._replace(object_file=self.object_file.replace(NO_LINES_YET, _digest(lines)), lines=lines)


def _digest(lines: Sequence[tuple[str, int]]) -> bytes:
    return hashlib.sha256(repr([*map(tuple, lines)]).encode()).digest()


class CompiledCodeError(Exception):
    """An exception from compiled code: its class, the arguments known when compiling, and its place."""

    def __init__(
        self, kind: type[BaseException], arguments: tuple, place: tuple[str, str, int] | None
    ) -> None:
        text = " ".join(argument for argument in map(str, arguments) if argument not in _COMPUTED)
        text = re.sub(r"expected (out|in)-edge, got None", r"there is no such \1-edge, so it is None", text)
        where = ""
        if place:
            function, file, line = place
            linecache.checkcache(file)
            source = linecache.getline(file, line).strip()
            where = f'  File "{file}", line {line}, in {function}\n' + (f"    {source}\n" if source else "")
        super().__init__(f"{where}{kind.__name__}: {text}".removesuffix(": "))
        self.kind = kind


@struct
class _Outcome(Struct):
    """The two out-parameters of numba's calling convention."""

    value: int
    raised: Address


@struct
class _Raised(Struct):
    pickled: Address
    size: u32


@functools.cache
def host() -> tuple[str, str, str]:
    """The triple, processor and features that code is compiled for."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu, features = host()
    relocation = "static" if triple.startswith("x86") else "default"
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=cpu, features=features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


class Library:
    """Machine code, mapped into this process for as long as the process lives."""

    def __init__(self, code: MachineCode) -> None:
        if code.needs_numba:
            _start_numba_runtime()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        for object_file in (*code.parts, code.object_file):
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
        self._engine.finalize_object()
        self.addresses = {
            name: self._engine.get_function_address(symbol) for name, symbol in code.symbols.items()
        }

    def function(self, name: str, arguments: int, *, keep_gil: bool = False) -> Callable[..., int]:
        """Bind an entry that takes and returns integers. One thread at a time may call the result."""
        prototype = (ctypes.PYFUNCTYPE if keep_gil else ctypes.CFUNCTYPE)(
            ctypes.c_int32, *[ctypes.c_void_p] * (2 + arguments)
        )
        entry, outcome = prototype(self.addresses[name]), _Outcome()
        value = ctypes.addressof(outcome)
        raised = value + ctypes.sizeof(ctypes.c_int64)

        def call(*args: int) -> int:
            if entry(value, raised, *args):
                raise exception_at(outcome.raised)
            return outcome.value

        return call


_loaded: dict[tuple[bytes, ...], Library] = {}


def load(code: MachineCode, is_shared: bool = True) -> Library:
    """Code that is not shared has global variables of its own, and lasts while its Library is kept."""
    with _LLVM_LOCK:
        if not is_shared:
            _lines[_digest(code.lines)] = code.lines
            return Library(code)
        if (key := (code.object_file, *code.parts)) not in _loaded:
            _loaded[key] = Library(code)
            _lines[_digest(code.lines)] = code.lines
        return _loaded[key]


def exception_at(address: Address) -> CompiledCodeError:
    raised = _Raised.from_address(address)
    # numba pickles each `raise` into the machine code itself.
    kind, arguments, place = pickle.loads(ctypes.string_at(raised.pickled, raised.size))
    if place:
        function, digest, index = place
        place = function, *_lines[digest][index]
    return CompiledCodeError(kind, arguments or (), place)


def _start_numba_runtime() -> None:
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    cpu_target.target_context.refresh()
    rtsys.initialize(cpu_target.target_context)
