"""The errors and warnings that lollipy raises."""

import difflib
from collections.abc import Iterable


class LollipyError(Exception):
    """The base of every error that lollipy raises."""


class UsageError(LollipyError, ValueError):
    """A key, value or call that cannot be used."""


class InputError(LollipyError, ValueError):
    """Events that cannot be read or that the algorithm refuses."""


class UnknownVertexError(LollipyError, KeyError):
    """A vertex that is not in the graph."""

    def __str__(self) -> str:
        return f"there is no vertex {self.args[0]!r}"


class PluginError(LollipyError):
    """An algorithm that is declared wrongly, cannot be compiled, or raised."""


class EngineError(LollipyError):
    """An engine that is closed, has lost a worker or has run out of a resource."""


class VerificationError(LollipyError):
    """A result that differs from the algorithm's independent reference."""


class LollipyWarning(UserWarning):
    """Something that is allowed but probably not what was meant."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that names the nearest known spelling, or else all of them."""
    choices = sorted(known)
    if nearest := difflib.get_close_matches(name, choices, n=1):
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none."
