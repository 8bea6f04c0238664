"""Parallel copies of an edge, and the one weight that the algorithm sees for them.

A few copies of equal weight are a count in the edge. Others move to a Bundle of runs. Adding to the newest
run and removing from the oldest take O(1), and anything else O(log runs).
"""

import ctypes
import math

from lollipy.kernel.memory import copy_bytes, give_block, take_block
from lollipy.kernel.packing import bundle_of, set_weight, weight_of, weight_place
from lollipy.kernel.records import (
    BUNDLED,
    DETAILS_OFFSET,
    SERIALS_PER_RUN,
    Bundle,
    Cell,
    Combine,
    Details,
    Edge,
    Run,
    Side,
    Store,
    Word,
)
from lollipy.kernel.treap import oldest_run, recounted, run_around, with_run, without_run
from lollipy.native.primitives import address_of, at, inlined, is_index, native, out_of_line
from lollipy.native.structs import Address

ANY_SERIAL = -1
_RUN_BYTES, _BUNDLE_BYTES, _CELL_BYTES = ctypes.sizeof(Run), ctypes.sizeof(Bundle), ctypes.sizeof(Cell)


@inlined
def serial_of(side: Side, edge: Edge) -> Word:
    """The serial of an edge's only copy. It exists only under a window."""
    return at(Word, address_of(edge) + side.shape.stride - 8)


@inlined
def _serial_offset(run: Run, place: int) -> Cell:
    return at(Cell, address_of(run) + _RUN_BYTES + _CELL_BYTES * place)


@inlined
def serial_in(store: Store, run: Run, place: int) -> int:
    return run.serial + _serial_offset(run, place).value if store.windowed else 0


@inlined
def bundle_weight(bundle: Bundle, combine: int) -> float:
    run = bundle.root
    while combine == Combine.MIN and run.left:
        run = run.left
    while combine == Combine.MAX and run.right:
        run = run.right
    return run.total if combine == Combine.SUM else run.weight


@native
def combined(edge: Edge, combine: int, weight: float) -> float:
    """The copies as one, in any view's way. `weight` is the one that the store makes of them."""
    if edge.flags & BUNDLED:
        return bundle_weight(bundle_of(edge), combine)
    return weight * edge.copies if combine == Combine.SUM else weight


@native
def _combine(store: Store, bundle: Bundle) -> None:
    if bundle.root:
        bundle.weight = bundle_weight(bundle, store.combine)


@inlined
def _recount(store: Store, bundle: Bundle, run: Run, count: int) -> None:
    run.count = count
    if store.sums:
        total = recounted(bundle.root, run).total
        bundle.weight = total if store.combine == Combine.SUM else bundle.weight


@inlined
def details_of(run: Run) -> Details:
    return at(Details, address_of(run) + _RUN_BYTES)


@inlined
def _new_bundle(store: Store) -> Bundle:
    bundle = at(Bundle, take_block(store.fixed_arena, store.fixed_arena.free_bundles, _BUNDLE_BYTES))
    bundle.root = bundle.oldest = bundle.newest = bundle.gone = at(Run, 0)
    return bundle


@inlined
def free_run(store: Store, run: Run) -> None:
    give_block(store.fixed_arena.free_runs, address_of(run), store.run_bytes)


@inlined
def free_bundle(store: Store, bundle: Bundle) -> None:
    give_block(store.fixed_arena.free_bundles, address_of(bundle), _BUNDLE_BYTES)


@native
def _start_run(store: Store, bundle: Bundle, weight: float, serial: int, count: int) -> None:
    run = at(Run, take_block(store.fixed_arena, store.fixed_arena.free_runs, store.run_bytes))
    store.next_serial += 1
    run.weight, run.serial, run.count = weight, serial if store.windowed else store.next_serial, count
    if store.windowed:
        _serial_offset(run, 0).value = 0
    run.left = run.right = run.newer = at(Run, 0)
    run.older = bundle.newest
    if bundle.newest:
        bundle.newest.newer = run
    else:
        bundle.oldest = run
    bundle.newest = run
    bundle.root = with_run(bundle.root, run)
    _combine(store, bundle)


@native
def _end_run(store: Store, bundle: Bundle, run: Run) -> None:
    bundle.root = without_run(bundle.root, run)
    if run.older:
        run.older.newer = run.newer
    else:
        bundle.oldest = run.newer
    if run.newer:
        run.newer.older = run.older
    else:
        bundle.newest = run.older
    if store.copy_bytes and details_of(run).is_announced:
        run.newer, bundle.gone = bundle.gone, run
    else:
        free_run(store, run)
    _combine(store, bundle)


@inlined
def _append(store: Store, bundle: Bundle, weight: float, serial: int) -> None:
    run = bundle.newest
    has_room = not store.windowed or (run.count < SERIALS_PER_RUN and is_index(serial - run.serial, 1 << 32))
    if run.weight != weight or not has_room:
        _start_run(store, bundle, weight, serial, 1)
        return
    if store.windowed:
        _serial_offset(run, run.count).value = serial - run.serial
    _recount(store, bundle, run, run.count + 1)


