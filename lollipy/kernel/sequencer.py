"""Chooses the next phase. The leader runs this at each quiet, and a lone partition is its own leader.

A plan has a row of words for each epoch: its first Phase and its view, and then how many events each worker
has in it. An epoch goes on, among the workers that still have news for the views, until none has any.
"""

import ctypes

from lollipy.kernel.credit import new_frame
from lollipy.kernel.memory import copy_bytes, fill_bytes
from lollipy.kernel.peer_frames import Exchange, News, Order, Progress, Purpose, Sequencer, WorkerSet
from lollipy.kernel.records import VIEW_SHIFT, Phase, Word
from lollipy.native.primitives import address_of, at, bit_length, inlined, native
from lollipy.native.structs import Address

_SET_BYTES, _NEWS_BYTES, _ORDER_BYTES = map(ctypes.sizeof, (WorkerSet, News, Order))
_SET_WORDS = _SET_BYTES // 8


@inlined
def include(workers: WorkerSet, worker: int) -> None:
    workers.words[worker >> 6] |= 1 << (worker & 63)


@inlined
def has_worker(workers: WorkerSet, worker: int) -> bool:
    return workers.words[worker >> 6] >> (worker & 63) & 1 != 0


@inlined
def _is_empty(workers: WorkerSet) -> bool:
    return not (workers.words[0] | workers.words[1] | workers.words[2] | workers.words[3])


@inlined
def _unite(workers: WorkerSet, others: WorkerSet) -> None:
    for index in range(_SET_WORDS):
        workers.words[index] |= others.words[index]


@inlined
def _first_phase(epoch: Address) -> int:
    return at(Word, epoch).value & (1 << VIEW_SHIFT) - 1


@inlined
def _take_news(sequencer: Sequencer, heard: News) -> None:
    sequencer.muted |= heard.wants_restart
    sequencer.order.epoch += heard.failed & ~sequencer.failed != 0  # the others get their time afresh
    sequencer.failed |= heard.failed
    sequencer.given_up = (sequencer.given_up | heard.gave_up) & ~sequencer.failed
    _unite(sequencer.active, heard.active)
    if sequencer.outdates_muted:
        sequencer.stale = sequencer.muted


@inlined
def _open_epoch(sequencer: Sequencer, phase: int, view: int) -> None:
    order, bit = sequencer.order, 1 << view
    order.phase, order.view_number, order.epoch = phase, view, order.epoch + 1
    sequencer.woken = bit if phase == Phase.RESTART or phase == Phase.START_OVER else 0
    sequencer.outdates_muted = phase != Phase.RESTART
    if phase == Phase.CATCH_UP:
        sequencer.muted, sequencer.failed = sequencer.muted & ~bit, sequencer.failed & ~bit
    elif phase == Phase.RESTART:
        sequencer.stale &= ~bit


@inlined
def _choose(exchange: Exchange, members: WorkerSet) -> Address:
    """Set the order's phase and its members. Return the plan's row, if the phase takes its events."""
    sequencer, heard = exchange.sequencer, exchange.heard
    order, epoch, has_more = sequencer.order, sequencer.plan, sequencer.plan < sequencer.plan_end
    interrupts_gathering = heard.outboxes_are_full or (has_more and _first_phase(epoch) != Phase.GATHER)
    events_may_follow = _first_phase(epoch) < Phase.RELEASE if has_more else sequencer.had_events
    if not _is_empty(heard.unfinished):
        order.phase = Phase.RETRACT.value if order.phase == Phase.DETACH else Phase.EXTEND.value
        _unite(members, heard.unfinished)
        return 0
    if sequencer.given_up and not events_may_follow:  # so one fresh start serves until the next request
        view, epoch = bit_length(sequencer.given_up) - 1, 0
        sequencer.given_up &= ~(1 << view)
        _open_epoch(sequencer, Phase.START_OVER.value, view)
    elif interrupts_gathering and not _is_empty(sequencer.gathered):
        _open_epoch(sequencer, Phase.RELEASE.value, 0)
        _unite(members, sequencer.gathered)
        fill_bytes(address_of(sequencer.gathered), 0, _SET_BYTES)
        return 0
    elif has_more:
        sequencer.had_events = _first_phase(epoch) < Phase.RELEASE
        sequencer.plan += 8 * (1 + exchange.workers)
        _open_epoch(sequencer, _first_phase(epoch), at(Word, epoch).value >> VIEW_SHIFT)
    else:
        sequencer.progress, sequencer.outdates_muted = Progress.FINISHED.value, False
        return 0
    for worker in range(exchange.workers):
        if order.phase > Phase.RELEASE or at(Word, epoch + 8 * (1 + worker)).value:
            include(members, worker)
    if order.phase == Phase.GATHER:
        _unite(sequencer.gathered, members)
    return epoch


@native
def next_phase(exchange: Exchange) -> None:
    """Write a frame for each member of the next phase, the leader's own last. There may be no such phase."""
    sequencer, heard, members = exchange.sequencer, exchange.heard, exchange.sequencer.members
    order, epoch = sequencer.order, 0
    _take_news(sequencer, heard)
    extends = not _is_empty(heard.unfinished) and order.phase != Phase.DETACH
    if extends and exchange.store.reads_totals and not sequencer.has_totals:
        sequencer.progress = Progress.AWAITS_TOTALS.value
        return
    sequencer.has_totals = False
    fill_bytes(address_of(members), 0, _SET_BYTES)
    while sequencer.progress == Progress.RUNNING and _is_empty(members):
        epoch = _choose(exchange, members)
    fill_bytes(address_of(heard), 0, _NEWS_BYTES)
    sequencer.serial += 1
    order.muted = sequencer.muted & ~sequencer.woken | sequencer.given_up | sequencer.failed
    for worker in range(exchange.workers - 1, -1, -1):
        if has_worker(members, worker):
            order.events = at(Word, epoch + 8 * (1 + worker)).value if epoch else 0
            header = new_frame(exchange, worker, Purpose.BEGIN.value).header
            header.serial, header.credit = sequencer.serial, exchange.share
            copy_bytes(address_of(header.members), address_of(members), _SET_BYTES)
            copy_bytes(address_of(header.order), address_of(order), _ORDER_BYTES)
            exchange.lent += exchange.share
