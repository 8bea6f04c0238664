"""Packed records, declared once and read by name from both Python (ctypes) and compiled code."""

import ctypes
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar, get_args, get_type_hints

u8 = Annotated[int, ctypes.c_uint8]
u32 = Annotated[int, ctypes.c_uint32]
f32 = Annotated[float, ctypes.c_float]
Address = int
POINTER = "pointer"  # Annotated[SomeStruct, POINTER] is stored as an address

_PLAIN: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}

if TYPE_CHECKING:
    StructClass = type(ctypes.Structure)
else:

    class StructClass(type(ctypes.Structure)):
        """A metaclass of our own, so that numba can be taught about these classes and no others."""


class Struct(ctypes.Structure, metaclass=StructClass):  # type: ignore[metaclass]
    __slots__ = ()
    _pack_ = 1
    _layout_ = "ms"
    _pointees_: ClassVar[dict[str, Any]] = {}
    _read_only_ = False

    @classmethod
    def offset_of(cls, field: str) -> int:
        return getattr(cls, field).offset


_ALL_MEMORY = memoryview((ctypes.c_ubyte * 2**56).from_address(0)).cast("B")


def view(address: Address, size: int) -> memoryview:
    """Bytes of this process, without a copy. The view must not outlive them."""
    return _ALL_MEMORY[address : address + size]


AnyStruct = TypeVar("AnyStruct", bound=Struct)


def struct(cls: type[AnyStruct]) -> type[AnyStruct]:
    """Lay out a class's annotated fields in order, without padding."""
    fields, pointees = [], {}
    for name, hint in get_type_hints(cls, localns={cls.__name__: cls}, include_extras=True).items():
        if name not in cls.__annotations__:
            continue
        target, stored = get_args(hint) or (hint, _PLAIN.get(hint, hint))
        if stored == POINTER:
            pointees[name], stored = target, ctypes.c_int64
        fields.append((name, stored))
    cls._fields_, cls._pointees_ = fields, pointees
    return cls


def make_struct(name: str, fields: Mapping[str, Any], read_only: bool = False) -> type[Struct]:
    """Build a record of an algorithm's own, from field names and ctypes scalars known only at run time."""
    body = {"__slots__": (), "_fields_": list(fields.items()), "_read_only_": read_only}
    return type(name, (Struct,), body)
