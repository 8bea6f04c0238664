"""The loop that delivers messages, in slices short enough for a worker to keep up with its peers."""

import math

from lollipy.kernel.accessors import store_of, table_of, vertex_at, view_at
from lollipy.kernel.announce import (
    announce_additions,
    announce_quiet,
    close_quiet_round,
    retract_edges,
    retract_vertices,
    revise_vertices,
)
from lollipy.kernel.copies import ANY_SERIAL
from lollipy.kernel.edges import prefetch_runs, remove_half
from lollipy.kernel.failure import call_view
from lollipy.kernel.index import find_targets
from lollipy.kernel.intake import take_in
from lollipy.kernel.memory import CACHE_LINE, item, swap
from lollipy.kernel.outbox import give_back_room, outbox
from lollipy.kernel.queued_messages import count_queued, enqueue, is_message_due, take_due_messages
from lollipy.kernel.records import (
    DETACH,
    DETACH_IN,
    DETACH_OUT,
    FINDS_OUT,
    GROUP,
    LARGEST_GROUP,
    MESSAGE_KINDS,
    NO_SLOT,
    SCANS_IN,
    SCANS_OUT,
    Call,
    Envelope,
    Phase,
    Status,
    Store,
    ViewState,
)
from lollipy.kernel.reorder import reorder
from lollipy.kernel.restart_policy import should_restart
from lollipy.kernel.spreading import is_spreading, take_asked, take_steps
from lollipy.kernel.sum_records import Sums
from lollipy.kernel.table import first_entry, home
from lollipy.kernel.vertex_queue import is_waiting, lowest_turn, take_turns
from lollipy.kernel.view_lifecycle import announce_members, catch_up, restart
from lollipy.native.primitives import (
    address_of,
    at,
    c_function,
    call_handler,
    inlined,
    native,
    out_of_line,
    prefetch,
)
from lollipy.native.structs import Address

_call_python = c_function("PyObject_CallNoArgs", 1)
_release_python = c_function("Py_DecRef", 1)

_OUT = FINDS_OUT | SCANS_OUT
_FEWEST_OUT_OF_ORDER = 32  # so that a small example, or its trace, shows the lowest priority first


@native
def _prefetch_edges(view: ViewState, call: int, count: int) -> None:
    """Fetch the edges that handlers have used before, for the messages whose places are in `group_items`."""
    slots, messages, wanted = view.group_slots, view.group_messages, view.group_items
    store = store_of(view)
    for index in range(count):
        habit = view.habits[call * MESSAGE_KINDS + at(Envelope, messages[wanted[index]]).kind]
        prefetch(
            address_of(table_of(store.outgoing if habit & _OUT else store.incoming, slots[wanted[index]]))
        )
    for index in range(count):
        slot, message = slots[wanted[index]], at(Envelope, messages[wanted[index]])
        habit = view.habits[call * MESSAGE_KINDS + message.kind]
        side = store.outgoing if habit & _OUT else store.incoming
        if habit & (SCANS_OUT | SCANS_IN):
            wanted[index] = first_entry(table_of(side, slot))
        else:
            wanted[index] = home(table_of(side, slot), side.shape.stride, message.sender)
    prefetch_runs(view, count)


@out_of_line
def _detach_group(view: ViewState, size: int) -> None:
    store = store_of(view)
    for index in range(size):
        message, slot = at(Envelope, view.group_messages[index]), view.group_slots[index]
        if slot != NO_SLOT:
            side = store.incoming if message.kind == DETACH_IN else store.outgoing
            remove_half(store, side, slot, message.sender, DETACH, math.nan, ANY_SERIAL)


@native
def _deliver_group(view: ViewState, size: int) -> None:
    """Deliver the messages at `group_messages`; those for a vertex that is gone are dropped."""
    slots, messages, habits, any_habit, with_habits = view.group_slots, view.group_messages, view.habits, 0, 0
    if view.filter:
        size = call_view(view.filter, view, 0, size, 0)
    else:
        for index in range(size):
            view.received[at(Envelope, messages[index]).kind] += 1
    for index in range(size):
        any_habit |= habits[at(Envelope, messages[index]).kind]
    if any_habit:
        for index in range(size):
            view.group_items[with_habits] = index
            with_habits += (habits[at(Envelope, messages[index]).kind] != 0) & (slots[index] != NO_SLOT)
        _prefetch_edges(view, Call.ARRIVE.value, with_habits)
    for index in range(call_view(view.deliver, view, Call.ARRIVE.value, size, 0)):
        enqueue(view, slots[index], messages[index], view.group_priorities[index])


@inlined
def _take_from_inbox(view: ViewState) -> int:
    """Make the inbox's next messages the group, and return its size."""
    stride, messages = view.inbox.stride, view.group_messages
    group, size = item(view.inbox, view.inbox_read), min(GROUP, view.inbox.size - view.inbox_read)
    view.inbox_read += size
    for line in range(group + size * stride, group + 2 * size * stride, CACHE_LINE):
        prefetch(line)
    for index in range(size):
        messages[index] = group + index * stride
    return size


@native
def _receive_due(view: ViewState, is_wanted: bool) -> int:
    """Handle some messages whose turn has come."""
    size, slots = take_due_messages(view), view.group_slots
    find_targets(view, size)
    present = 0
    for index in range(size):
        view.group_items[present] = index
        present += slots[index] != NO_SLOT
    for index in range(present):
        vertex_at(view, slots[view.group_items[index]]).lowest_queued = math.inf
    _prefetch_edges(view, Call.RECEIVE.value, present)
    if is_wanted:
        call_view(view.deliver, view, Call.RECEIVE.value, size, 0)
    return size


