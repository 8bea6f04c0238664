# mypy: allow-untyped-defs
"""The methods and operators of sets, dicts, lists and tuples, as Python has them. Each compiles on use."""

import operator

import numba
import numpy as np
from numba import types
from numba.extending import overload

from lollipy.compiler.containers.dispatch import OTHER, method
from lollipy.compiler.containers.item_types import ITEMS, KEYS, VALUES, Container, item_of, without_none
from lollipy.compiler.containers.primitives import (
    MAKERS,
    are_equal,
    as_set,
    clear,
    copy_for,
    empty_like,
    end,
    erase,
    fail,
    find,
    item_at,
    order_of,
    put,
    put_all,
    replace,
    second_parts,
    size,
    sort_items,
    sort_pairs,
    viewer,
)
from lollipy.compiler.missing_builtins import present
from lollipy.native.primitives import INLINE

_SET, _DICT, _LIST, _OTHER = (set,), (dict,), (list,), (OTHER,)
_SETS, _SEQUENCES = (set, frozenset, KEYS, ITEMS), (list, tuple)
_ALL = (*_SETS, *_SEQUENCES, dict, VALUES)
_NO_KEY, _NO_INDEX = (KeyError, "there is no such key"), (IndexError, "index out of range")
_NO_ITEM = ValueError, "there is no such item"
_new_list, _new_set, _new_dict = MAKERS[list], MAKERS[set], MAKERS[dict]
_keys, _values, _items = map(viewer, (KEYS, VALUES, ITEMS))
_compiled = numba.njit(**INLINE)


def _item(item):
    return item


def _pair(key, value):
    return types.Tuple([key, value])


def _pairs(other):
    return item_of(other, dict)


def _second_is(*classes):
    return lambda _first, second, *_: isinstance(second, classes)


def _second_has(kinds):
    return lambda _first, second: getattr(without_none(second), "kind", None) in kinds


_BY_SLICE = _second_is(types.SliceType)
_BY_INDEX = _second_is(types.Integer, types.Boolean, types.IntEnumMember, types.Optional)

# Every container

method(_ALL, len)(lambda items: size(items))
method(_ALL, bool)(lambda items: size(items) > 0)
method(_OTHER, bool)(lambda items: items is not None and size(present(items)) > 0)
method((*_ALL, OTHER), operator.not_)(lambda items: not bool(items))
method((set, frozenset, dict, list), "copy")(lambda items: copy_for(items, ()))
method((set, dict, list), "clear")(lambda items: clear(items))
method((VALUES,), operator.contains)(lambda values, value: value in _new_list(values))
method((ITEMS,), operator.contains)(
    lambda pairs, pair: find(pairs, pair[0]) >= 0 and item_at(pairs, find(pairs, pair[0]))[1] == pair[1]
)
method(_ALL, operator.contains)(lambda items, key: find(items, key) >= 0)
method(_ALL, operator.eq, when=_second_is(types.NoneType))(lambda _items, _none: False)
method(_ALL, operator.eq, when=_second_is(types.Optional))(lambda a, b: b is not None and a == present(b))
method(_OTHER, operator.eq, when=_second_is(Container))(lambda one, other: other == one)
method(_OTHER, operator.eq, when=lambda one, _other: isinstance(one, types.Optional))(
    lambda one, other: other is None if one is None else present(one) == other
)
method(_SETS, operator.eq, when=lambda _one, other: getattr(other, "kind", set) in _SETS)(
    lambda one, other: len(one) == len(other) and one <= other
)
method(_ALL, operator.eq)(lambda one, other: are_equal(one, other))
method((*_ALL, OTHER), operator.ne)(lambda one, other: not one == other)  # noqa: SIM201


@method(_SET, "add", adds=_item)
@method(_LIST, "append", adds=_item)
def _add(items, item):
    put(items, item)


@method(_SET, "update", adds=item_of)
@method(_LIST, "extend", adds=item_of)
@method(_DICT, "update", adds=_pairs)
def _update(items, other):
    put_all(items, other)


@method(_SET, operator.ior, adds=item_of)
@method(_LIST, operator.iadd, adds=item_of)
@method(_DICT, operator.ior, adds=_pairs)
def _updated(items, other):
    put_all(items, other)
    return items


