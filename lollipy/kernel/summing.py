"""Summed messages: sending one adds to an array, and each vertex gets its sum once in a round.

A round goes through the vertices for which a sum waits. What their handlers send counts at once for those
further on, as in Gauss-Seidel's method. `broadcast` keeps a compact copy of the out-edges that it has read,
so a round over most of a graph costs about as much as a product with a sparse matrix.

This is compiled apart from the kernel. All is quiet when a trial begins and ends, so it has nothing to take
back here, provided that no copy is kept meanwhile.
"""

import ctypes

from lollipy.kernel.accessors import store_of, table_of, vertex_at
from lollipy.kernel.dispatch import view_edge_of
from lollipy.kernel.index import slot_of
from lollipy.kernel.memory import (
    CACHE_LINE,
    copy_record,
    fill_bytes,
    item,
    push,
    push_word,
    reserve,
    swap,
    word,
)
from lollipy.kernel.outbox import outbox, place
from lollipy.kernel.packing import key_at, weight_of
from lollipy.kernel.records import (
    GROUP,
    NO_SLOT,
    NO_VERTEX,
    VISIBLE,
    Cell,
    Edge,
    Envelope,
    IndexEntry,
    Real,
    ViewState,
    Word,
)
from lollipy.kernel.sum_records import Heads, Sums
from lollipy.kernel.table import add_key, clear, end_of_entries, find, first_entry
from lollipy.native.primitives import (
    at,
    float_from_bits,
    inlined,
    is_index,
    native,
    out_of_line,
    prefetch,
)
from lollipy.native.structs import Address

_HEADS_BYTES = ctypes.sizeof(Heads)
_EMPTY = -(1 << 63)  # the bits of -0.0, which no addition of another number gives


@inlined
def _size_of_graph(view: ViewState) -> int:
    """What has grown to twice this is mostly left over from vertices and edges that are gone."""
    return store_of(view).outgoing.edges + 2 * store_of(view).vertex_count


@inlined
def _forget_all(sums: Sums) -> None:
    fill_bytes(sums.rows.base, 0, sums.rows.size * sums.rows.stride)
    sums.heads.size = sums.fractions.size = 0


@out_of_line
def _open(view: ViewState, sums: Sums) -> None:
    """Before the first of some sums: let the dense cells follow the larger of the index's two arrays."""
    store, sums.are_waiting = store_of(view), True
    dense = max(store.plain_keys.size, store.interned_keys.size)
    if dense != sums.dense or sums.other_keys.size > 2 * _size_of_graph(view):
        sums.sign, sums.dense = 0 if dense == store.plain_keys.size else NO_VERTEX, dense
        sums.amounts.size = sums.rows.size = sums.other_keys.size = 0
        clear(sums.shape, sums.other_cells)
        first = reserve(sums.amounts, dense)
        for cell in range(dense):
            at(Word, first + 8 * cell).value = _EMPTY
        reserve(sums.rows, dense)
        sums.amounts.size = sums.rows.size = dense
        _forget_all(sums)


@out_of_line
def _other_cell(sums: Sums, key: int) -> int:
    entry = at(IndexEntry, add_key(sums.arena, sums.shape, sums.other_cells, key))
    if sums.other_cells.size > sums.other_keys.size:
        entry.cell = sums.amounts.size
        push_word(sums.other_keys, key)
        push_word(sums.amounts, _EMPTY)
        fill_bytes(push(sums.rows), 0, sums.rows.stride)
    return entry.cell


@inlined
def _cell_of(sums: Sums, key: int) -> int:
    return key ^ sums.sign if is_index(key ^ sums.sign, sums.dense) else _other_cell(sums, key)


@inlined
def _add(view: ViewState, sums: Sums, target: int, amount: float) -> None:
    if not sums.are_waiting:
        _open(view, sums)
    cell = _cell_of(sums, target)
    if not sums.is_crowded and word(sums.amounts, cell) == _EMPTY:
        at(Cell, push(sums.next)).value = cell
    at(Real, item(sums.amounts, cell)).value += amount + 0.0


