"""The calls that a test makes."""

import itertools
import random
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from lollipy.api.algorithm import Algorithm
from lollipy.api.parameters import FIRST_VERTEX, VertexId, VertexSet, parameters_of
from lollipy.api.registry import find_algorithm
from lollipy.errors import UsageError, VerificationError
from lollipy.labels import Label, as_label
from lollipy.testing._history import IDS, QUERY, READS, WEIGHTS, Call, from_log, random_history, to_log
from lollipy.testing._report import describe
from lollipy.testing._shrink import shrink
from lollipy.testing._trial import Trial

_EPOCHS = ("batched", "per_deletion")
_MAX_MESSAGES = 2_000_000
_TIMEOUT = 20.0


class Failure(VerificationError, AssertionError):
    """A history that the algorithm gets wrong. `replay(algorithm, log, **keys)` plays it again."""

    log: str
    keys: dict[str, Any]


def check(
    algorithm: str | type[Algorithm],
    *,
    histories: int = 24,
    length: int = 120,
    seed: int = 0,
    workers: int | Iterable[int] = (1, 2, 3),
    ids: Iterable[Label] | None = None,
    weights: Iterable[float] | None = None,
    max_messages: int = _MAX_MESSAGES,
    plugin: str | Path | None = None,
    **keys: Any,
) -> None:
    """Raise Failure, with a short event log, unless the algorithm agrees with its reference throughout.

    Each of the `histories` has `length` events of every kind and runs once for each count of `workers`.
    `ids` and `weights` replace the values that events draw from. A query may take `max_messages` messages
    and `timeout` seconds. `keys` are engine keys and the algorithm's parameters.
    """
    __tracebackhide__ = True
    cls = _resolve(algorithm, plugin)
    counts = list(workers) if isinstance(workers, Iterable) else [workers]
    families = list(WEIGHTS.values()) if weights is None else [list(weights)]
    pool = IDS if ids is None else [as_label(vertex) for vertex in ids]
    if not (histories > 0 and length > 0 and counts and pool and families[0]):
        raise UsageError("there is nothing to check: histories, length, workers, ids or weights is empty")
    anchors, rng = _named_vertices(cls, keys), random.Random(seed)
    for _, (epochs, family) in zip(
        range(histories), itertools.cycle(itertools.product(_EPOCHS, families)), strict=False
    ):
        calls = random_history(rng.getrandbits(32), family, length, pool, anchors)
        history = [QUERY if call.method in READS else call for call in calls]
        if anchors:
            history.insert(0, Call("add_vertex", (anchors[0],)))
        for count in counts:
            settings = {"epochs": epochs, "timeout": _TIMEOUT, **keys, "workers": count}
            trial = Trial(cls, history, settings, rng.randrange(1000), max_messages)
            if fault := trial.fault():
                trial, fault = shrink(trial, fault, set(anchors))
                raise _failure(algorithm, plugin, trial, fault) from _cause(fault)


def replay(
    algorithm: str | type[Algorithm],
    log: str,
    *,
    order: int = 0,
    max_messages: int = _MAX_MESSAGES,
    plugin: str | Path | None = None,
    **keys: Any,
) -> None:
    """Check one event log, at each `q` and at its end. `order` seeds the order of messages among workers."""
    __tracebackhide__ = True
    history = from_log(log)
    if history[-1:] != [QUERY]:
        history.append(QUERY)
    timeout = _TIMEOUT if keys.get("compile", True) else None  # which leaves time for a debugger
    settings = {"workers": 1, "epochs": _EPOCHS[0], "timeout": timeout, **keys}
    trial = Trial(_resolve(algorithm, plugin), history, settings, order, max_messages)
    if fault := trial.fault():
        raise _failure(algorithm, plugin, trial, fault) from _cause(fault)


def _resolve(algorithm: str | type[Algorithm], plugin: str | Path | None) -> type[Algorithm]:
    if isinstance(algorithm, str):
        return find_algorithm(algorithm, plugin)
    if not (isinstance(algorithm, type) and issubclass(algorithm, Algorithm)):
        raise UsageError(f"the algorithm is a name or a subclass of lollipy.Algorithm, not {algorithm!r}")
    return algorithm


def _named_vertices(algorithm: type[Algorithm], keys: Mapping[str, Any]) -> list[Label]:
    """The vertices that parameters name. Every history is about them too."""
    named: list[Any] = []
    for name, declared in parameters_of(algorithm).items():
        if declared.kind in (VertexId, VertexSet) and (name in keys or not declared.is_required):
            value = declared.checked(keys.get(name, declared.default))
            named += value if declared.kind is VertexSet else [value]
    return [vertex for vertex in named if vertex is not None and vertex is not FIRST_VERTEX]


def _cause(fault: Exception) -> Exception | None:
    """An exception from the author's reference is worth its traceback. The engine's own say it all."""
    return None if type(fault).__module__ == UsageError.__module__ else fault


def _failure(
    algorithm: str | type[Algorithm], plugin: str | Path | None, trial: Trial, fault: Exception
) -> Failure:
    keys = {**trial.keys, "order": trial.order, "max_messages": trial.max_messages, "plugin": plugin}
    usual = {"epochs": _EPOCHS[0], "timeout": _TIMEOUT, "max_messages": _MAX_MESSAGES, "plugin": None}
    keys = {key: value for key, value in keys.items() if key not in usual or usual[key] != value}
    if keys["workers"] == 1:
        del keys["order"]
    log = to_log(trial.history)
    failure = Failure(describe(algorithm, log, keys, fault))
    failure.log, failure.keys = log, keys
    return failure
