"""The errors and warnings that lollipy raises."""

import difflib
import sys
import warnings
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


class ViewFailure(PluginError):
    """A view that has failed, while its graph and the other views go on."""


class EngineError(LollipyError):
    """An engine that is closed, has lost a worker or has run out of a resource."""


class VerificationError(LollipyError):
    """A result that differs from the algorithm's independent reference."""


class LollipyWarning(UserWarning):
    """Something that is allowed but probably not what was meant."""


def warn(message: str) -> None:
    """Give a LollipyWarning, at the line of the nearest caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("lollipy.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LollipyWarning, stacklevel=level)


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that names the nearest known spelling, or else all of them."""
    choices = sorted(known)
    if nearest := difflib.get_close_matches(name, choices, n=1):
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none."
