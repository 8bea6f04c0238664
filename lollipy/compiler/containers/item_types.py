"""The numba types of containers, and the rules by which one type of item fits or joins another."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.errors import TypingError
from numba.core.registry import cpu_target
from numba.extending import models, register_model

from lollipy.compiler.containers import forms
from lollipy.compiler.containers.forms import HASHED_KINDS, MUTABLE_KINDS
from lollipy.kernel.heap.records import MOST_WORDS, shape_of
from lollipy.native.primitives import OURS, WORD

_NOTHING: dict = {}
KEYS, VALUES, ITEMS = type(_NOTHING.keys()), type(_NOTHING.values()), type(_NOTHING.items())
VIEWS = (KEYS, VALUES, ITEMS)
NEEDS_A_TYPE = (
    "compiled code cannot tell what this container holds; declare it, as in `seen: set[int] = set()`"
)


class Unknown(types.Type):
    """The items of a container that was made empty, until something is put into it."""

    def unify(self, _context: Any, other: Any) -> Any:
        return other


UNKNOWN = Unknown("unknown")


class Container(types.IterableType):
    """The address of a header in the heap. The item of a dict, or of a view of one, is a key and a value."""

    def __init__(self, kind: type, item: Any) -> None:
        self.kind, self.has_pairs, self.mutable = kind, kind in (dict, *VIEWS), kind in MUTABLE_KINDS
        self.item = types.Tuple([item, item]) if self.has_pairs and item == UNKNOWN else plain(item)
        if self.has_pairs and not (isinstance(self.item, types.BaseTuple) and len(self.item) == 2):
            raise TypingError(f"{OURS}a dict is made from pairs of a key and a value, not from {item}")
        self.lookup, value = self.item if self.has_pairs else (self.item, types.none)
        """The part of an item that it is found by."""
        self.dtype = self.lookup if kind in (dict, KEYS) else value if kind is VALUES else self.item
        if len(words_in(self.item)) > MOST_WORDS:
            raise TypingError(f"{OURS}an item of a compiled container has at most {MOST_WORDS} numbers")
        self.is_hashed = self.has_pairs or kind in HASHED_KINDS
        self.shape = shape_of(words_in(self.lookup), words_in(value), self.is_hashed, self.mutable)
        inner = f"{self.lookup}, {value}" if self.has_pairs else f"{self.item}{', ...' * (kind is tuple)}"
        super().__init__(f"{kind.__name__}[{inner}]")

    @property
    def key(self) -> Any:
        return self.kind, self.item

    @property
    def iterator_type(self) -> Any:
        return ContainerIterator(self)

    def holding(self, item: Any) -> "Container":
        """The same kind of container, for its own items and this one."""
        if fits(item, self.item):
            return self
        if (both := joined(self.item, item)) is None:
            raise TypingError(f"{OURS}in compiled code, a {self} cannot take {plain(item)}; use one type")
        return Container(self.kind, both)

    def unify(self, _context: Any, other: Any) -> Any:
        if isinstance(other, types.BaseTuple):
            return self.holding(item_of(other)) if self.kind is tuple or not len(other) else None
        if not isinstance(other, Container):
            return None
        if self.kind is other.kind or {self.kind, other.kind} == {set, frozenset}:
            both = joined(self.item, other.item)
            return None if both is None else Container(self.kind if self.mutable else other.kind, both)
        return self if other.item == UNKNOWN and not self.has_pairs else None


class ContainerIterator(types.SimpleIteratorType):
    def __init__(self, container: Container) -> None:
        self.container = container
        super().__init__(f"iterator of {container}", container.dtype)

    @property
    def key(self) -> Any:
        return self.container


register_model(Container)(lambda manager, kind: models.PrimitiveModel(manager, kind, WORD))
register_model(Unknown)(lambda manager, kind: models.PrimitiveModel(manager, kind, ir.IntType(8)))


@register_model(ContainerIterator)
class _IteratorModel(models.StructModel):
    def __init__(self, manager: Any, iterator: Any) -> None:
        place = types.EphemeralPointer(types.int64)
        super().__init__(manager, iterator, [("items", types.int64), ("size", types.int64), ("place", place)])


def type_of(form: forms.Form) -> Any:
    match form:
        case forms.Collection(kind, item):
            return Container(kind, type_of(item))
        case forms.Record(parts, cls):
            return types.BaseTuple.from_types(list(map(type_of, parts)), cls)
        case forms.Maybe(inner):
            return types.Optional(type_of(inner))
    numbers = {float: types.float64, bool: types.boolean, int: types.int64, forms.VertexId: types.int64}
    return numbers.get(form.hint) or types.IntEnumMember(form.hint, types.int64)


def plain(kind: Any) -> Any:
    """As a container keeps it: with no literal values, and every number in 64 bits."""
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types(list(map(plain, kind)), getattr(kind, "instance_class", None))
    if isinstance(kind, types.Optional):
        return types.Optional(plain(kind.type))
    if isinstance(kind, types.Integer | types.Float):
        return types.int64 if isinstance(kind, types.Integer) else types.float64
    return types.unliteral(kind)


def without_none(kind: Any) -> Any:
    return kind.type if isinstance(kind, types.Optional) else kind


def words_in(kind: Any) -> str:
    """A letter for each word that a value takes, as `shape_of` has them."""
    if isinstance(kind, types.BaseTuple):
        return "".join(map(words_in, kind))
    if isinstance(kind, types.Optional):
        return "i" + words_in(kind.type)
    if isinstance(kind, Container | types.Float):
        return "c" if isinstance(kind, Container) else "f"
    if kind in (UNKNOWN, types.none):
        return ""
    stored = cpu_target.target_context.get_value_type(kind)
    if isinstance(stored, ir.ArrayType):  # an edge
        return "i" * stored.count
    if isinstance(stored, ir.IntType):  # a whole number of any kind, or a message
        return "i" * -(-stored.width // 64)
    raise TypingError(
        f"{OURS}a compiled container holds numbers, ids, edges, tuples and containers, not {kind}"
    )


def item_of(iterable: Any, kind: type = list) -> Any:
    """What a container of this kind would hold if it were made from the iterable."""
    iterable = without_none(iterable)
    if isinstance(iterable, Container):
        return iterable.item if kind is dict and iterable.kind is dict else iterable.dtype
    if isinstance(iterable, types.BaseTuple):
        items = Container(list, UNKNOWN)
        for part in iterable:
            items = items.holding(part)
        return items.item
    if isinstance(iterable, types.IterableType):
        return iterable.iterator_type.yield_type
    raise TypingError(f"{OURS}compiled code cannot loop over {iterable}")


def fits(given: Any, held: Any) -> bool:
    """Whether a value can be stored where the type `held` is declared."""
    given = plain(given)
    if given in (held, UNKNOWN) or (given == types.none and isinstance(held, types.Optional)):
        return True
    given, held = without_none(given), without_none(held)
    if isinstance(held, Container):
        is_dict = isinstance(given, Container) and given.kind is dict
        if not isinstance(given, types.IterableType | types.BaseTuple) or is_dict != (held.kind is dict):
            return False
        parts = given if isinstance(given, types.BaseTuple) else [item_of(given, held.kind)]
        return all(fits(part, held.item) for part in parts)
    if isinstance(held, types.BaseTuple):
        if isinstance(given, Container):
            return given.kind is tuple and all(fits(given.item, part) for part in held)
        return isinstance(given, types.BaseTuple) and len(given) == len(held) and all(map(fits, given, held))
    is_whole = isinstance(given, types.Integer | types.Boolean | types.IntEnumMember)
    return given == held or (is_whole and held in (types.int64, types.float64))


def joined(one: Any, other: Any) -> Any:
    """The type that holds both, or None. Tuples of two lengths make a tuple of any length."""
    one, other = plain(one), plain(other)
    if not (isinstance(one, types.BaseTuple) and isinstance(other, types.BaseTuple)):
        return cpu_target.typing_context.unify_pairs(one, other)
    if len(one) == len(other):
        parts = list(map(joined, one, other))
        named = getattr(one, "instance_class", None) or getattr(other, "instance_class", None)
        return None if None in parts else types.BaseTuple.from_types(parts, named)
    item = UNKNOWN
    for part in (*one, *other):
        item = None if item is None else joined(item, part)
    return None if item is None else Container(tuple, item)


def needs_no_copy(given: Any, held: Any) -> bool:
    """Whether the same words serve for both types. They do wherever the given items are still unknown."""
    if isinstance(given, Container) and isinstance(held, Container):
        return given.kind is held.kind and needs_no_copy(given.item, held.item)
    if isinstance(given, types.BaseTuple) and isinstance(held, types.BaseTuple):
        return len(given) == len(held) and all(map(needs_no_copy, given, held))
    if isinstance(given, types.Optional) and isinstance(held, types.Optional):
        return needs_no_copy(given.type, held.type)
    return given in (held, UNKNOWN)
