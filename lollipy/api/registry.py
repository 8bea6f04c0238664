"""Finds algorithms through pluggy. It is asked once, at the start; no handler goes through it."""

import contextlib
import hashlib
import importlib.metadata
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

import pluggy

from lollipy.api.algorithm import Algorithm
from lollipy.api.schema import place_of
from lollipy.errors import PluginError, UsageError, suggest

_PROJECT = "lollipy"
hookimpl = pluggy.HookimplMarker(_PROJECT)
_hookspec = pluggy.HookspecMarker(_PROJECT)


class _Hooks:
    @_hookspec
    def lollipy_algorithms(self) -> Iterable[type[Algorithm]]:
        """Return the algorithms that this plugin offers."""
        return ()


class _NamedClasses:
    """Offers the named algorithms that a module defines, so that the module needs no hook of its own."""

    def __init__(self, module: ModuleType) -> None:
        self._module = module

    @hookimpl
    def lollipy_algorithms(self) -> list[type[Algorithm]]:
        classes = (value for value in vars(self._module).values() if isinstance(value, type))
        own = (
            cls for cls in classes if issubclass(cls, Algorithm) and cls.__module__ == self._module.__name__
        )
        return [cls for cls in own if "name" in vars(cls)]


def _load_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise UsageError(f"there is no plugin file {path}")
    name = f"lollipy_plugin_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path.resolve())
    try:  # not imported: a .pyc would hide an edit made within the same second
        exec(compile(path.read_bytes(), module.__file__, "exec"), vars(module))
    except Exception as error:
        frames = error.__traceback__.tb_next if error.__traceback__ else None
        raise PluginError(
            f"{path} failed to load:\n{''.join(traceback.format_exception(type(error), error, frames))}"
        ) from None
    return module


def _manager(plugin: str | Path | None) -> pluggy.PluginManager:
    manager = pluggy.PluginManager(_PROJECT)
    manager.add_hookspecs(_Hooks)
    modules = []
    for entry in importlib.metadata.entry_points(group=_PROJECT):
        with contextlib.suppress(ModuleNotFoundError):
            modules.append(entry.load())
    for module in dict.fromkeys([*modules, *([_load_file(Path(plugin))] if plugin else [])]):
        manager.register(module)
        if not hasattr(module, "lollipy_algorithms"):
            manager.register(_NamedClasses(module))
    return manager


def algorithms(plugin: str | Path | None = None) -> dict[str, type[Algorithm]]:
    """All installed algorithms, and those in the file `plugin`, by name."""
    found: dict[str, type[Algorithm]] = {}
    for offered in _manager(plugin).hook.lollipy_algorithms():
        for cls in offered:
            if found.setdefault(cls.name, cls) is not cls:
                raise PluginError(
                    f"two algorithms are named {cls.name!r}: {place_of(found[cls.name])} and {place_of(cls)}"
                )
    return dict(sorted(found.items()))


def find_algorithm(name: str, plugin: str | Path | None = None) -> type[Algorithm]:
    known = algorithms(plugin)
    if name not in known:
        raise UsageError(f"there is no algorithm {name!r}. {suggest(name, known)}")
    return known[name]