@method((*_SETS, dict), operator.or_, operator.ior)
@method((set, frozenset), "union")
@method(_SEQUENCES, operator.add, operator.iadd)
def _joined(items, other):
    made = copy_for(items, other)
    put_all(made, other)
    return made


@method(_SET, "remove", raises=_NO_KEY)
@method(_LIST, "remove", raises=_NO_ITEM)
@method(_DICT, operator.delitem, raises=_NO_KEY)
def _remove(items, key):
    place = find(items, key)
    if place < 0:
        fail()
    erase(items, place)


@method(_SET, "pop", raises=(KeyError, "pop from an empty set"))
@method(_LIST, "pop", raises=(IndexError, "pop from empty list"))
@method(_DICT, "popitem", raises=(KeyError, "dictionary is empty"))
def _pop_newest(items):
    if not size(items):
        fail()
    item = item_at(items, end(items) - 1)
    erase(items, end(items) - 1)
    return item


# Sets. The other operand may be any iterable, as a constant set has become a tuple.


@method(_SET, "discard")
def _discard(items, item):
    place = find(items, item)
    if place >= 0:
        erase(items, place)


@method(_SETS, operator.and_, "intersection")
@method((frozenset,), operator.iand)
def _intersection(items, other):
    made, others = empty_like(items), as_set(other)
    if len(others) < len(items):
        for theirs in others:
            if theirs in items:
                put(made, theirs)
    else:
        for item in items:
            if item in others:
                put(made, item)
    return made


@method(_SETS, operator.sub, "difference")
@method((frozenset,), operator.isub)
def _difference(items, other):
    made, others = empty_like(items), as_set(other)
    for item in items:
        if item not in others:
            put(made, item)
    return made


@method(_SET, "difference_update")
def _discard_all(items, other):
    for item in _new_list(other):
        _discard(items, item)


@method(_SET, "intersection_update")
def _keep_only(items, other):
    _discard_all(items, _difference(items, other))


@method(_SET, "symmetric_difference_update", adds=item_of)
def _toggle(items, other):
    for item in _new_set(other):
        before = size(items)
        place = put(items, item)
        if size(items) == before:
            erase(items, place)


@method(_SETS, operator.xor, "symmetric_difference")
@method((frozenset,), operator.ixor)
def _symmetric_difference(items, other):
    made = copy_for(items, other)
    _toggle(made, other)
    return made


@method(_SETS, operator.le, "issubset")
def _is_subset(items, other):
    others = as_set(other)
    for item in items:  # noqa: SIM110
        if item not in others:
            return False
    return True


method(_SET, operator.isub)(lambda items, other: (_discard_all(items, other), items)[1])
method(_SET, operator.iand)(lambda items, other: (_keep_only(items, other), items)[1])
method(_SET, operator.ixor, adds=item_of)(lambda items, other: (_toggle(items, other), items)[1])
method(_SETS, "isdisjoint")(lambda items, other: not _intersection(items, other))
method(_SETS, operator.ge, "issuperset")(lambda items, other: _is_subset(other, items))
method(_SETS, operator.lt)(lambda items, other: len(items) < len(other) and items <= other)
method(_SETS, operator.gt)(lambda items, other: len(items) > len(other) and items >= other)
method(_OTHER, operator.and_)(lambda other, items: items & other)
method(_OTHER, operator.or_)(lambda other, items: _new_set(other) | items)
method(_OTHER, operator.xor)(lambda other, items: _new_set(other) ^ items)
method(_OTHER, operator.sub)(lambda other, items: _new_set(other) - items)

# Dicts

method(_DICT, "keys")(lambda pairs: _keys(pairs))
method(_DICT, "values")(lambda pairs: _values(pairs))
method(_DICT, "items")(lambda pairs: _items(pairs))


@method(_DICT, operator.getitem, raises=_NO_KEY)
def _value_of(pairs, key):
    place = find(pairs, key)
    if place < 0:
        fail()
    return item_at(pairs, place)[1]


@method(_DICT, operator.setitem, "__setitem__", adds=_pair)
def _set_value(pairs, key, value):
    put(pairs, (key, value))