@inlined
def needs_bundle(store: Store, edge: Edge, weight: float) -> bool:
    """Whether one more copy is more than the edge's count can hold."""
    countable = not store.windowed and store.combine != Combine.SUM
    return not (countable and weight == weight_of(edge) and edge.copies < store.limits.most_counted_copies)


@inlined
def _add_parallel(store: Store, side: Side, edge: Edge, weight: float, serial: int) -> None:
    if not edge.flags & BUNDLED:
        if not needs_bundle(store, edge, weight):
            edge.copies += 1
            return
        bundle = _new_bundle(store)
        _start_run(store, bundle, weight_of(edge), serial_of(side, edge).value, edge.copies)
        edge.copies, edge.flags = 1, edge.flags | BUNDLED
        at(Word, weight_place(edge)).value = address_of(bundle)
    _append(store, bundle_of(edge), weight, serial)


@inlined
def add_first_copy(store: Store, side: Side, edge: Edge, weight: float, serial: int) -> None:
    edge.copies = 1
    set_weight(edge, weight)
    if store.windowed:
        serial_of(side, edge).value = serial


@inlined
def add_copy(store: Store, side: Side, edge: Edge, weight: float, serial: int) -> None:
    if edge.copies:
        _add_parallel(store, side, edge, weight, serial)
    else:
        add_first_copy(store, side, edge, weight, serial)


@out_of_line
def add_detailed_copy(store: Store, edge: Edge, weight: float, serial: int, details: Address) -> None:
    """Such an edge has a Bundle for as long as it is in its table, even an empty one."""
    if not edge.flags & BUNDLED:
        at(Word, weight_place(edge)).value = address_of(_new_bundle(store))
    edge.copies, edge.flags = 1, edge.flags | BUNDLED
    _start_run(store, bundle_of(edge), weight, serial, 1)
    run = bundle_of(edge).newest
    details_of(run).is_announced = 0
    copy_bytes(address_of(run) + DETAILS_OFFSET, details, store.copy_bytes)


@native
def drop_copies(store: Store, edge: Edge) -> None:
    """Remove every copy. The edge keeps its last weight."""
    if store.copy_bytes:
        bundle, weight = bundle_of(edge), weight_of(edge)
        while bundle.oldest:
            _end_run(store, bundle, bundle.oldest)
        bundle.weight = weight
    elif edge.flags & BUNDLED:
        bundle = bundle_of(edge)
        edge.flags &= ~BUNDLED
        set_weight(edge, bundle.weight)
        run = bundle.oldest
        while run:
            free_run(store, run)
            run = run.newer
        free_bundle(store, bundle)
    edge.copies = 0


@inlined
def _matching_run(store: Store, bundle: Bundle, weight: float, serial: int) -> Run:
    run = bundle.oldest
    if serial != ANY_SERIAL:
        is_first = run.weight == weight and serial == serial_in(store, run, 0)
        return run if is_first else run_around(bundle.root, weight, serial)
    return run if math.isnan(weight) or run.weight == weight else oldest_run(bundle.root, weight)


@out_of_line
def _run_with_details(store: Store, bundle: Bundle, weight: float, details: Address) -> Run:
    run = bundle.oldest
    while run:
        own, differs = address_of(run) + DETAILS_OFFSET, run.weight != weight
        for offset in range(0, store.copy_bytes, 8):
            differs |= at(Word, own + offset).value != at(Word, details + offset).value
        if not differs:
            break
        run = run.newer
    return run


@out_of_line
def _remove_bundled(store: Store, side: Side, edge: Edge, weight: float, serial: int) -> bool:
    if not edge.copies:
        return False
    bundle = bundle_of(edge)
    if store.windowed or serial == ANY_SERIAL:
        run = _matching_run(store, bundle, weight, serial)
    else:
        run, serial = _run_with_details(store, bundle, weight, serial), ANY_SERIAL
    place = 0
    if not run:
        return False
    while serial != ANY_SERIAL and serial_in(store, run, place) != serial:
        place += 1
        if place == run.count:
            return False
    if run.count == 1:
        _end_run(store, bundle, run)
    else:
        for later in range(1, SERIALS_PER_RUN if store.windowed else 0):
            _serial_offset(run, later - 1).value = _serial_offset(run, later - (later <= place)).value
        _recount(store, bundle, run, run.count - 1)
    if store.copy_bytes:
        edge.copies = 1 if bundle.oldest else 0
    elif bundle.oldest.count == 1 and not bundle.oldest.newer:
        weight, serial = bundle.oldest.weight, serial_in(store, bundle.oldest, 0)
        drop_copies(store, edge)
        add_first_copy(store, side, edge, weight, serial)
    return True


@inlined
def remove_copy(store: Store, side: Side, edge: Edge, weight: float, serial: int) -> bool:
    """Remove the oldest copy that matches, where a NaN weight matches all. Return whether one did.

    Copies have serials only under a window. Without one, `serial` can be the address of a copy's details.
    """
    if edge.flags & BUNDLED:
        return _remove_bundled(store, side, edge, weight, serial)
    if edge.copies == 0 or not (math.isnan(weight) or weight == weight_of(edge)):
        return False
    if serial != ANY_SERIAL and serial != serial_of(side, edge).value:
        return False
    edge.copies -= 1
    return True
