"""The loop that delivers messages, in slices short enough for a worker to keep up with its peers."""

import math

from lollipy.kernel.announce import extend, restart, retract
from lollipy.kernel.copies import ANY_SERIAL
from lollipy.kernel.edges import apply_events, prefetch_edge, remove_half
from lollipy.kernel.mail import outbox
from lollipy.kernel.memory import item, swap
from lollipy.kernel.queue import drop_lowest, enqueue
from lollipy.kernel.records import (
    ANNOUNCED,
    DETACH,
    DETACH_IN,
    DETACH_OUT,
    FINDS_IN,
    FINDS_OUT,
    GROUP,
    MESSAGE_KINDS,
    NO_SLOT,
    SCANS_IN,
    SCANS_OUT,
    Call,
    Core,
    Envelope,
    Phase,
    Queued,
    Status,
)
from lollipy.kernel.table import first_entry, home
from lollipy.kernel.vertices import INDEX_STRIDE, refresh, slot_of, table_of, vertex_at
from lollipy.native.primitives import address_of, at, c_function, call_handler, inlined, native, prefetch
from lollipy.native.structs import Address

_call_python = c_function("PyObject_CallNoArgs", 1)
_release_python = c_function("Py_DecRef", 1)

_MOST_OUT_OF_ORDER = 32
_QUEUED_PER_EARLY_MESSAGE = 64
_CACHE_LINE = 64


@inlined
def _prefetch_tables(core: Core, slot: int, habit: int) -> None:
    if habit & (FINDS_OUT | SCANS_OUT):
        prefetch(address_of(table_of(core.outgoing, slot)))
    if habit & (FINDS_IN | SCANS_IN):
        prefetch(address_of(table_of(core.incoming, slot)))


@inlined
def _prefetch_edges(core: Core, slot: int, sender: int, habit: int) -> None:
    if habit & FINDS_OUT:
        prefetch_edge(core.outgoing, slot, sender)
    if habit & FINDS_IN:
        prefetch_edge(core.incoming, slot, sender)
    if habit & SCANS_OUT:
        prefetch(first_entry(table_of(core.outgoing, slot)))
        prefetch(first_entry(table_of(core.outgoing, slot)) + _CACHE_LINE)
    if habit & SCANS_IN:
        prefetch(first_entry(table_of(core.incoming, slot)))


@inlined
def _call(core: Core, call: int, slot: int, message: Envelope) -> float:
    core.uses = 0
    priority = call_handler(core.handler, core, call, slot, address_of(message))
    core.habits[call * MESSAGE_KINDS + message.kind] |= core.uses
    return priority


@inlined
def _deliver(core: Core, slot: int, message: Envelope) -> None:
    if message.kind >= DETACH_OUT:
        side = core.incoming if message.kind == DETACH_IN else core.outgoing
        remove_half(core, side, slot, message.sender, DETACH, math.nan, ANY_SERIAL)
    elif vertex_at(core, slot).flags & ANNOUNCED:
        priority = _call(core, Call.ARRIVE.value, slot, message)
        if abs(priority) < math.inf:
            enqueue(core, slot, address_of(message), priority)


@native
def _deliver_group(core: Core) -> int:
    """Deliver the next messages of the inbox; those for a vertex that is gone are dropped."""
    slots, stride = core.group_slots, core.inbox.stride
    group, size = item(core.inbox, core.inbox_read), min(GROUP, core.inbox.size - core.inbox_read)
    core.inbox_read += size
    for index in range(size):
        prefetch(home(core.index, INDEX_STRIDE, at(Envelope, group + index * stride).target))
    any_habit = 0
    for index in range(size):
        message = at(Envelope, group + index * stride)
        slots[index] = slot = slot_of(core, message.target)
        prefetch(item(core.vertices, slot))
        _prefetch_tables(core, slot, core.habits[message.kind])
        any_habit |= core.habits[message.kind]
        core.received[message.kind] += 1
    for index in range(size if any_habit else 0):
        message = at(Envelope, group + index * stride)
        if slots[index] != NO_SLOT:
            _prefetch_edges(core, slots[index], message.sender, core.habits[message.kind])
    for index in range(size):
        if slots[index] != NO_SLOT:
            _deliver(core, slots[index], at(Envelope, group + index * stride))
    return size