@method(_DICT, "get")
def _get(pairs, key, default=None):
    place = find(pairs, key)
    return item_at(pairs, place)[1] if place >= 0 else default


@method(_DICT, "setdefault", adds=_pair)
def _set_default(pairs, key, default):
    place = find(pairs, key)
    return item_at(pairs, place if place >= 0 else put(pairs, (key, default)))[1]


@method(_DICT, "pop", raises=_NO_KEY)
def _pop_value(pairs, key):
    value = _value_of(pairs, key)
    _remove(pairs, key)
    return value


@method(_DICT, "pop")
def _pop_or_default(pairs, key, default):
    place = find(pairs, key)
    if place < 0:
        return default
    value = item_at(pairs, place)[1]
    erase(pairs, place)
    return value


# Lists and tuples

method(_SEQUENCES, operator.lt)(lambda one, other: order_of(one, other) < 0)
method(_SEQUENCES, operator.le)(lambda one, other: order_of(one, other) <= 0)
method(_SEQUENCES, operator.gt)(lambda one, other: order_of(one, other) > 0)
method(_SEQUENCES, operator.ge)(lambda one, other: order_of(one, other) >= 0)
method(_OTHER, operator.lt, when=_second_is(Container))(lambda other, items: items > other)
method(_OTHER, operator.le, when=_second_is(Container))(lambda other, items: items >= other)
method(_OTHER, operator.gt, when=_second_is(Container))(lambda other, items: items < other)
method(_OTHER, operator.ge, when=_second_is(Container))(lambda other, items: items <= other)
method(_OTHER, operator.mul, when=_second_has(_SEQUENCES))(lambda times, items: items * times)
method(_LIST, "reverse")(lambda items: _become(items, items[::-1]))


@method(_OTHER, operator.add, operator.iadd, when=_second_has(_SEQUENCES))
def _after_fixed(first, items):
    made = copy_for(empty_like(present(items)), first)
    put_all(made, first)
    put_all(made, items)
    return made


@method(_LIST, "_become")
def _become(items, other):
    clear(items)
    put_all(items, other)


@_compiled
def _place_of(items, index):
    place = present(index) + size(items) * (index < 0)
    if not 0 <= place < size(items):
        fail()
    return place


@method(_SEQUENCES, operator.getitem, raises=_NO_INDEX, when=_BY_INDEX)
def _get_item(items, index):
    return item_at(items, _place_of(items, index))


@method(_LIST, operator.setitem, adds=lambda _index, item: item, raises=_NO_INDEX, when=_BY_INDEX)
def _set_item(items, index, item):
    replace(items, _place_of(items, index), item)


@method(_LIST, operator.delitem, "pop", raises=_NO_INDEX, when=_BY_INDEX)
def _pop_item(items, index):
    item = _get_item(items, index)
    erase(items, _place_of(items, index))
    return item


@method(_SEQUENCES, operator.getitem, when=_BY_SLICE)
def _get_slice(items, part):
    made = empty_like(items)
    for place in range(*part.indices(size(items))):
        put(made, item_at(items, place))
    return made


@method(
    _LIST,
    operator.setitem,
    adds=lambda _part, other: item_of(other),
    raises=(ValueError, "the slice and the sequence differ in size"),
    when=_BY_SLICE,
)
def _set_slice(items, part, other):
    (start, stop, step), new = part.indices(size(items)), _new_list(other)
    if step == 1:
        rest = _get_slice(items, slice(max(start, stop), None))
        while size(items) > start:
            erase(items, size(items) - 1)
        put_all(items, new)
        put_all(items, rest)
        return
    if len(range(start, stop, step)) != size(new):
        fail()
    for index in range(size(new)):
        replace(items, start + index * step, item_at(new, index))


@method(_LIST, operator.delitem, when=_BY_SLICE)
def _delete_slice(items, part):
    start, stop, step = part.indices(size(items))
    count = len(range(start, stop, step))
    if step == 1:
        _set_slice(items, part, empty_like(items))
    for index in range(count * (step != 1)):  # from the highest place down
        erase(items, start + step * (index if step < 0 else count - 1 - index))


