"""Cuts a batch into epochs, and each event into the halves that its two ends' owners apply.

This is all the coordinator does for an event. Finding vertices and netting are the workers' job.
"""

import math

from lollipy.events import Op
from lollipy.kernel.memory import WRITE_AHEAD, copy_bytes, item, push, push_word
from lollipy.kernel.outbox import owner, place
from lollipy.kernel.records import (
    BUFFER_BYTES,
    GROUP,
    Buffer,
    Byte,
    Column,
    Columns,
    HalfEvent,
    Phase,
    Real,
    Router,
    Word,
)
from lollipy.kernel.short_events import short_size, write_short
from lollipy.kernel.table import add_key, clear, find
from lollipy.native.primitives import address_of, at, inlined, native, prefetch
from lollipy.native.structs import Address

_ADDING = 1 << Op.ADD_EDGE | 1 << Op.SET_WEIGHT | 1 << Op.ADD_VERTEX
_SERIAL_OFFSET = HalfEvent.offset_of("serial")
_ABOUT_VERTICES = 1 << Op.ADD_VERTEX | 1 << Op.REMOVE_VERTEX


@inlined
def _cell(column: Column, row: int) -> Address:
    return column.base + row * column.stride


@inlined
def _halves(router: Router, worker: int) -> Buffer:
    return at(Buffer, router.halves + worker * BUFFER_BYTES)


@inlined
def _op(router: Router, columns: Columns, row: int) -> int:
    op = at(Byte, _cell(columns.op, row)).value
    return Op.SET_WEIGHT.value if router.replace and op == Op.ADD_EDGE else op


@native
def _tell_everyone(router: Router, removed: int, row: int) -> None:
    """Whether a removal finds its vertex depends on which of that vertex's neighbours went before it."""
    for worker in range(router.placement.workers):
        half = at(HalfEvent, push(_halves(router, worker)))
        half.vertex, half.neighbour, half.op, half.incoming = removed, row, Op.REMOVE_VERTEX.value, True
        half.counted = worker == owner(router.placement, removed)


@native
def _send_halves(router: Router, columns: Columns, start: int, stop: int, incoming: bool) -> None:
    """One half of each event. A pair's two directions stay in one pass, so that they stay in order."""
    near, far = (columns.dst, columns.src) if incoming else (columns.src, columns.dst)
    # Read once: as far as the compiler knows, any store below could change them.
    workers, fine_bits, widest = (
        router.placement.workers,
        router.placement.fine_bits,
        router.placement.widest_shift,
    )
    halves, windowed, undirected = router.halves, router.windowed, router.undirected
    carried, size = router.carried, router.carried_bytes
    for row in range(start, stop):
        op, weight = _op(router, columns, row), at(Real, _cell(columns.weight, row)).value
        attributes = size if _ADDING >> op & 1 or (op == Op.EXPIRE and not windowed) else 0
        carried += attributes
        if not incoming and (op == Op.ADD_VERTEX or op == Op.REMOVE_VERTEX):
            continue  # these go in the second pass, after whichever half may have added the vertex
        if op == Op.REMOVE_VERTEX and router.drops_isolated:
            _tell_everyone(router, at(Word, _cell(near, row)).value, row - start)
            continue
        if math.isnan(weight) and op != Op.REMOVE_EDGE:
            weight = 1.0
        vertex, neighbour = at(Word, _cell(near, row)).value, at(Word, _cell(far, row)).value
        counted, mirror = incoming and op != Op.EXPIRE, undirected and vertex != neighbour
        while True:
            half = at(
                HalfEvent, push(at(Buffer, halves + BUFFER_BYTES * place(vertex, workers, fine_bits, widest)))
            )
            prefetch(address_of(half) + WRITE_AHEAD)
            half.vertex, half.neighbour, half.weight = vertex, neighbour, weight
            half.op, half.incoming, half.counted = op, incoming, counted
            if windowed:
                half.serial = at(Word, _cell(columns.serial, row)).value
            if attributes:
                copy_bytes(address_of(half) + at(Buffer, halves).stride - size, carried - size, size)
            if not mirror:
                break
            vertex, neighbour, counted, mirror = neighbour, vertex, False, False
    if incoming:
        router.carried = carried


