"""A worker's part in a phase: slices of work, and the frames that go out and come in between them.

This is the same over every transport. `work` leaves its frames in `exchange.frames`, to be sent.
"""

import ctypes

from lollipy.kernel.accessors import view_at
from lollipy.kernel.credit import accept, grant, new_frame, pay, price, recover, repay
from lollipy.kernel.failure import require_progress
from lollipy.kernel.intake import fetch_ahead
from lollipy.kernel.memory import copy_bytes, item, reserve
from lollipy.kernel.outbox import outbox
from lollipy.kernel.peer_frames import (
    Exchange,
    FrameHeader,
    Order,
    PeerFrame,
    Progress,
    Purpose,
    Stage,
    WorkerSet,
)
from lollipy.kernel.priority_sync import floors_with, forget_floors, is_ahead, must_tell
from lollipy.kernel.records import AHEAD, GROUP, Phase, Status, Store
from lollipy.kernel.scheduler import advance, begin
from lollipy.kernel.sequencer import has_worker, include, next_phase
from lollipy.native.primitives import address_of, at, inlined, native
from lollipy.native.structs import Address

_SET_BYTES, _ORDER_BYTES = ctypes.sizeof(WorkerSet), ctypes.sizeof(Order)


@inlined
def _enter(exchange: Exchange, header: FrameHeader) -> None:
    """Notice a new phase, from whichever of its frames comes first."""
    store = exchange.store
    exchange.serial, exchange.slices_unsent = header.serial, 0
    exchange.has_begun, exchange.order.phase = (
        not has_worker(header.members, exchange.worker),
        Phase.EXTEND.value,
    )
    copy_bytes(address_of(exchange.members), address_of(header.members), _SET_BYTES)
    for view in range(store.views.size):
        forget_floors(exchange, view)
    if exchange.epoch != header.order.epoch:
        exchange.epoch, store.epoch_start, store.epoch_events = header.order.epoch, 0, 0
        for view in range(store.views.size):
            view_at(store, view).epoch_work = 0


