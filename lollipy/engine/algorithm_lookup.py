"""Finds an algorithm's class from the name that a user or a saved state gives."""

from collections.abc import Iterator
from pathlib import Path

from lollipy.api.algorithm import Algorithm
from lollipy.api.registry import Plugins
from lollipy.durability.identity import name_of
from lollipy.errors import UsageError


def require_algorithm(algorithm: object) -> type[Algorithm]:
    if not (isinstance(algorithm, type) and issubclass(algorithm, Algorithm)):
        raise UsageError(f"the algorithm is a name or a subclass of lollipy.Algorithm, not {algorithm!r}")
    return algorithm


def for_view(algorithm: str | type[Algorithm], plugin: str | Path | None) -> type[Algorithm]:
    if isinstance(algorithm, str):
        return Plugins(plugin, only=algorithm).algorithm(algorithm)
    return require_algorithm(algorithm)


def for_saved_view(plugin: str | Path | None, name: str, origin: list[str]) -> type[Algorithm]:
    """A saved state never names code to be loaded, so its class is one that exists here, or is installed."""
    defined = [cls for cls in _subclasses(Algorithm) if name_of(cls) == name]
    if same := [cls for cls in defined if [cls.__module__, cls.__qualname__] == origin]:
        return same[-1]
    try:
        return for_view(name, plugin)
    except UsageError:
        if defined:
            return defined[-1]
    raise UsageError(
        f"a saved view runs the algorithm {name!r}, which is not installed. "
        "Define or import its class first, or give its file as plugin="
    )


def _subclasses(cls: type[Algorithm]) -> Iterator[type[Algorithm]]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
