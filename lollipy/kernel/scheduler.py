"""The loop that delivers messages, in slices short enough for a worker to keep up with its peers."""

import math

from lollipy.kernel.announce import announce_additions, announce_quiet, close_quiet_round, restart, retract_edges, retract_vertices
from lollipy.kernel.copies import ANY_SERIAL
from lollipy.kernel.edges import prefetch_runs, remove_half
from lollipy.kernel.index import prefetch_key, slot_of
from lollipy.kernel.intake import take_in
from lollipy.kernel.mail import outbox
from lollipy.kernel.memory import item, swap
from lollipy.kernel.queue import drop_lowest, enqueue, lowest_priority
from lollipy.kernel.records import (
    ANNOUNCED,
    DETACH,
    DETACH_IN,
    DETACH_OUT,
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
from lollipy.kernel.vertices import remember, table_of, vertex_at
from lollipy.native.primitives import address_of, at, c_function, call_handler, inlined, native, prefetch
from lollipy.native.structs import Address

_call_python = c_function("PyObject_CallNoArgs", 1)
_release_python = c_function("Py_DecRef", 1)

_OUT = FINDS_OUT | SCANS_OUT
_MOST_OUT_OF_ORDER = 32
_QUEUED_PER_EARLY_MESSAGE = 64


@native
def _prefetch_edges(core: Core, call: int, count: int) -> None:
    """Fetch the edges that handlers have used before, for each message in the group."""
    slots, messages, runs = core.group_slots, core.group_messages, 0
    for index in range(count):
        habit = core.habits[call * MESSAGE_KINDS + at(Envelope, messages[index]).kind]
        if habit:
            prefetch(address_of(table_of(core.outgoing if habit & _OUT else core.incoming, slots[index])))
    for index in range(count):
        message = at(Envelope, messages[index])
        habit = core.habits[call * MESSAGE_KINDS + message.kind]
        if habit and slots[index] != NO_SLOT:
            side = core.outgoing if habit & _OUT else core.incoming
            table = table_of(side, slots[index])
            scans = habit & (SCANS_OUT | SCANS_IN)
            core.group_items[runs] = first_entry(table) if scans else home(table, side.shape.stride, message.sender)
            runs += 1
    prefetch_runs(core, runs)


@inlined
def _call(core: Core, call: int, slot: int, message: Envelope) -> float:
    priority = call_handler(core.handler, core, call, slot, address_of(message))
    if core.uses:
        core.habits[call * MESSAGE_KINDS + message.kind] |= core.uses
        core.uses = 0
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
        prefetch_key(core, at(Envelope, group + index * stride).target)
    habits = 0
    for index in range(size):
        message = at(Envelope, group + index * stride)
        slots[index], core.group_messages[index] = slot_of(core, message.target), address_of(message)
        habits |= core.habits[message.kind]
    for index in range(size):
        prefetch(item(core.vertices, slots[index]))
    if habits:
        _prefetch_edges(core, Call.ARRIVE.value, size)
    for index in range(size):
        message = at(Envelope, group + index * stride)
        core.received[message.kind] += 1
        if slots[index] != NO_SLOT:
            _deliver(core, slots[index], message)
    return size


@native
def _receive_lowest(core: Core) -> int:
    """Handle the lowest queued messages. Taking a few at once lets their memory be fetched together."""
    slots, messages = core.group_slots, core.group_messages
    size = min(1 + core.queue.size // _QUEUED_PER_EARLY_MESSAGE, _MOST_OUT_OF_ORDER)
    for index in range(size):
        lowest = at(Queued, core.queue.base)
        slots[index], messages[index] = lowest.slot, item(core.parcels, lowest.parcel)
        drop_lowest(core)
    for index in range(size):
        prefetch(messages[index])
        prefetch(item(core.vertices, slots[index]))
    _prefetch_edges(core, Call.RECEIVE.value, size)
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
def begin(core: Core, phase: int, events: Address, count: int) -> int:
    """Start a phase, with the epoch's events if it is the first. Topology goes before any message."""
    core.phase = phase
    if phase == Phase.EXTEND:
        close_quiet_round(core)
    if count:
        take_in(core, events, count)
    if phase == Phase.RETRACT:
        retract_edges(core)
        retract_vertices(core)
    elif phase == Phase.EXTEND:
        announce_additions(core)
        announce_quiet(core)
    elif phase == Phase.RESTART:
        restart(core)
    elif phase == Phase.REMEMBER:
        remember(core, False)
    core.uses = 0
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
    core.floor = lowest_priority(core)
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
        begin(core, Phase.RETRACT.value if core.phase == Phase.DETACH else Phase.EXTEND.value, 0, 0)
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
