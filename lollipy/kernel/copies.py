"""Parallel copies of an edge, and the one weight that the algorithm sees for them.

A few copies of equal weight are a count in the edge. Others move to a Bundle of runs. Adding to the newest
run and removing from the oldest take O(1), and anything else O(log runs).
"""

import ctypes
import math

from lollipy.kernel.memory import give_block, take_block
from lollipy.kernel.packing import bundle_of, set_weight, weight_of, weight_place
from lollipy.kernel.records import BUNDLED, Bundle, Cell, Combine, Core, Edge, Run, Side, Word
from lollipy.kernel.treap import oldest_run, recounted, run_around, with_run, without_run
from lollipy.native.primitives import address_of, at, inlined, is_index, native, out_of_line

ANY_SERIAL = -1
_RUN_BYTES, _BUNDLE_BYTES, _CELL_BYTES = ctypes.sizeof(Run), ctypes.sizeof(Bundle), ctypes.sizeof(Cell)
_MOST_COUNTED = 255
_SERIALS_PER_RUN = 8


@inlined
def serial_of(side: Side, edge: Edge) -> Word:
    """The serial of an edge's only copy. It exists only under a window."""
    return at(Word, address_of(edge) + side.shape.stride - 8)


@inlined
def _serial_offset(run: Run, place: int) -> Cell:
    return at(Cell, address_of(run) + _RUN_BYTES + _CELL_BYTES * place)


@inlined
def serial_in(core: Core, run: Run, place: int) -> int:
    return run.serial + _serial_offset(run, place).value if core.windowed else 0


@inlined
def _run_bytes(core: Core) -> int:
    return _RUN_BYTES + _CELL_BYTES * _SERIALS_PER_RUN * core.windowed


@native
def _combine(core: Core, bundle: Bundle) -> None:
    run = bundle.root
    while core.combine == Combine.MIN and run.left:
        run = run.left
    while core.combine == Combine.MAX and run.right:
        run = run.right
    bundle.weight = run.total if core.combine == Combine.SUM else run.weight


@inlined
def _recount(core: Core, bundle: Bundle, run: Run, count: int) -> None:
    run.count = count
    if core.combine == Combine.SUM:
        bundle.weight = recounted(bundle.root, run).total


@native
def _start_run(core: Core, bundle: Bundle, weight: float, serial: int, count: int) -> None:
    run = at(Run, take_block(core.fixed_arena, core.fixed_arena.free_runs, _run_bytes(core)))
    core.next_serial += 1
    run.weight, run.serial, run.count = weight, serial if core.windowed else core.next_serial, count
    if core.windowed:
        _serial_offset(run, 0).value = 0
    run.left = run.right = run.newer = at(Run, 0)
    run.older = bundle.newest
    if bundle.newest:
        bundle.newest.newer = run
    else:
        bundle.oldest = run
    bundle.newest = run
    bundle.root = with_run(bundle.root, run)
    _combine(core, bundle)


@native
def _end_run(core: Core, bundle: Bundle, run: Run) -> None:
    """It is not the only one."""
    bundle.root = without_run(bundle.root, run)
    if run.older:
        run.older.newer = run.newer
    else:
        bundle.oldest = run.newer
    if run.newer:
        run.newer.older = run.older
    else:
        bundle.newest = run.older
    give_block(core.fixed_arena.free_runs, address_of(run), _run_bytes(core))
    _combine(core, bundle)


@inlined
def _append(core: Core, bundle: Bundle, weight: float, serial: int) -> None:
    run = bundle.newest
    has_room = not core.windowed or (run.count < _SERIALS_PER_RUN and is_index(serial - run.serial, 1 << 32))
    if run.weight != weight or not has_room:
        _start_run(core, bundle, weight, serial, 1)
        return
    if core.windowed:
        _serial_offset(run, run.count).value = serial - run.serial
    _recount(core, bundle, run, run.count + 1)


