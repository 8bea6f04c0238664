"""Takes an epoch's events into the store, a cache-sized share of the vertices at a time."""

from lollipy.kernel.announce import announce_additions, retract_edges
from lollipy.kernel.edges import apply_events, detach_doomed
from lollipy.kernel.memory import copy_record, reserve
from lollipy.kernel.records import MOST_SHARES, Core, HalfEvent, Phase
from lollipy.native.primitives import at, bit_length, inlined, native, shift_right, wrapping_product
from lollipy.native.structs import Address

_EVENTS_PER_SHARE = 512
_SCRAMBLE = 0x2545F4914F6CDD1D


@inlined
def _share(event: HalfEvent, bits: int) -> int:
    return shift_right(wrapping_product(event.vertex, _SCRAMBLE), 64 - bits) << 1 | event.incoming


@native
def _sort_into_shares(core: Core, events: Address, count: int, bits: int) -> Address:
    """A stable counting sort, by vertex and then side. It leaves each share's end in `share_ends`."""
    ends, stride = core.share_ends, core.sorted_events.stride
    for share in range(2 << bits):
        ends[share] = 0
    for address in range(events, events + count * stride, stride):
        ends[_share(at(HalfEvent, address), bits)] += stride
    start = first = reserve(core.sorted_events, count)
    for share in range(2 << bits):
        ends[share], start = start, start + ends[share]
    for address in range(events, events + count * stride, stride):
        share = _share(at(HalfEvent, address), bits)
        copy_record(ends[share], address, stride)
        ends[share] += stride
    return first


@native
def take_in(core: Core, events: Address, count: int) -> None:
    """All events of a vertex fall in one share, so its handlers can run while its edges are still in cache."""
    stride = core.sorted_events.stride
    bits = min(bit_length(count // _EVENTS_PER_SHARE), bit_length(MOST_SHARES) - 1)
    if bits < 2:
        bits, core.share_ends[1] = 0, events + count * stride
    else:
        events = _sort_into_shares(core, events, count, bits)
    for share in range(1 << bits):
        end = core.share_ends[2 * share + 1]
        apply_events(core, events, (end - events) // stride, stride)
        events = end
        if core.phase != Phase.DETACH:
            retract_edges(core)
        if core.phase == Phase.EXTEND:
            announce_additions(core)
    core.half_events += count
    detach_doomed(core)
