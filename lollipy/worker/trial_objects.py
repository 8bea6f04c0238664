"""Sets aside for a trial what a view holds outside the store: totals, and interpreted handlers' objects."""

import copy
from collections.abc import Callable, Iterator, Mapping, MutableMapping
from contextlib import ExitStack, suppress
from typing import Any


def set_aside(view: Any, stack: ExitStack) -> None:
    """Closing `stack` brings it back."""
    stack.enter_context(view.taken_back())
    if view.layout.total_fields:
        stack.enter_context(view._totals.taken_back())
    if not view.view_state.interpreter:
        return
    own = vars(view._algorithm)
    _replace(own, {name: _copied(own[name]) for name in own.keys() - view.schema.parameters.keys()}, stack)
    overlays = {name: Overlay(getattr(view, name)) for name in ("reported", "superseded", "_touched")}
    overlays["states"] = Overlay(view.states, copy.deepcopy)
    overlays["edge_states"] = Overlay(view.edge_states, lambda states: Overlay(states, copy.deepcopy))
    _replace(vars(view), {**overlays, "_kept": set(view._kept)}, stack)


def _replace(attributes: dict[str, Any], new: Mapping[str, Any], stack: ExitStack) -> None:
    stack.callback(attributes.update, {name: attributes[name] for name in new.keys() & attributes.keys()})
    for name in new.keys() - attributes.keys():
        stack.callback(attributes.pop, name)
    attributes.update(new)


def _copied(value: Any) -> Any:
    """An open file, for one, cannot be copied, and so is shared. Nor are functions copied."""
    with suppress(Exception):
        return value if callable(value) else copy.deepcopy(value)
    return value


class Overlay(MutableMapping):
    """Stands in for the dict `base`, and leaves it as it is. A value is copied when it is first read."""

    def __init__(self, base: Mapping, copy: Callable[[Any], Any] = lambda value: value) -> None:
        self._base, self._copy = base, copy
        self._own: dict = {}
        self._hidden: set = set()  # the keys of `base` that have been copied, replaced or deleted

    def __contains__(self, key: object) -> bool:
        return key in self._own or (key in self._base and key not in self._hidden)

    def __getitem__(self, key: Any) -> Any:
        if key not in self._own and key not in self._hidden:
            self[key] = self._copy(self._base[key])
        return self._own[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        self._own[key] = value
        if key in self._base:
            self._hidden.add(key)

    def __delitem__(self, key: Any) -> None:
        self[key]  # which raises KeyError, or makes the value its own
        del self._own[key]

    def __iter__(self) -> Iterator:
        return iter([*self._own, *(key for key in self._base if key not in self._hidden)])

    def __len__(self) -> int:
        return len(self._own) + len(self._base) - len(self._hidden)

    def clear(self) -> None:
        self._base, self._own, self._hidden = {}, {}, set()