@inlined
def needs_bundle(core: Core, edge: Edge, weight: float) -> bool:
    """Whether one more copy is more than the edge's count can hold."""
    countable = not core.windowed and core.combine != Combine.SUM
    return not (countable and weight == weight_of(edge) and edge.copies < _MOST_COUNTED)


@inlined
def _add_parallel(core: Core, side: Side, edge: Edge, weight: float, serial: int) -> None:
    if not edge.flags & BUNDLED:
        if not needs_bundle(core, edge, weight):
            edge.copies += 1
            return
        bundle = at(Bundle, take_block(core.fixed_arena, core.fixed_arena.free_bundles, _BUNDLE_BYTES))
        bundle.root = bundle.oldest = bundle.newest = at(Run, 0)
        _start_run(core, bundle, weight_of(edge), serial_of(side, edge).value, edge.copies)
        edge.copies, edge.flags = 1, edge.flags | BUNDLED
        at(Word, weight_place(edge)).value = address_of(bundle)
    _append(core, bundle_of(edge), weight, serial)


@inlined
def add_first_copy(core: Core, side: Side, edge: Edge, weight: float, serial: int) -> None:
    edge.copies = 1
    set_weight(edge, weight)
    if core.windowed:
        serial_of(side, edge).value = serial


@inlined
def add_copy(core: Core, side: Side, edge: Edge, weight: float, serial: int) -> None:
    if edge.copies:
        _add_parallel(core, side, edge, weight, serial)
    else:
        add_first_copy(core, side, edge, weight, serial)


@native
def drop_copies(core: Core, edge: Edge) -> None:
    """Remove every copy. The edge keeps its last weight."""
    if edge.flags & BUNDLED:
        bundle = bundle_of(edge)
        edge.flags &= ~BUNDLED
        set_weight(edge, bundle.weight)
        run = bundle.oldest
        while run:
            give_block(core.fixed_arena.free_runs, address_of(run), _run_bytes(core))
            run = run.newer
        give_block(core.fixed_arena.free_bundles, address_of(bundle), _BUNDLE_BYTES)
    edge.copies = 0


@inlined
def _matching_run(core: Core, bundle: Bundle, weight: float, serial: int) -> Run:
    run = bundle.oldest
    if serial != ANY_SERIAL:
        is_first = run.weight == weight and serial == serial_in(core, run, 0)
        return run if is_first else run_around(bundle.root, weight, serial)
    return run if math.isnan(weight) or run.weight == weight else oldest_run(bundle.root, weight)


@out_of_line
def _remove_bundled(core: Core, side: Side, edge: Edge, weight: float, serial: int) -> bool:
    bundle = bundle_of(edge)
    run, place = _matching_run(core, bundle, weight, serial), 0
    if not run:
        return False
    while serial != ANY_SERIAL and serial_in(core, run, place) != serial:
        place += 1
        if place == run.count:
            return False
    if run.count == 1:
        _end_run(core, bundle, run)
    else:
        for later in range(1, _SERIALS_PER_RUN if core.windowed else 0):
            _serial_offset(run, later - 1).value = _serial_offset(run, later - (later <= place)).value
        _recount(core, bundle, run, run.count - 1)
    if bundle.oldest.count == 1 and not bundle.oldest.newer:
        weight, serial = bundle.oldest.weight, serial_in(core, bundle.oldest, 0)
        drop_copies(core, edge)
        add_first_copy(core, side, edge, weight, serial)
    return True


@inlined
def remove_copy(core: Core, side: Side, edge: Edge, weight: float, serial: int) -> bool:
    """Remove the oldest copy that matches, where a NaN weight matches all. Return whether one did."""
    if edge.flags & BUNDLED:
        return _remove_bundled(core, side, edge, weight, serial)
    if edge.copies == 0 or not (math.isnan(weight) or weight == weight_of(edge)):
        return False
    if serial != ANY_SERIAL and serial != serial_of(side, edge).value:
        return False
    edge.copies -= 1
    return True
