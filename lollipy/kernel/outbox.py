"""Sending messages: the owner of a vertex, the outboxes, and the room that messages take."""

from lollipy.kernel.accessors import store_of, vertex_at
from lollipy.kernel.index import WITHOUT_SIGN
from lollipy.kernel.memory import copy_record, free_buffer, push, push_word
from lollipy.kernel.records import AWAITS_QUIET, BUFFER_BYTES, Buffer, Envelope, Placement, ViewState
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

_WRITE_AHEAD = 512  # bytes
_ROOM_PER_MESSAGE = 2
_FORGOTTEN_BITS = 2
_GOLDEN_RATIO = 0x9E3779B97F4A7C15 - (1 << 64)


@inlined
def place(key: int, workers: int, fine_bits: int, widest_shift: int) -> int:
    """Runs of neighbouring ids share an owner, because in roads and meshes they are neighbours.

    Runs lengthen with the id, so a small graph still spreads over all workers, as do the low ids,
    which are often the hubs.
    """
    if workers == 1:
        return 0
    number = key & WITHOUT_SIGN
    shift = min(max(bit_length(number) - fine_bits, 0), widest_shift)
    run = (number >> shift) + (shift << (fine_bits - 1))
    return shift_right(wrapping_product(run, _GOLDEN_RATIO), 32) * workers >> 32


@inlined
def owner(placement: Placement, key: int) -> int:
    return place(key, placement.workers, placement.fine_bits, placement.widest_shift)


@native
def find_owner(placement: Placement, key: int) -> int:
    return owner(placement, key)


@inlined
def outbox(view: ViewState, worker: int) -> Buffer:
    return at(Buffer, view.outboxes + worker * BUFFER_BYTES)


@inlined
def new_envelope(view: ViewState, target: int) -> Envelope:
    """Queue a message for the caller to fill in."""
    envelope = at(Envelope, push(outbox(view, owner(view.placement, target))))
    prefetch(address_of(envelope) + _WRITE_AHEAD)
    envelope.target = target
    return envelope


@native
def post(view: ViewState, message: Address) -> int:
    """Send a whole message, for handlers that are not compiled."""
    box = outbox(view, owner(view.placement, at(Envelope, message).target))
    copy_record(push(box), message, box.stride)
    return 0


@native
def call_when_quiet(view: ViewState, slot: int) -> int:
    vertex = vertex_at(view, slot)
    if not vertex.flags & AWAITS_QUIET:
        vertex.flags |= AWAITS_QUIET
        push_word(view.awaiting_quiet, slot)
    return 0


@native
def _free_if_oversized(view: ViewState, buffer: Buffer) -> None:
    is_large = buffer.capacity * buffer.stride > store_of(view).limits.spare_message_bytes
    if is_large and buffer.capacity > _ROOM_PER_MESSAGE * view.recent_work and not buffer.size:
        free_buffer(buffer)


@native
def give_back_room(view: ViewState) -> int:
    """Free the empty buffers that are far too large for recent epochs, as they are after a load."""
    if view.inbox_read == view.inbox.size:
        view.inbox.size = view.inbox_read = 0
    for worker in range(view.placement.workers):
        _free_if_oversized(view, outbox(view, worker))
    for buffer in (
        view.inbox,
        view.parcels,
        view.free_parcels,
        view.vertex_queue.near,
        view.vertex_queue.far,
    ):
        _free_if_oversized(view, buffer)
    view.recent_work -= view.recent_work >> _FORGOTTEN_BITS
    return 0
