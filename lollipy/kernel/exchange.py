"""A worker's part in a phase: slices of work, and the frames that go out and come in between them.

This is the same over every transport. `work` leaves its frames in `exchange.frames`, to be sent.
"""

import ctypes

from lollipy.kernel.accessors import view_at
from lollipy.kernel.credit import accept, grant, new_frame, pay, price, recover, repay
from lollipy.kernel.memory import copy_bytes, reserve
from lollipy.kernel.outbox import outbox
from lollipy.kernel.peer_frames import Exchange, FrameHeader, Purpose, Stage, WorkerSet
from lollipy.kernel.priority_sync import floors_with, forget_floors, is_ahead, must_tell
from lollipy.kernel.records import Status
from lollipy.kernel.scheduler import advance
from lollipy.native.primitives import address_of, inlined, native
from lollipy.native.structs import Address

_SET_BYTES = ctypes.sizeof(WorkerSet)


@inlined
def _include(workers: WorkerSet, worker: int) -> None:
    workers.words[worker >> 6] |= 1 << (worker & 63)


@inlined
def _enter(exchange: Exchange, stamp: FrameHeader) -> None:
    """Notice a new phase, from whichever of its frames comes first."""
    exchange.serial, exchange.gathers, exchange.slices_unsent = stamp.serial, False, 0
    exchange.has_begun = not stamp.members.words[exchange.worker >> 6] >> (exchange.worker & 63) & 1
    copy_bytes(address_of(exchange.members), address_of(stamp.members), _SET_BYTES)
    for view in range(exchange.store.views.size):
        forget_floors(exchange, view)


@native
def take(exchange: Exchange, stamp: FrameHeader, messages: Address, size: int) -> int:
    """Take in a frame, whose messages are `size` bytes."""
    if stamp.serial > exchange.serial:
        _enter(exchange, stamp)
    if stamp.purpose == Purpose.RETURN:
        recover(exchange, stamp)
    elif stamp.purpose == Purpose.CREDIT_REQUEST:
        grant(exchange, stamp.sender)
    elif stamp.serial == exchange.serial:  # a floor has no credit, and so can outlive its phase
        accept(exchange, stamp)
        if stamp.purpose == Purpose.MESSAGES:
            floors_with(exchange, stamp.view_index, stamp.sender).theirs = stamp.floor
        elif stamp.purpose == Purpose.GRANT:
            exchange.awaits_credit = False
        else:
            exchange.has_begun, exchange.gathers = True, stamp.purpose == Purpose.GATHER
    if size:
        own = outbox(view_at(exchange.store, stamp.view_index), exchange.worker)
        copy_bytes(reserve(own, size // own.stride), messages, size)
        own.size += size // own.stride
    return 0


@inlined
def _run_slice(exchange: Exchange) -> int:
    """Return the Stage that the worker will be in, once its frames have gone."""
    stage, store = Stage.IDLE.value, exchange.store
    store.gave_up, store.muted = store.gave_up | exchange.news.gave_up, store.muted | exchange.news.gave_up
    for view in range(exchange.store.views.size):
        core = view_at(exchange.store, view)
        ordered = 0 if is_ahead(exchange, view, core.floor) else exchange.ordered
        if ordered:
            exchange.earlier_floors[view] = core.floor
        status = advance(core, exchange.deliveries, ordered)
        if status == Status.HAS_NEWS:
            _include(exchange.news.unfinished, exchange.worker)
        elif status == Status.QUEUED and is_ahead(exchange, view, core.floor):
            stage = max(stage, Stage.AHEAD.value)
        elif status != Status.DONE:
            stage = Stage.WORKING.value
    exchange.news.wants_restart |= store.wants_restart
    exchange.news.gave_up |= store.gave_up
    return stage


@inlined
def _count_frames(exchange: Exchange) -> int:
    count = 0
    for view in range(exchange.store.views.size):
        core = view_at(exchange.store, view)
        most = exchange.largest_frame // core.inbox.stride
        for peer in range(exchange.workers):
            size = outbox(core, peer).size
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
        core = view_at(exchange.store, view)
        most = exchange.largest_frame // core.inbox.stride
        for step in range(1, exchange.workers):  # so that not all write to the same peer at once
            peer = (exchange.worker + step) % exchange.workers
            box, floors, start = outbox(core, peer), floors_with(exchange, view, peer), 0
            while start < box.size or must_tell(floors, core.floor, stage != Stage.WORKING):
                frame, size = new_frame(exchange, peer, Purpose.MESSAGES.value), min(box.size - start, most)
                frame.messages, frame.size = box.base + start * box.stride, size * box.stride
                frame.stamp.view_index = view
                frame.stamp.floor = floors.told = core.floor
                if size:
                    count -= 1
                    frame.stamp.news.gave_up = exchange.store.gave_up
                    pay(exchange, frame.stamp, exchange.credit if stage == Stage.IDLE and not count else each)
                start += size
            exchange.messages_sent += box.size
            box.size = 0


@native
def work(exchange: Exchange) -> int:
    """Do a slice of work if the worker may, and return its Stage."""
    if not exchange.credit:
        return Stage.IDLE.value
    if not exchange.has_begun:
        return Stage.AWAITS_BEGIN.value
    if exchange.awaits_credit:
        return Stage.AWAITS_CREDIT.value
    _include(exchange.news.active, exchange.worker)
    stage = Stage.IDLE.value
    if not exchange.gathers:
        stage, count = _run_slice(exchange), _count_frames(exchange)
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
    return stage