@method(_LIST, "insert", adds=lambda _index, item: item)
def _insert(items, index, item):
    place = max(index + size(items), 0) if index < 0 else min(index, size(items))
    for later in range(put(items, item), place, -1):
        replace(items, later, item_at(items, later - 1))
    replace(items, place, item)


@method(_SEQUENCES, "index", raises=_NO_ITEM)
def _index(items, item):
    if find(items, item) < 0:
        fail()
    return find(items, item)


@method(_SEQUENCES, "count")
def _count(items, item):
    count = 0
    for one in items:
        count += one == item
    return count


@method(_SEQUENCES, operator.mul, when=_BY_INDEX)
@method((tuple,), operator.imul)
def _repeated(items, times):
    made = empty_like(items)
    for _ in range(times):
        put_all(made, items)
    return made


method(_LIST, operator.imul)(lambda items, times: (_become(items, items * times), items)[1])


@method(_LIST, "sort")
def _sort(items, reverse=False):
    sort_items(items, reverse)


# The functions of heapq have become methods, so that an empty list learns the type of its items.


@_compiled
def _rise(heap, place, top, item):
    while place > top and item < item_at(heap, place - 1 >> 1):
        replace(heap, place, item_at(heap, place - 1 >> 1))
        place = place - 1 >> 1
    replace(heap, place, item)


@_compiled
def _sink(heap, top, item):
    """All the way down and then back up, which leaves the list as heapq does."""
    place = top
    while 2 * place + 1 < size(heap):
        child = 2 * place + 1
        child += child + 1 < size(heap) and not item_at(heap, child) < item_at(heap, child + 1)
        replace(heap, place, item_at(heap, child))
        place = child
    _rise(heap, place, top, item)


@method(_LIST, "_heappush", adds=_item)
def _heap_push(heap, item):
    _rise(heap, put(heap, item), 0, item)


@method(_LIST, "_heapreplace", adds=_item, raises=_NO_INDEX)
def _heap_replace(heap, item):
    lowest = _get_item(heap, 0)
    _sink(heap, 0, item)
    return lowest


@method(_LIST, "_heappop", raises=_NO_INDEX)
def _heap_pop(heap):
    last = _pop_newest(heap)
    return _heap_replace(heap, last) if size(heap) else last


@method(_LIST, "_heappushpop", adds=_item)
def _heap_push_pop(heap, item):
    return _heap_replace(heap, item) if size(heap) and item_at(heap, 0) < item else item


@method(_LIST, "_heapify")
def _heapify(heap):
    for place in range(size(heap) // 2 - 1, -1, -1):
        _sink(heap, place, item_at(heap, place))


# Functions


@_compiled
def in_order(items, reverse=False):
    made = _new_list(items)
    sort_items(made, reverse)
    return made


@_compiled
def in_order_of_keys(pairs, reverse=False):
    """From a new list of keys and items."""
    sort_pairs(pairs, reverse)
    return second_parts(pairs)


@_compiled
def backwards(items):
    return _new_list(items)[::-1]


@_compiled
def from_keys(keys, value=None):
    made = _new_dict()
    for key in keys:
        made[key] = value
    return made


@method(_ALL, any)
def _any(items):
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


@method(_ALL, all)
def _all(items):
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


def _are_sequences(*kinds):
    return all(
        isinstance(kind, types.BaseTuple) or getattr(kind, "kind", None) in _SEQUENCES for kind in kinds
    )


@overload(min, jit_options=INLINE)
def _lower(one, other):
    return (lambda one, other: other if other < one else one) if _are_sequences(one, other) else None


@overload(max, jit_options=INLINE)
def _higher(one, other):
    return (lambda one, other: other if other > one else one) if _are_sequences(one, other) else None


@overload(operator.iadd, jit_options=INLINE)
def _longer(one, other):
    are_fixed = isinstance(one, types.BaseTuple) and isinstance(other, types.BaseTuple)
    return (lambda one, other: one + other) if are_fixed else None


@overload(np.array, jit_options=INLINE)
@overload(np.asarray, jit_options=INLINE)
def _as_array(items):
    return (lambda items: np.array(list(items))) if isinstance(items, Container) else None