@native
def add(view: ViewState, _call: int, target: int, bits: int) -> int:
    sums = at(Sums, view.sums)
    view.received[sums.kind] += 1
    _add(view, sums, target, float_from_bits(bits))
    return 0


@native
def absorb(view: ViewState, _call: int, size: int, _item: int) -> int:
    """Take other workers' sums out of the group, and return how many messages are left in it."""
    sums, messages, left = at(Sums, view.sums), view.group_messages, 0
    for index in range(size):
        message = at(Envelope, messages[index])
        if message.kind == sums.kind:
            _add(view, sums, message.target, at(Real, messages[index] + sums.offset).value)
        else:
            messages[left] = messages[index]
            left += 1
    return left


@native
def forget(view: ViewState, _call: int, slot: int, _item: int) -> int:
    """A vertex's out-edges have changed."""
    sums, key = at(Sums, view.sums), vertex_at(view, slot).key
    if is_index(key ^ sums.sign, sums.dense):
        at(Heads, item(sums.rows, key ^ sums.sign)).end = 0
    else:
        entry = at(IndexEntry, find(sums.other_cells, sums.shape.stride, key))
        if entry:
            at(Heads, item(sums.rows, entry.cell)).end = 0
    return 0


@inlined
def _make_room(view: ViewState, sums: Sums, row: Heads, degree: int) -> None:
    if sums.heads.size > 2 * _size_of_graph(view):
        _forget_all(sums)
    row.start, row.room = sums.heads.size, degree + degree // 8 + 2
    reserve(sums.heads, row.room)
    sums.heads.size += row.room
    if view.weighted:
        reserve(sums.fractions, row.room)
        sums.fractions.size += row.room


@native
def _copy_heads(view: ViewState, sums: Sums, slot: int, cell: int) -> int:
    """Read a vertex's out-edges from the store, and return how many there are."""
    side, row = store_of(view).outgoing, at(Heads, item(sums.rows, cell))
    table, stride, sign, dense = table_of(side, slot), side.shape.stride, sums.sign, sums.dense
    if table.size >= row.room:
        _make_room(view, sums, row, table.size)
    heads, fractions, count = item(sums.heads, row.start), item(sums.fractions, row.start), 0
    apart, weighted = view.apart, view.weighted
    for address in range(first_entry(table), end_of_entries(table, stride), stride):
        edge, head = at(Edge, address), key_at(address) ^ sign
        flags = view_edge_of(view, side, edge).flags * (edge.flags != 0) if apart else edge.flags
        is_visible = int(flags & VISIBLE != 0)
        if not is_index(head & -is_visible, dense) and is_visible:
            head = _other_cell(sums, head ^ sign)
        at(Cell, heads + 4 * count).value = head  # the next overwrites it, unless it is visible
        if weighted:
            weight = view_edge_of(view, side, edge).weight if apart else weight_of(edge)
            at(Real, fractions + 8 * count).value = weight
        count += is_visible
    whole = 0.0
    for index in range(count * weighted):
        whole += at(Real, fractions + 8 * index).value
    for index in range(count * weighted):
        fraction = at(Real, fractions + 8 * index)
        fraction.value = fraction.value / whole if whole else 0.0
    if sums.remembers_heads and not store_of(view).trial:
        at(Heads, item(sums.rows, cell)).end = count + 1
    return count


