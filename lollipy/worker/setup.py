"""Everything that a worker is told at the start, or of a view that joins later."""

from __future__ import annotations

import ctypes
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, NamedTuple

from lollipy.kernel.entries import kernel_code
from lollipy.kernel.layout import Layout
from lollipy.kernel.records import HalfEvent, Placement
from lollipy.native.library import MachineCode
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.sums import summing_code

if TYPE_CHECKING:
    from lollipy.api.algorithm import Algorithm
    from lollipy.compiler.schema import Schema
    from lollipy.options import EngineOptions

_RUNS_PER_WORKER_BITS = 4  # each doubling of the id has about 8 runs for each worker
_FEWEST_RUNS_BITS = 6  # with fewer, a front that crosses a map is often all on one worker
_LONGEST_RUN_BITS = 13
_SERIAL_BYTES = 8


class Setup(NamedTuple):
    workers: int
    scatter: bool
    windowed: bool
    per_deletion: bool
    timeout: float | None
    thresholds: dict[str, Any]
    layout: Layout
    kernel: MachineCode
    handlers: MachineCode | None  # None where the algorithm is interpreted
    summing: MachineCode | None  # None unless it has a summed message
    algorithm: type | bytes | None  # for the interpreter: the class or, on its way to a process, its pickle

    @classmethod
    def prepare(cls, schema: Schema, options: EngineOptions, workers: int) -> Setup:
        """Compile what is not in the cache. This happens once, before any worker starts."""
        # Imported here, so that a compiled worker starts without NumPy.
        from lollipy.api.misspellings import warn_of_engine_keys
        from lollipy.compiler.machine_code import handler_code

        warn_of_engine_keys(schema.algorithm, schema.reach.functions, options)
        with ThreadPoolExecutor(1) as elsewhere:
            compiling = elsewhere.submit(kernel_code)
            handlers = handler_code(schema) if schema.compiled else None
            summing = summing_code() if schema.layout.summed else None
            kernel = compiling.result()
        algorithm = None if schema.compiled else schema.algorithm
        return cls(
            workers,
            options.partition == "hash",
            options.window is not None,
            options.epochs == "per_deletion",
            options.timeout,
            THRESHOLDS.values(),
            schema.layout,
            kernel,
            handlers,
            summing,
            algorithm,
        )

    @property
    def carried_bytes(self) -> int:
        """Of the attributes in an event."""
        return max(self.layout.copy_bytes, len(self.layout.blank_attributes))

    @property
    def event_size(self) -> int:
        return ctypes.sizeof(HalfEvent) - (0 if self.windowed else _SERIAL_BYTES) + self.carried_bytes

    def placement(self) -> Placement:
        fine_bits = max(_RUNS_PER_WORKER_BITS + (self.workers - 1).bit_length(), _FEWEST_RUNS_BITS)
        return Placement(self.workers, fine_bits, 0 if self.scatter else _LONGEST_RUN_BITS)

    def to_wire(self) -> list:
        return [*self[:-1], _pickled(self.algorithm) if isinstance(self.algorithm, type) else None]

    @classmethod
    def from_wire(cls, wire: list) -> Setup:
        *plain, layout, kernel, handlers, summing, algorithm = wire
        codes = (code and MachineCode(*code) for code in (kernel, handlers, summing))
        return cls(*plain, Layout(*layout), *codes, algorithm)  # type: ignore[call-arg]


def _pickled(algorithm: type[Algorithm]) -> bytes:
    from lollipy.worker.pickling import pickled

    return pickled(algorithm)
