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
from lollipy.testing._attributes import Details
from lollipy.testing._history import IDS, WEIGHTS, additions_in, random_history
from lollipy.testing._log import QUERY, Step, from_log, to_log
from lollipy.testing._report import describe
from lollipy.testing._reweighing import REWEIGHINGS, reweighing
from lollipy.testing._shrink import shrink
from lollipy.testing._simulation import Simulation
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
    attributes: Mapping[str, Iterable[Any]] | None = None,
    removals: bool | None = None,
    max_messages: int = _MAX_MESSAGES,
    plugin: str | Path | None = None,
    **keys: Any,
) -> None:
    """Raise Failure, with a short event log, unless the algorithm agrees with its reference throughout.

    It plays `histories` random histories of `length` events of every kind. Then it plays as many shorter
    ones, in which some weights rise and others fall within one batch. These include extreme weights, from
    1e-300 to 1e300. Each history runs once for each count of `workers`. Half of the runs shrink the engine's
    thresholds, so that it starts over, reorders and cuts batches as it would on a large graph.

    Args:
        algorithm: A registered name or an Algorithm class, which defines `reference` or `verify`.
        seed: Chooses the histories, and the order in which messages pass between workers.
        ids: The vertices that events draw from, in place of a mix of integers and strings.
        weights: The weights that events draw from. Give them to try negative ones, or to leave out extremes.
        attributes: For some attributes, or "time", the values that events draw from. By default they lie
            around the algorithm's parameters and constants.
        removals: False for an algorithm that handles only additions. Nothing is then removed or replaced.
        max_messages: What one query may take. It may also take `timeout` seconds, which is 20 by default.
        plugin: A .py file in which to find the name.
        keys: Engine keys, and the algorithm's parameters.

    >>> check("sssp_del", source="depot", histories=2, workers=2)
    """
    __tracebackhide__ = True
    cls = _resolve(algorithm, plugin)
    counts = list(workers) if isinstance(workers, Iterable) else [workers]
    given = [] if weights is None else [list(weights)]
    pool = IDS if ids is None else [as_label(vertex) for vertex in ids]
    if not (histories > 0 and length > 0 and counts and pool and all(given)):
        raise UsageError("there is nothing to check: histories, length, workers, ids or weights is empty")
    if attributes is not None and "attributes" in parameters_of(cls):  # a plugin's own name wins
        keys["attributes"], attributes = attributes, None
    if removals is not None and "removals" in parameters_of(cls):
        keys["removals"], removals = removals, None
    details = _details(cls, keys, attributes or {}, seed)
    anchors, rng = _named_vertices(cls, keys), random.Random(seed)
    mixed = itertools.product([random_history], [length], _EPOCHS, given or WEIGHTS.values())
    reweighed = itertools.product([reweighing], [length // 3], ["batched"], given or REWEIGHINGS)
    plans = (itertools.islice(itertools.cycle(plan), histories) for plan in (mixed, reweighed))
    for make, size, epochs, family in itertools.chain(*plans):
        calls = make(rng.getrandbits(32), family, size, pool, anchors)
        history = list(details.added_to(calls if removals or removals is None else additions_in(calls)))
        if anchors:
            history.insert(0, Step("add_vertex", (anchors[0],)))
        for count in counts:
            settings = {"epochs": epochs, "timeout": _TIMEOUT, **keys, "workers": count}
            order = rng.randrange(1000)
            trial = Trial(cls, history, settings, order, max_messages, order if order % 2 else None)
            if fault := trial.fault():
                trial, fault = shrink(trial, fault, set(anchors))
                raise _failure(algorithm, plugin, trial, fault) from _cause(fault)


def replay(
    algorithm: str | type[Algorithm],
    log: str,
    *,
    order: int = 0,
    thresholds: Any = None,
    max_messages: int = _MAX_MESSAGES,
    plugin: str | Path | None = None,
    **keys: Any,
) -> None:
    """Check one event log, at each `q` and at its end, and raise Failure if an answer is wrong.

    `log` is the text of the events. `order` seeds the order of messages among workers, and
    `thresholds` seeds tiny thresholds. The other arguments are those of `check`, but `workers` is one count.

    >>> replay("sssp_del", "a 1 2 0.5\\na 2 3\\nq\\nd 1 2", workers=2)
    """
    __tracebackhide__ = True
    history = from_log(log)
    if history[-1:] != [QUERY]:
        history.append(QUERY)
    timeout = _TIMEOUT if keys.get("compile", True) else None  # which leaves time for a debugger
    settings = {"workers": 1, "epochs": _EPOCHS[0], "timeout": timeout, **keys}
    cls = _resolve(algorithm, plugin)
    if thresholds is not None and "thresholds" in parameters_of(cls):  # a plugin's own name wins
        settings["thresholds"], thresholds = thresholds, None
    trial = Trial(cls, history, settings, order, max_messages, thresholds)
    if fault := trial.fault():
        raise _failure(algorithm, plugin, trial, fault) from _cause(fault)


def _resolve(algorithm: str | type[Algorithm], plugin: str | Path | None) -> type[Algorithm]:
    if isinstance(algorithm, str):
        return find_algorithm(algorithm, plugin)
    if not (isinstance(algorithm, type) and issubclass(algorithm, Algorithm)):
        raise UsageError(f"the algorithm is a name or a subclass of lollipy.Algorithm, not {algorithm!r}")
    return algorithm


def _details(algorithm: type[Algorithm], keys: Mapping[str, Any], given: Mapping, seed: int) -> Details:
    """Only an engine knows what the keys and the algorithm's variant make it keep."""
    simulation = Simulation(algorithm, 0, **{**keys, "workers": 1, "state": None})
    with simulation.engine:
        return Details(simulation.graph, given, seed)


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
    if trial.thresholds is not None:
        keys.setdefault("thresholds", trial.thresholds)
    if keys["workers"] == 1:
        del keys["order"]
    failure = Failure(describe(algorithm, trial.history, keys, fault))
    failure.log, failure.keys = to_log(trial.history), keys
    return failure
