"""Takes an epoch's events into the store, a cache-sized share of the vertices at a time."""

from lollipy.events import Op
from lollipy.kernel.accessors import table_of
from lollipy.kernel.announce import announce_additions, retract_edges
from lollipy.kernel.edges import apply_events, detach_doomed
from lollipy.kernel.index import slot_of
from lollipy.kernel.memory import CACHE_LINE, copy_record, item, reserve
from lollipy.kernel.records import AHEAD, MOST_SHARES, NO_SLOT, SCRAMBLE, HalfEvent, Phase, Store
from lollipy.kernel.reorder import reorder
from lollipy.kernel.table import home
from lollipy.native.primitives import (
    address_of,
    at,
    bit_length,
    inlined,
    native,
    prefetch,
    shift_right,
    wrapping_product,
)
from lollipy.native.structs import Address

_NEIGHBOURS_BITS = 6  # a run of ids shares cache lines and pages, and so stays together
_PLAIN_ADDING = 1 << Op.ADD_EDGE | 1 << Op.ADD_VERTEX
_ADDING = _PLAIN_ADDING | 1 << Op.SET_WEIGHT


@inlined
def _share(event: HalfEvent, bits: int) -> int:
    return (
        shift_right(wrapping_product(event.vertex >> _NEIGHBOURS_BITS, SCRAMBLE), 64 - bits) << 1
        | event.incoming
    )


@native
def _sort_into_shares(store: Store, events: Address, count: int, bits: int) -> Address:
    """A stable counting sort, by vertex and then side. It leaves each share's end in `share_ends`."""
    ends, stride = store.share_ends, store.sorted_events.stride
    for share in range(2 << bits):
        ends[share] = 0
    for address in range(events, events + count * stride, stride):
        ends[_share(at(HalfEvent, address), bits)] += stride
    start = first = reserve(store.sorted_events, count)
    for share in range(2 << bits):
        ends[share], start = start, start + ends[share]
    for address in range(events, events + count * stride, stride):
        share = _share(at(HalfEvent, address), bits)
        copy_record(ends[share], address, stride)
        ends[share] += stride
    return first


@native
def _is_one_way(store: Store, events: Address, end: Address) -> bool:
    """Whether the events only add or only remove, so that none can undo another.

    Under a sum they still can, with weights of both signs. So can copies with other attributes.
    """
    if store.sums or store.copy_bytes:
        return False
    ops = 0
    for address in range(events, end, store.sorted_events.stride):
        ops |= 1 << at(HalfEvent, address).op
    return ops & _ADDING == 0 or ops == ops & _PLAIN_ADDING


@native
def _first_incoming(events: Address, count: int, stride: int) -> Address:
    """The router puts an epoch's outgoing halves before its incoming ones."""
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if at(HalfEvent, events + middle * stride).incoming else (middle + 1, high)
    return events + low * stride


@native
def _take_share(store: Store, events: Address, incoming: Address, end: Address) -> None:
    apply_events(store, store.outgoing, events, incoming)
    apply_events(store, store.incoming, incoming, end)
    if store.phase != Phase.DETACH:
        retract_edges(store)
    if store.phase == Phase.EXTEND or store.phase == Phase.GATHER:
        announce_additions(store)


@inlined
def fetch_ahead(store: Store, events: Address, count: int) -> None:
    """Epochs of an event or two can overlap their cache misses only with those of later ones."""
    stride = store.sorted_events.stride
    if count > 2 * AHEAD:
        far, near = at(HalfEvent, events + 2 * AHEAD * stride), at(HalfEvent, events + AHEAD * stride)
        slot = slot_of(store, far.vertex)
        prefetch(address_of(table_of(store.incoming if far.incoming else store.outgoing, slot)))
        prefetch(item(store.first.vertices, slot))
        slot, side = slot_of(store, near.vertex), store.incoming if near.incoming else store.outgoing
        if slot != NO_SLOT:
            edge = home(table_of(side, slot), side.shape.stride, near.neighbour)
            prefetch(edge)
            prefetch(edge + CACHE_LINE)


@native
def take_in(store: Store, events: Address, count: int) -> None:
    """Handlers run after each share, while its edges are still in cache.

    Where events can undo each other, a share holds all events of its vertices, so that they are netted.
    """
    reorder(store)
    stride, per_share = store.sorted_events.stride, store.limits.events_per_share
    incoming, end = _first_incoming(events, count, stride), events + count * stride
    if count <= 4 * per_share or (
        count < store.limits.events_worth_sorting and _is_one_way(store, events, end)
    ):
        step = stride * (count if count <= 4 * per_share else per_share)
        for start in range(events, end, step):
            stop = min(start + step, end)
            _take_share(store, start, min(max(incoming, start), stop), stop)
    else:
        bits = min(bit_length(count // per_share), bit_length(MOST_SHARES) - 1)
        start = _sort_into_shares(store, events, count, bits)
        for share in range(1 << bits):
            _take_share(store, start, store.share_ends[2 * share], store.share_ends[2 * share + 1])
            start = store.share_ends[2 * share + 1]
    store.half_events += count
    detach_doomed(store)
