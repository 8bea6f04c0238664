"""The functions that a plugin module may define. Each takes only those of the arguments that it needs."""

# mypy: disable-error-code="empty-body"
from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    from lollipy.api.algorithm import Algorithm

PROJECT = "lollipy"
hookimpl = pluggy.HookimplMarker(PROJECT)
"""Marks a function as a hook, with pluggy's options. A function that has a hook's name needs no mark."""
_hookspec = pluggy.HookspecMarker(PROJECT)


@_hookspec
def lollipy_algorithms() -> Iterable[type[Algorithm]]:
    """Return algorithms to offer, besides the named classes that the module defines."""


@_hookspec
def lollipy_run_started(run: Any) -> None:
    """The engine is ready, and has had no event yet. `run` describes the run, and has its engine."""


@_hookspec
def lollipy_query_answered(run: Any, query: Any) -> None:
    """The input or `query_every` asked for a query in this `run`, and `query` now has its result."""


@_hookspec
def lollipy_run_finished(run: Any, summary: Any) -> None:
    """The `run` has succeeded, and its engine is closed. `summary` has the final figures."""


@_hookspec(firstresult=True)
def lollipy_open_source(name: str, position: Any, settings: Mapping[str, Any]) -> Iterable[Any] | None:
    """If `input=name` is this plugin's, return its batches, each a list of events or of encoded messages.

    `position` is what this source last stored with the state, or None. To store one, yield
    `(events, position)` in place of a list. `settings` has the run's keys.
    """


@_hookspec(firstresult=True)
def lollipy_open_sink(name: str, position: Any, settings: Mapping[str, Any]) -> Any:
    """If the destination `name` is this plugin's, return an object with `write(result, query)`.

    `position` is what its `deliver()` last gave to be stored with the state, or None. `settings` has the
    run's keys.
    """