@inlined
def _has_sums(view: ViewState) -> bool:
    return view.sums != 0 and at(Sums, view.sums).are_waiting


@inlined
def _has_news(store: Store) -> bool:
    """Whether the views have yet to hear of a change, or a vertex awaits quiet."""
    news = store.outgoing.touched.size + store.outgoing.fresh.size
    news += store.incoming.touched.size + store.incoming.fresh.size
    for number in range(store.views.size):
        news += view_at(store, number).awaiting_quiet.size
    return news + store.born.size + store.doomed.size + store.stripped.size + store.revised.size > 0


@native
def interpret(view: ViewState, call: int, slot: int, subject: Address) -> int:
    """The handler of an algorithm that is not compiled. Its caller must hold the GIL."""
    view.call, view.slot, view.item = call, slot, subject
    result = _call_python(view.interpreter)
    if result == 0:
        raise RuntimeError  # unwinds the kernel; ctypes then raises Python's own pending exception
    _release_python(result)
    take_asked(view)
    return view.returned


@native
def begin(view_state: ViewState, phase: int, events: Address, count: int) -> int:
    """Start a phase, with the epoch's events if it is the first. Topology goes before any message.

    The phases from RESTART on concern this view alone, and the others all views of its store.
    """
    store = store_of(view_state)
    store.phase = phase
    store.silent = not (store.all_views & ~store.muted or store.mixed)
    for number in range(store.views.size):
        view = view_at(store, number)
        if view.interpreter:
            interpret(view, Call.PHASE.value, phase, view.bit == view_state.bit)
        view.vertex_queue.opening = view.vertex_queue.untouched = 0
        if view.sums:
            at(Sums, view.sums).rounds = 0
        if phase == Phase.EXTEND:
            close_quiet_round(view)
        if count:
            view.is_fresh = False
        if count and phase != Phase.GATHER:
            give_back_room(view)
    if count:
        take_in(store, events, count)
    if phase == Phase.RETRACT:
        retract_edges(store)
        if store.revised.size:
            revise_vertices(store)
        retract_vertices(store)
    elif phase == Phase.EXTEND:
        announce_additions(store)
        retract_vertices(store)
        for number in range(store.views.size):
            announce_quiet(view_at(store, number))
    elif phase == Phase.RESTART:
        restart(view_state)
    elif phase == Phase.CATCH_UP or phase == Phase.START_OVER:
        catch_up(view_state, phase == Phase.START_OVER and view_state.lasting_edge_state)
    elif phase == Phase.MEMBERS:
        announce_members(view_state)
    if (phase == Phase.RELEASE or (phase == Phase.EXTEND and count)) and not _has_news(store):
        reorder(store)  # a load's own messages gain from it, and the first update need not wait for it
    return 0


@native
def advance(view: ViewState, deliveries: int, ordered: int) -> int:
    """Deliver about so many messages, and handle about so many queued ones. Return a Status."""
    own, store, sums = outbox(view, view.worker), store_of(view), at(Sums, view.sums)
    vertex_queue, store.running = view.vertex_queue, view.bit
    # With many messages waiting, peers have many too, and frames can be fewer and larger.
    waiting = view.inbox.size - view.inbox_read + own.size
    deliveries = max(deliveries, min(waiting, store.limits.longest_slice) // 3)
    view.epoch_work += view.awaiting_quiet.size > 0  # on_quiet can go on for ever with no message
    while deliveries > 0:
        if should_restart(view):
            store.gave_up, store.muted = store.gave_up | view.bit, store.muted | view.bit
        is_wanted, size = not store.gave_up & view.bit, 0
        if view.inbox_read < view.inbox.size:
            size = _take_from_inbox(view)
            if sums:
                size, deliveries = call_handler(sums.absorb, view, 0, size, 0), deliveries - 1
        elif own.size:
            view.inbox.size = view.inbox_read = 0
            swap(view.inbox, own)
        elif view.steps_taken == view.steps.size and is_message_due(view):
            deliveries -= _receive_due(view, is_wanted)
        elif is_spreading(view):
            size = take_steps(view, is_wanted)
            deliveries -= 1 + min(view.steps.size, LARGEST_GROUP) - size  # steps that sent nothing here
        elif ordered > 0 and is_waiting(vertex_queue):
            taken = take_turns(vertex_queue, store.limits, 0 < count_queued(view) < _FEWEST_OUT_OF_ORDER)
            ordered, view.epoch_work = ordered - taken, view.epoch_work + taken
        elif ordered > 0 and _has_sums(view):
            size, ordered = call_handler(sums.take, view, 0, 0, 0), ordered - 1
        else:
            break
        if size:
            deliveries, view.recent_work = deliveries - size, view.recent_work + size
            view.epoch_work += size
            find_targets(view, size)
            if at(Envelope, view.group_messages[0]).kind >= DETACH_OUT:  # that phase has no other messages
                _detach_group(view, size)
            elif is_wanted:
                _deliver_group(view, size)
    view.floor = lowest_turn(vertex_queue)
    if _has_sums(view):  # which keeps the workers' rounds in step
        view.floor = min(view.floor, float(sums.rounds))
    if view.inbox_read < view.inbox.size or own.size or is_spreading(view):
        return Status.DELIVERING.value
    if is_waiting(vertex_queue) or _has_sums(view):
        return Status.QUEUED.value
    view.parcels.size = view.free_parcels.size = vertex_queue.taken = 0
    return Status.HAS_NEWS.value if _has_news(store) else Status.DONE.value
