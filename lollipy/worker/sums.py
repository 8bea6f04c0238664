"""Sets up a view's summed messages."""

import ctypes

from lollipy.kernel.entries import Kernel
from lollipy.kernel.layout import Layout
from lollipy.kernel.records import GROUP, IndexEntry
from lollipy.kernel.sum_records import Heads, Sums
from lollipy.native.cache import cached
from lollipy.native.library import MachineCode, load
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.buffers import append

_ENTRIES = ("add", "broadcast", "absorb", "take", "forget")


def _compile() -> MachineCode:
    from lollipy.kernel import summing
    from lollipy.native.build import build

    return build({name: getattr(summing, name) for name in _ENTRIES})


def summing_code() -> MachineCode:
    return cached("summed messages", "", _compile)


def make_sums(kernel: Kernel, code: MachineCode, layout: Layout) -> Sums:
    addresses = load(code).addresses
    sums = Sums(**{name: addresses[name] for name in _ENTRIES})
    sums.kind, sums.offset = layout.summed
    sums.remembers_heads = not layout.keeps_edges  # those go with no announcement
    sums.cells_per_listed = THRESHOLDS.cells_per_listed_sum
    sums.other_keys.stride = sums.amounts.stride = sums.fractions.stride = sums.arena.chunks.stride = 8
    sums.heads.stride = sums.due.stride = sums.next.stride = 4
    sums.rows.stride, sums.shape.stride = ctypes.sizeof(Heads), ctypes.sizeof(IndexEntry)
    sums.envelopes.stride = layout.message_size
    append(kernel, sums.envelopes, bytes((GROUP + 1) * layout.message_size))  # the last stays blank
    return sums