@native
def _receive_lowest(core: Core) -> int:
    """Handle the lowest queued messages. Taking a few at once lets their memory be fetched together."""
    slots, messages = core.group_slots, core.group_items
    size = min(1 + core.queue.size // _QUEUED_PER_EARLY_MESSAGE, _MOST_OUT_OF_ORDER)
    for index in range(size):
        lowest = at(Queued, core.queue.base)
        slots[index], messages[index] = lowest.slot, item(core.parcels, lowest.parcel)
        prefetch(messages[index])
        prefetch(item(core.vertices, slots[index]))
        prefetch(address_of(table_of(core.outgoing, slots[index])))
        drop_lowest(core)
    for index in range(size):
        message = at(Envelope, messages[index])
        _prefetch_edges(core, slots[index], message.sender, core.habits[MESSAGE_KINDS + message.kind])
    for index in range(size):
        vertex_at(core, slots[index]).lowest_queued = math.inf
        _call(core, Call.RECEIVE.value, slots[index], at(Envelope, messages[index]))
    return size


@inlined
def _has_news(core: Core) -> bool:
    """Whether the algorithm has yet to hear of a change, or a vertex awaits quiet."""
    edges = core.outgoing.touched.size + core.outgoing.fresh.size
    edges += core.incoming.touched.size + core.incoming.fresh.size
    return edges + core.born.size + core.doomed.size + core.awaiting_quiet.size > 0


@native
def begin(core: Core, phase: int, events: Address, count: int, stride: int) -> int:
    """Start a phase, with the epoch's events if it is the first. Topology goes before any message."""
    core.phase = phase
    if count:
        apply_events(core, events, count, stride)
    if phase == Phase.RESTART:
        restart(core)
    elif phase == Phase.REMEMBER:
        refresh(core, core.reported, False)
    elif phase != Phase.DETACH:
        retract(core)
        if phase == Phase.EXTEND:
            extend(core)
    return 0


@native
def advance(core: Core, deliveries: int, ordered: int) -> int:
    """Deliver about so many messages, and handle about so many queued ones. Return a Status."""
    own = outbox(core, core.worker)
    while deliveries > 0:
        if core.inbox_read < core.inbox.size:
            deliveries -= _deliver_group(core)
        elif own.size:
            core.inbox.size = core.inbox_read = 0
            swap(core.inbox, own)
        elif core.queue.size and ordered > 0:
            ordered -= _receive_lowest(core)
        else:
            break
    core.floor = at(Queued, core.queue.base).priority if core.queue.size else math.inf
    if core.inbox_read < core.inbox.size or own.size:
        return Status.DELIVERING.value
    if core.queue.size:
        return Status.QUEUED.value
    core.parcels.size = core.free_parcels.size = 0
    return Status.HAS_NEWS.value if _has_news(core) else Status.DONE.value


@native
def converge(core: Core, budget: int) -> int:
    """Run a lone partition towards the end of its epoch; its own quiet is everyone's. Return a Status."""
    for _ in range(GROUP):
        status = advance(core, budget, budget)
        if status != Status.HAS_NEWS:
            return status
        core.muted |= core.wants_restart and core.phase == Phase.RETRACT
        begin(core, Phase.RETRACT.value if core.phase == Phase.DETACH else Phase.EXTEND.value, 0, 0, 0)
    return Status.DELIVERING.value


@native
def interpret(core: Core, call: int, slot: int, subject: Address) -> float:
    """The handler of an algorithm that is not compiled. Its caller must hold the GIL."""
    core.call, core.slot, core.item = call, slot, subject
    result = _call_python(core.interpreter)
    if result == 0:
        raise RuntimeError  # unwinds the kernel; ctypes then raises Python's own pending exception
    _release_python(result)
    return core.priority
