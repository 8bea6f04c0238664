"""Parallel copies of an edge, and the one weight that the algorithm sees for them.

Copies of equal weight are a count in the edge. Others move to a Bundle, where adding one, and removing
the oldest or the oldest of a weight, take O(log copies).
"""

import ctypes
import math

from lollipy.kernel.memory import give_block, take_block
from lollipy.kernel.packing import bundle_of, set_weight, weight_of, weight_place
from lollipy.kernel.records import BUNDLED, SCRAMBLE, Bundle, Combine, Copy, Core, Edge, Side, Word
from lollipy.native.primitives import (
    address_of,
    at,
    inlined,
    native,
    out_of_line,
    shift_right,
    wrapping_product,
)

ANY_SERIAL = -1
_COPY_BYTES, _BUNDLE_BYTES = ctypes.sizeof(Copy), ctypes.sizeof(Bundle)
_MOST_COUNTED = 255


@inlined
def serial_of(side: Side, edge: Edge) -> Word:
    """The serial of an edge's only copy. It exists only under a window."""
    return at(Word, address_of(edge) + side.shape.stride - 8)


@inlined
def _rank(copy: Copy) -> int:
    mixed = wrapping_product(copy.serial, SCRAMBLE)
    return wrapping_product(mixed ^ shift_right(mixed, 32), SCRAMBLE)


@inlined
def _precedes(copy: Copy, weight: float, serial: int) -> bool:
    return copy.weight < weight or (copy.weight == weight and copy.serial < serial)


@native
def _summed(copy: Copy) -> Copy:
    copy.total = (
        (copy.left.total if copy.left else 0.0) + copy.weight + (copy.right.total if copy.right else 0.0)
    )
    return copy


@native
def _with(root: Copy, copy: Copy) -> Copy:
    """Insert into a treap and return its new root."""
    if not root:
        return _summed(copy)
    if _precedes(root, copy.weight, copy.serial):
        child = root.right = _with(root.right, copy)
        if _rank(child) > _rank(root):
            root.right, child.left = child.left, root
            _summed(root)
            return _summed(child)
    else:
        child = root.left = _with(root.left, copy)
        if _rank(child) > _rank(root):
            root.left, child.right = child.right, root
            _summed(root)
            return _summed(child)
    return _summed(root)


@native
def _joined(left: Copy, right: Copy) -> Copy:
    if not left or not right:
        return left if left else right
    if _rank(left) > _rank(right):
        left.right = _joined(left.right, right)
        return _summed(left)
    right.left = _joined(left, right.left)
    return _summed(right)


@native
def _without(root: Copy, copy: Copy) -> Copy:
    if address_of(root) == address_of(copy):
        return _joined(root.left, root.right)
    if _precedes(root, copy.weight, copy.serial):
        root.right = _without(root.right, copy)
    else:
        root.left = _without(root.left, copy)
    return _summed(root)


@native
def _search(root: Copy, weight: float, serial: int) -> Copy:
    """The copy with this weight and serial, or the oldest with this weight for ANY_SERIAL; else null."""
    found = at(Copy, 0)
    while root:
        if _precedes(root, weight, serial):
            root = root.right
        else:
            if root.weight == weight and (serial == ANY_SERIAL or root.serial == serial):
                found = root
            root = root.left
    return found


@native
def _combine(core: Core, bundle: Bundle) -> None:
    copy = bundle.root
    while core.combine == Combine.MIN and copy.left:
        copy = copy.left
    while core.combine == Combine.MAX and copy.right:
        copy = copy.right
    bundle.weight = copy.total if core.combine == Combine.SUM else copy.weight


@native
def _append(core: Core, bundle: Bundle, weight: float, serial: int) -> None:
    copy = at(Copy, take_block(core.fixed_arena, core.fixed_arena.free_copies, _COPY_BYTES))
    core.next_serial += 1
    copy.weight, copy.serial = weight, serial if core.windowed else core.next_serial
    copy.left = copy.right = copy.newer = at(Copy, 0)
    copy.older = bundle.newest
    if bundle.newest:
        bundle.newest.newer = copy
    else:
        bundle.oldest = copy
    bundle.newest = copy
    bundle.root = _with(bundle.root, copy)


@inlined
def needs_bundle(core: Core, edge: Edge, weight: float) -> bool:
    """Whether one more copy is more than the edge's count can hold."""
    countable = not core.windowed and core.combine != Combine.SUM
    return not (countable and weight == weight_of(edge) and edge.copies < _MOST_COUNTED)


@out_of_line
def _add_parallel(core: Core, side: Side, edge: Edge, weight: float, serial: int) -> None:
    if not edge.flags & BUNDLED:
        if not needs_bundle(core, edge, weight):
            edge.copies += 1
            return
        bundle = at(Bundle, take_block(core.fixed_arena, core.fixed_arena.free_bundles, _BUNDLE_BYTES))
        bundle.root = bundle.oldest = bundle.newest = at(Copy, 0)
        for _ in range(edge.copies):
            _append(core, bundle, weight_of(edge), serial_of(side, edge).value)
        edge.copies, edge.flags = 1, edge.flags | BUNDLED
        at(Word, weight_place(edge)).value = address_of(bundle)
    _append(core, bundle_of(edge), weight, serial)
    _combine(core, bundle_of(edge))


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
        copy = bundle.oldest
        while copy:
            give_block(core.fixed_arena.free_copies, address_of(copy), _COPY_BYTES)
            copy = copy.newer
        give_block(core.fixed_arena.free_bundles, address_of(bundle), _BUNDLE_BYTES)
    edge.copies = 0


@out_of_line
def _remove_bundled(core: Core, side: Side, edge: Edge, weight: float, serial: int) -> bool:
    bundle = bundle_of(edge)
    copy = bundle.oldest if math.isnan(weight) else _search(bundle.root, weight, serial)
    if not copy:
        return False
    bundle.root = _without(bundle.root, copy)
    if copy.older:
        copy.older.newer = copy.newer
    else:
        bundle.oldest = copy.newer
    if copy.newer:
        copy.newer.older = copy.older
    else:
        bundle.newest = copy.older
    give_block(core.fixed_arena.free_copies, address_of(copy), _COPY_BYTES)
    if bundle.oldest.newer:
        _combine(core, bundle)
    else:
        weight, serial = bundle.oldest.weight, bundle.oldest.serial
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
