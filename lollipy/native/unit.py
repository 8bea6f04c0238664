"""Machine code that is compiled apart from the kernel, when it is first needed."""

from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from lollipy.native.cache import cached
from lollipy.native.library import MachineCode, load
from lollipy.native.structs import Address


def address(array: np.ndarray) -> Address:
    return array.ctypes.data


class Unit:
    """`make` compiles the entries, and `arities` gives the number of arguments that each takes."""

    def __init__(self, what: str, make: Callable[[], MachineCode], **arities: int) -> None:
        self._what, self._make, self._arities = what, make, arities

    def bind(self) -> SimpleNamespace:
        """The entries, for use by one thread at a time."""
        library = load(self._code)
        return SimpleNamespace(
            **{name: library.function(name, count) for name, count in self._arities.items()}
        )

    @cached_property
    def _code(self) -> MachineCode:
        return cached(self._what, self._what, self._make)
