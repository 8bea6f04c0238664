"""Termination detection by credit recovery (Mattern, 1989).

The leader lends credit to the workers that start a phase. A worker is busy only while it holds some, and
every frame with messages carries some. So when the leader has all of it back, no worker is busy and no
message is in flight. That is exact, and needs no second wave to confirm it.

Credit is a whole number. A worker that has too little to split borrows more, and stays busy until it comes.
"""

import ctypes

from lollipy.kernel.memory import copy_bytes, fill_bytes, push
from lollipy.kernel.peer_frames import LEADER, Exchange, FrameHeader, News, PeerFrame, Purpose, WorkerSet
from lollipy.kernel.records import Word
from lollipy.native.primitives import address_of, at, inlined, native

_NEWS_BYTES, _SET_BYTES, _FRAME_BYTES = map(ctypes.sizeof, (News, WorkerSet, PeerFrame))
_MOST_SHARES = 256  # that one worker keeps, so that the leader's count cannot overflow
_KEPT_WHILE_BUSY = 4  # times what it gives away


@native
def new_frame(exchange: Exchange, peer: int, purpose: int) -> PeerFrame:
    frame = at(PeerFrame, push(exchange.frames))
    fill_bytes(address_of(frame), 0, _FRAME_BYTES)
    header = frame.header
    frame.peer, header.purpose, header.sender, header.serial = peer, purpose, exchange.worker, exchange.serial
    header.order.epoch = exchange.epoch
    copy_bytes(address_of(header.members), address_of(exchange.members), _SET_BYTES)
    return frame


@inlined
def _move_news(target: News, source: News) -> None:
    for offset in range(0, _NEWS_BYTES, 8):
        told = at(Word, address_of(source) + offset)
        at(Word, address_of(target) + offset).value |= told.value
        told.value = 0


@inlined
def accept(exchange: Exchange, header: FrameHeader) -> None:
    exchange.credit += header.credit
    _move_news(exchange.news, header.news)


@native
def pay(exchange: Exchange, header: FrameHeader, amount: int) -> None:
    """The news leaves with the last of the credit."""
    header.credit = amount
    exchange.credit -= amount
    if not exchange.credit:
        _move_news(header.news, exchange.news)


@native
def recover(exchange: Exchange, header: FrameHeader) -> None:
    _move_news(exchange.heard, header.news)
    exchange.lent -= header.credit
    exchange.is_quiet = exchange.lent == 0


@native
def repay(exchange: Exchange, amount: int) -> None:
    header = new_frame(exchange, LEADER, Purpose.RETURN.value).header
    pay(exchange, header, amount)
    if exchange.worker == LEADER:
        exchange.frames.size -= 1
        recover(exchange, header)


@inlined
def grant(exchange: Exchange, peer: int) -> None:
    exchange.lent += exchange.share
    new_frame(exchange, peer, Purpose.GRANT.value).header.credit = exchange.share


@inlined
def price(exchange: Exchange, frames: int, stays_busy: bool) -> int:
    """The credit to send with each of so many frames, or 0 if more must come first."""
    if exchange.credit > _MOST_SHARES * exchange.share:
        repay(exchange, exchange.credit // 2)
    while exchange.credit <= frames and exchange.worker == LEADER:
        exchange.lent += exchange.share
        exchange.credit += exchange.share
    if exchange.credit <= frames:
        new_frame(exchange, LEADER, Purpose.CREDIT_REQUEST.value)
        exchange.awaits_credit = True
        return 0
    return max(exchange.credit // max(frames * (1 + _KEPT_WHILE_BUSY * stays_busy), 1), 1)
