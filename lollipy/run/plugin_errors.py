"""What a run makes of a plugin's exceptions, and of the positions that it wants stored."""

from collections.abc import Iterator
from contextlib import contextmanager

from lollipy.api.source_locations import authors_traceback
from lollipy.errors import LollipyError, PluginError
from lollipy.worker.values import UnsavableError, Values

_PLAIN_VALUES = Values()


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """A plugin can raise one of lollipy's errors to be shown as it is. Any other gets its traceback."""
    try:
        yield
    except LollipyError:
        raise
    except Exception as error:
        raise PluginError(f"{what} raised an exception\n{authors_traceback(error)}") from None


def storable(position: object, name: str) -> object:
    """A copy, since the plugin may go on to change its own."""
    try:
        return _PLAIN_VALUES.unpack(_PLAIN_VALUES.pack(position))
    except UnsavableError as error:
        raise PluginError(f"the position of {name} cannot be stored, because it holds {error}") from None