@native
def broadcast(view: ViewState, by_weight: int, slot: int, bits: int) -> int:
    sums, amount = at(Sums, view.sums), float_from_bits(bits) + 0.0
    if not sums.are_waiting:
        _open(view, sums)
    cell = _cell_of(sums, vertex_at(view, slot).key)
    end = at(Heads, item(sums.rows, cell)).end
    count, start = (
        end - 1 if end else _copy_heads(view, sums, slot, cell),
        at(Heads, item(sums.rows, cell)).start,
    )
    heads, fractions, amounts = item(sums.heads, start), item(sums.fractions, start), sums.amounts.base
    view.received[sums.kind] += count
    sums.is_crowded |= (sums.next.size + count) * sums.cells_per_listed > sums.amounts.size
    if not sums.is_crowded:
        listed = first = reserve(sums.next, count + 1)
        for index in range(count):
            at(Cell, listed).value = head = at(Cell, heads + 4 * index).value
            listed += 4 * (at(Word, amounts + 8 * head).value == _EMPTY)
        sums.next.size += (listed - first) // 4
    for index in range(count):
        part = amount * at(Real, fractions + 8 * index).value + 0.0 if by_weight else amount
        at(Real, amounts + 8 * at(Cell, heads + 4 * index).value).value += part
    return 0


@inlined
def _begin_round(sums: Sums) -> None:
    swap(sums.due, sums.next)
    cells, amounts = sums.amounts.size, sums.amounts.base
    if sums.is_crowded or sums.due.size * sums.cells_per_listed > cells:
        sums.due.size = 0
        listed = reserve(sums.due, cells + 1)
        for cell in range(cells):
            at(Cell, listed).value = cell
            listed += 4 * (at(Word, amounts + 8 * cell).value != _EMPTY)
        sums.due.size = (listed - sums.due.base) // 4
    sums.taken = sums.next.size = 0
    sums.is_crowded = sums.due.size * sums.cells_per_listed > cells
    sums.are_waiting, sums.rounds = sums.due.size > 0, sums.rounds + 1


@inlined
def _prefetch_heads(view: ViewState, row: Heads, heads: Address, key: int) -> None:
    """A vertex that has never broadcast is unlikely to now."""
    prefetch(heads + 4 * row.start)
    if (row.end == 0) & (row.room > 0):
        slot = slot_of(store_of(view), key)
        for line in range(3 * (slot != NO_SLOT)):
            prefetch(first_entry(table_of(store_of(view).outgoing, slot)) + line * CACHE_LINE)


@native
def take(view: ViewState, _call: int, _size: int, _item: int) -> int:
    """Send the round's next sums to their owners. This worker's become the group, whose size is returned."""
    sums, size = at(Sums, view.sums), 0
    if sums.taken == sums.due.size:
        _begin_round(sums)
    count = min(sums.due.size - sums.taken, GROUP, store_of(view).limits.most_steps)
    first, sums.taken = item(sums.due, sums.taken), sums.taken + count
    # Read once: as far as the compiler knows, any store below could change them.
    amounts, rows, heads = sums.amounts.base, sums.rows.base, sums.heads.base
    sign, dense = sums.sign, sums.dense
    envelopes, stride, kind, offset = sums.envelopes.base, sums.envelopes.stride, sums.kind, sums.offset
    placement, worker, messages = view.placement, view.worker, view.group_messages
    workers, fine_bits, widest = placement.workers, placement.fine_bits, placement.widest_shift
    for listed in range(first, first + 4 * count, 4):
        cell, message = at(Cell, listed).value, envelopes + size * stride
        key = cell ^ sign if cell < dense else word(sums.other_keys, cell - dense)
        amount, receiver = at(Word, amounts + 8 * cell), place(key, workers, fine_bits, widest)
        if receiver == worker:
            _prefetch_heads(view, at(Heads, rows + _HEADS_BYTES * cell), heads, key)
            messages[size] = message
            size += 1
        else:
            message = push(outbox(view, receiver))
            copy_record(message, envelopes + GROUP * stride, stride)
        envelope = at(Envelope, message)
        envelope.target, envelope.sender, envelope.kind = key, NO_VERTEX, kind
        at(Word, message + offset).value, amount.value = amount.value, _EMPTY
    view.received[kind] -= size  # their parts have been counted, and delivery counts them again
    return size
