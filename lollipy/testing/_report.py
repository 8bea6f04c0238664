"""Words a failure, with the ways to see it again."""

import inspect
import shlex
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from lollipy.api.algorithm import Algorithm
from lollipy.api.registry import Plugins
from lollipy.errors import LollipyError
from lollipy.testing._log import Step, to_log
from lollipy.testing._trial import is_endless

_EXTREME_WEIGHTS = (
    "If the algorithm is not meant for such extreme weights, give check() its own weights=[...]."
)


def describe(
    algorithm: str | type[Algorithm], history: Sequence[Step], keys: Mapping[str, Any], fault: Exception
) -> str:
    log = to_log(history)
    problem = str(fault) if isinstance(fault, LollipyError) else f"{type(fault).__name__}: {fault}"
    subject = repr(algorithm) if isinstance(algorithm, str) else algorithm.__name__
    plain = {key: str(value) if isinstance(value, Path) else value for key, value in keys.items()}
    arguments = ", ".join([subject, repr(log), *(f"{key}={value!r}" for key, value in plain.items())])
    parts = [
        problem,
        "after these events:" if "order" not in keys else "after these events, on several workers:",
        textwrap.indent(log.rstrip(), "    "),
        *([_EXTREME_WEIGHTS] if _has_extreme_weights(history) else []),
        "To see it again (add trace='all' to see each message):",
        f"    lollipy.testing.replay({arguments})",
    ]
    is_plain = not keys.keys() & {"order", "thresholds"} and not any(step.attributes for step in history)
    if is_plain and (naming := _naming(algorithm)):
        settings = {**naming, **({"timeout": 2} if is_endless(fault) else {}), **plain, "verify": True}
        settings.pop("max_messages", None)
        words = shlex.join(f"{key}={_spelt(value)}" for key, value in settings.items() if value is not None)
        events = shlex.quote(log.replace("\n", r"\n"))
        parts.append(f"    printf {events} | lollipy run input=- format=events {words}")
    return "\n\n".join(parts)


def _has_extreme_weights(history: Sequence[Step]) -> bool:
    weights = (weight for step in history for weight in step.arguments[2:])
    return any(weight and not 1e-6 < abs(weight) < 1e6 for weight in weights)


def _naming(algorithm: str | type[Algorithm]) -> dict[str, str]:
    """The keys by which the command line finds an algorithm, if it can."""
    if isinstance(algorithm, str):
        return {"algorithm": algorithm}
    if "name" not in vars(algorithm) or algorithm.__module__ == "__main__" or "." in algorithm.__qualname__:
        return {}
    try:
        if Plugins().offers.get(algorithm.name) == [algorithm]:
            return {"algorithm": algorithm.name}
        return {"algorithm": algorithm.name, "plugin": inspect.getfile(algorithm)}
    except (LollipyError, OSError, TypeError):
        return {}


def _spelt(value: Any) -> str:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