@native
def take(exchange: Exchange, header: FrameHeader, messages: Address, size: int) -> int:
    """Take in a frame, whose messages are `size` bytes."""
    if header.serial > exchange.serial:
        _enter(exchange, header)
    if header.purpose == Purpose.RETURN:
        recover(exchange, header)
    elif header.purpose == Purpose.CREDIT_REQUEST:
        grant(exchange, header.sender)
    elif header.serial == exchange.serial:  # a floor has no credit, and so can outlive its phase
        accept(exchange, header)
        if header.purpose == Purpose.MESSAGES:
            floors_with(exchange, header.view_index, header.sender).theirs = header.floor
        elif header.purpose == Purpose.GRANT:
            exchange.awaits_credit = False
        else:
            exchange.has_order = True
            copy_bytes(address_of(exchange.order), address_of(header.order), _ORDER_BYTES)
    if size:
        own = outbox(view_at(exchange.store, header.view_index), exchange.worker)
        copy_bytes(reserve(own, size // own.stride), messages, size)
        own.size += size // own.stride
    return 0


@inlined
def _lead(exchange: Exchange) -> None:
    exchange.is_quiet, frames = False, exchange.frames
    next_phase(exchange)
    exchange.needs_python |= exchange.sequencer.progress != Progress.RUNNING
    if frames.size and at(PeerFrame, item(frames, frames.size - 1)).peer == exchange.worker:
        frames.size -= 1
        take(exchange, at(PeerFrame, item(frames, frames.size)).header, 0, 0)


@inlined
def _outboxes_are_full(store: Store) -> bool:
    size = 0
    for view in range(store.views.size):
        for worker in range(store.placement.workers):
            size += outbox(view_at(store, view), worker).size * view_at(store, view).inbox.stride
    return size > store.limits.most_gathered_bytes


@inlined
def _obey(exchange: Exchange) -> None:
    """Begin the phase, unless its events or its totals are still on their way."""
    order, store, events = exchange.order, exchange.store, exchange.events
    if order.events > exchange.events_left or order.totals > exchange.totals:
        return
    exchange.has_order, exchange.has_begun = False, True
    exchange.events += order.events * store.sorted_events.stride
    exchange.events_left -= order.events
    exchange.needs_python |= order.events > 0 and not exchange.events_left
    store.muted, store.epoch_events, view_state = order.muted, store.epoch_events + order.events, store.first
    for view in range(store.views.size):
        if view_at(store, view).bit == 1 << order.view_number:
            view_state = view_at(store, view)
    for index in range(min(order.events, AHEAD)):
        fetch_ahead(store, events + index * store.sorted_events.stride, exchange.events_left)
    begin(view_state, order.phase, events, order.events)
    if order.phase == Phase.GATHER:
        exchange.news.outboxes_are_full |= _outboxes_are_full(store)


@inlined
def _run_slice(exchange: Exchange) -> int:
    """Return the Stage that the worker will be in, once its frames have gone."""
    stage, store = Stage.IDLE.value, exchange.store
    store.gave_up, store.muted = store.gave_up | exchange.news.gave_up, store.muted | exchange.news.gave_up
    for view in range(exchange.store.views.size):
        view_state = view_at(exchange.store, view)
        ordered = 0 if is_ahead(exchange, view, view_state.floor) else exchange.ordered
        if ordered:
            exchange.earlier_floors[view] = view_state.floor
        worked = view_state.epoch_work
        status = advance(view_state, exchange.deliveries, ordered)
        if store.patience and view_state.epoch_work != worked:
            require_progress(view_state)
        if status == Status.HAS_NEWS:
            include(exchange.news.unfinished, exchange.worker)
        elif status == Status.QUEUED and is_ahead(exchange, view, view_state.floor):
            stage = max(stage, Stage.AHEAD.value)
        elif status != Status.DONE:
            stage = Stage.WORKING.value
    return stage


@inlined
def _collect_news(exchange: Exchange) -> None:
    news, store = exchange.news, exchange.store
    include(news.active, exchange.worker)
    news.wants_restart, store.wants_restart = news.wants_restart | store.wants_restart, 0
    news.gave_up, news.failed = news.gave_up | store.gave_up, news.failed | store.failed


@inlined
def _count_frames(exchange: Exchange) -> int:
    count = 0
    for view in range(exchange.store.views.size):
        view_state = view_at(exchange.store, view)
        most = max(exchange.largest_frame // view_state.inbox.stride, 1)
        for peer in range(exchange.workers):
            size = outbox(view_state, peer).size
            if size and peer != exchange.worker:
                count += (size + most - 1) // most
    return count


@inlined
def _holds(exchange: Exchange, count: int) -> bool:
    """Whether too little work has been done since the last frames to be worth so many more."""
    return exchange.slices_unsent * exchange.frames_per_slice < min(count, exchange.workers - 1)


@inlined
def _write_frames(exchange: Exchange, stage: int, count: int, each: int) -> None:
    """Empty the outboxes. A worker that falls idle sends all its credit with the last of them."""
    for view in range(exchange.store.views.size):
        view_state = view_at(exchange.store, view)
        most = max(exchange.largest_frame // view_state.inbox.stride, 1)
        for step in range(1, exchange.workers):  # so that not all write to the same peer at once
            peer = (exchange.worker + step) % exchange.workers
            box, floors, start = outbox(view_state, peer), floors_with(exchange, view, peer), 0
            while start < box.size or must_tell(floors, view_state.floor, stage != Stage.WORKING):
                frame, size = new_frame(exchange, peer, Purpose.MESSAGES.value), min(box.size - start, most)
                frame.messages, frame.size = box.base + start * box.stride, size * box.stride
                frame.header.view_index = view
                frame.header.floor = floors.told = view_state.floor
                if size:
                    count -= 1
                    frame.header.news.gave_up = exchange.store.gave_up
                    pay(
                        exchange, frame.header, exchange.credit if stage == Stage.IDLE and not count else each
                    )
                start += size
            exchange.messages_sent += box.size
            box.size = 0


@native
def work(exchange: Exchange) -> int:
    """Do a slice of work if the worker may, and return its Stage."""
    if exchange.is_quiet:
        _lead(exchange)
        if exchange.frames.size:  # the others should start while the leader does
            return Stage.WORKING.value
    if exchange.has_order:
        _obey(exchange)
    if not exchange.credit:
        return Stage.IDLE.value
    if not exchange.has_begun:
        return Stage.AWAITS_BEGIN.value
    if exchange.awaits_credit:
        return Stage.AWAITS_CREDIT.value
    gathers = exchange.order.phase == Phase.GATHER
    stage = Stage.IDLE.value if gathers else _run_slice(exchange)
    _collect_news(exchange)
    if not gathers:
        count = _count_frames(exchange)
        exchange.slices_unsent += 1
        if stage == Stage.WORKING and _holds(exchange, count):
            return stage
        each = price(exchange, count, stage != Stage.IDLE)
        if not each:
            return Stage.AWAITS_CREDIT.value
        exchange.slices_unsent = 0
        _write_frames(exchange, stage, count, each)
    if stage == Stage.IDLE and exchange.credit:
        repay(exchange, exchange.credit)
    return Stage.WORKING.value if exchange.is_quiet else stage


@native
def play(exchange: Exchange, plan: Address, size: int) -> int:
    """As the leader, take up a plan of so many bytes."""
    sequencer = exchange.sequencer
    sequencer.plan, sequencer.plan_end, sequencer.progress = plan, plan + size, Progress.RUNNING.value
    exchange.is_quiet = True
    return 0


@native
def converge(exchange: Exchange) -> int:
    """Work in a lone partition for a short while, and return its Progress."""
    for _ in range(GROUP):
        work(exchange)
        if not exchange.is_quiet:  # a whole slice of work, or the end
            break
    return exchange.sequencer.progress