@native
def _send_plain_halves(router: Router, columns: Columns, start: int, stop: int, incoming: bool) -> None:
    """The same for events about edges that need no mirror, in half the instructions."""
    near, far = (columns.dst, columns.src) if incoming else (columns.src, columns.dst)
    workers, owners, windowed = router.placement.workers, router.group_owners, router.windowed
    fine_bits, widest, halves = router.placement.fine_bits, router.placement.widest_shift, router.halves
    addition = Op.SET_WEIGHT.value if router.replace else Op.ADD_EDGE.value
    ops, serials, serial_step = columns.op.base, columns.serial.base, columns.serial.stride
    vertices, vertex_step = _cell(near, start), near.stride
    neighbours, neighbour_step = _cell(far, start), far.stride
    weights, weight_step = _cell(columns.weight, start), columns.weight.stride
    short, ahead = router.short_size, WRITE_AHEAD if workers <= 8 else WRITE_AHEAD // 4
    for group in range(start, stop, GROUP):
        size = min(GROUP, stop - group)
        for index in range(size):  # apart, so that no store below waits long for its address
            vertex = at(Word, vertices + index * vertex_step).value
            owners[index] = halves + BUFFER_BYTES * place(vertex, workers, fine_bits, widest)
        for index in range(size):
            vertex, neighbour = at(Word, vertices).value, at(Word, neighbours).value
            weight, op = at(Real, weights).value, at(Byte, ops + group + index).value
            address = push(at(Buffer, owners[index]))
            prefetch(address + ahead)
            weight = 1.0 if math.isnan(weight) and op != Op.REMOVE_EDGE else weight
            op, counted = addition if op == Op.ADD_EDGE else op, incoming & (op != Op.EXPIRE)
            if short:
                write_short(address, short, vertex, neighbour, weight, op, incoming, counted)
            else:
                half = at(HalfEvent, address)
                half.vertex, half.neighbour, half.weight = vertex, neighbour, weight
                half.op, half.incoming, half.counted = op, incoming, counted
            if windowed:
                serial = at(Word, serials + (group + index) * serial_step).value
                at(Word, address + (short or _SERIAL_OFFSET)).value = serial
            vertices, neighbours = vertices + vertex_step, neighbours + neighbour_step
            weights += weight_step


@native
def _ops_among(columns: Columns, start: int, stop: int) -> int:
    """A bit for each."""
    ops, base, stride = 0, columns.op.base, columns.op.stride
    for row in range(start, stop):
        ops |= 1 << at(Byte, base + row * stride).value
    return ops


@native
def _mentions_removed(router: Router, columns: Columns, row: int) -> bool:
    src, dst = at(Word, _cell(columns.src, row)).value, at(Word, _cell(columns.dst, row)).value
    stride = router.removed_shape.stride
    return find(router.removed, stride, src) != 0 or find(router.removed, stride, dst) != 0


@native
def _plan_epoch(router: Router, columns: Columns, start: int, count: int, ops: int) -> int:
    """Add an epoch's first phase to the plan, and return the row at which the epoch ends.

    Workers remove vertices last, so an event about a removed vertex has to wait for the next epoch.
    """
    phase = Phase.GATHER.value if router.gathers else Phase.EXTEND.value
    if not router.additions_only_improve:
        phase = Phase.RETRACT.value
    row = start
    if not router.per_deletion and not ops & 1 << Op.REMOVE_VERTEX:  # nothing can cut the batch
        row = count
        if ops & ~(1 << Op.ADD_VERTEX | (not router.replace) << Op.ADD_EDGE):
            phase = Phase.RETRACT.value
    while row < count:
        op = _op(router, columns, row)
        deletes = op != Op.ADD_EDGE and op != Op.ADD_VERTEX
        if router.per_deletion and deletes and row > start:
            break
        matters = op != Op.EXPIRE or router.drops_isolated
        if router.removed.size and matters and _mentions_removed(router, columns, row):
            break
        if op == Op.REMOVE_VERTEX:
            add_key(
                router.arena, router.removed_shape, router.removed, at(Word, _cell(columns.src, row)).value
            )
            phase = Phase.DETACH.value
        elif deletes:
            phase = min(phase, Phase.RETRACT.value)
        row += 1
        if router.per_deletion and deletes:
            break
    clear(router.removed_shape, router.removed)
    push_word(router.plan, phase)
    return row


@inlined
def _empty_halves(router: Router, short: int) -> None:
    router.short_size = short
    stride = router.event_size - (_SERIAL_OFFSET - short if short else 0)
    for worker in range(router.placement.workers):
        halves = _halves(router, worker)
        halves.size = 0
        if halves.stride != stride:
            halves.capacity, halves.stride = halves.capacity * halves.stride // stride, stride


@native
def route(router: Router, columns: Columns, start: int, stop: int) -> int:
    """Fill the router's plan and halves from some rows of a batch. Return the number of epochs."""
    router.plan.size = epochs = 0
    ops = _ops_among(columns, start, stop)
    is_plain = columns.op.stride == 1 and not (
        router.undirected or router.carried_bytes or ops & _ABOUT_VERTICES
    )
    is_worth_it = is_plain and router.placement.workers > 1 and stop - start >= router.fewest_short_events
    _empty_halves(router, short_size(columns, start, stop) if is_worth_it else 0)
    while start < stop:
        end = _plan_epoch(router, columns, start, stop, ops)
        for worker in range(router.placement.workers):
            push_word(router.plan, -_halves(router, worker).size)
        for incoming in (False, True):
            if is_plain:
                _send_plain_halves(router, columns, start, end, incoming)
            else:
                _send_halves(router, columns, start, end, incoming)
        for worker in range(router.placement.workers):
            count = at(Word, item(router.plan, router.plan.size - router.placement.workers + worker))
            count.value += _halves(router, worker).size
        start, epochs = end, epochs + 1
    return epochs
