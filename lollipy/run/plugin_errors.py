"""Reports a plugin's exceptions as its own, and checks the positions that it wants stored."""

from collections.abc import Iterator
from contextlib import contextmanager

from lollipy.api.source_locations import authors_traceback
from lollipy.errors import LollipyError, PluginError
from lollipy.worker.values import UnsavableError, Values

_PLAIN_VALUES = Values()


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Turn an exception in the plugin `what` into a PluginError. lollipy's own errors pass as they are."""
    try:
        yield
    except LollipyError:
        raise
    except Exception as error:
        raise PluginError(f"{what} raised an exception\n{authors_traceback(error)}") from None


def storable(position: object, name: str) -> object:
    """Return a copy of a position, since the plugin may go on to change its own."""
    try:
        return _PLAIN_VALUES.unpack(_PLAIN_VALUES.pack(position))
    except UnsavableError as error:
        raise PluginError(f"the position of {name} cannot be stored, because it holds {error}") from None
