"""Finds algorithms and hooks through pluggy. It is asked at the start; no handler goes through it."""

import importlib.metadata
import inspect
import logging
import warnings
from collections import defaultdict
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import pluggy

from lollipy.api import hooks
from lollipy.api.algorithm import Algorithm
from lollipy.api.compatibility import is_later_algorithm
from lollipy.api.dependencies import is_subclass
from lollipy.api.plugin_file import load_file
from lollipy.api.source_locations import authors_traceback, place_of
from lollipy.errors import LollipyWarning, PluginError, UsageError, suggest

_log = logging.getLogger("lollipy")
_BUILT_IN = "lollipy_algorithms."
_HOOKS = [name for name in vars(hooks) if name.startswith(f"{hooks.PROJECT}_")]


class Broken(NamedTuple):
    origin: str
    summary: str
    details: str


class _Manager(pluggy.PluginManager):
    def parse_hookimpl_opts(self, plugin: Any, name: str) -> Any:
        """A function with a hook's name needs no decorator."""
        member = vars(plugin).get(name)
        if not inspect.isfunction(member):
            return None
        if options := super().parse_hookimpl_opts(plugin, name):
            name = options.get("specname") or name
        elif not name.startswith(f"{hooks.PROJECT}_"):
            return None
        if name not in _HOOKS:
            raise PluginError(f"{place_of(member)}: there is no hook {name!r}. {suggest(name, _HOOKS)}")
        offered = inspect.signature(getattr(hooks, name)).parameters
        taken = inspect.signature(member).parameters.values()
        if any(one.name not in offered and one.default is one.empty for one in taken):
            raise PluginError(f"{place_of(member)}: write it as def {name}({', '.join(offered)})")
        return options or {}


class Plugins:
    """The installed plugins, and the file `plugin`.

    Built-in algorithms have no hooks and go by their entry point's name, so with `only` the rest of them
    are not imported.
    """

    def __init__(self, plugin: str | Path | None = None, only: str | None = None) -> None:
        self._manager = _Manager(hooks.PROJECT)
        self._manager.add_hookspecs(hooks)
        self.hook = self._manager.hook
        self.offers: dict[str, list[type[Algorithm]]] = defaultdict(list)
        self.broken: dict[str, Broken] = {}
        self.unloaded: list[str] = []
        self.nameless: list[type[Algorithm]] = []
        self.in_file: list[str] = []
        file = load_file(Path(plugin).expanduser()) if plugin else None
        for entry in importlib.metadata.entry_points(group=hooks.PROJECT):
            if only not in (None, entry.name) and entry.value.startswith(_BUILT_IN):
                self.unloaded.append(entry.name)
            else:
                self._add_installed(entry, file)
        if file:
            self._add(file)
            self.in_file = [cls.name for cls in _own_classes(file) if "name" in vars(cls)]
            self.nameless = [cls for cls in _own_classes(file) if "name" not in vars(cls)]
        for name in filter(is_later_algorithm, self.offers):
            own = [cls for cls in self.offers[name] if not cls.__module__.startswith(_BUILT_IN)]
            self.offers[name] = own or self.offers[name]

    def _add_installed(self, entry: importlib.metadata.EntryPoint, file: ModuleType | None) -> None:
        try:
            loaded = entry.load()
            path = getattr(inspect.getmodule(loaded), "__file__", None)
            if not (file and path and str(Path(path).resolve()) == file.__file__):
                self._add(loaded)
        except (Exception, SystemExit) as error:
            origin = f"{entry.value}, from the package {entry.dist.name}" if entry.dist else entry.value
            summary = details = str(error)
            if not isinstance(error, PluginError):
                summary, details = f"{type(error).__name__}: {error}", authors_traceback(error)
            self.broken[entry.name] = Broken(origin, summary, details)

    def _add(self, loaded: Any) -> None:
        if isinstance(loaded, ModuleType):
            offered = [cls for cls in _own_classes(loaded) if "name" in vars(cls)]
            if inspect.isfunction(offer := getattr(loaded, "lollipy_algorithms", None)):
                offered += offer()
        else:
            offered = [loaded]
        for cls in offered:
            if not is_subclass(cls, Algorithm):
                raise PluginError(f"a plugin is a module or a subclass of lollipy.Algorithm, not {cls!r}")
            if not isinstance(getattr(cls, "name", None), str):
                raise PluginError(f'{place_of(cls)}: {cls.__name__} needs a name, as in name = "mine"')
        if isinstance(loaded, ModuleType) and not self._manager.is_registered(loaded):
            try:
                self._manager.register(loaded)
            except PluginError:
                if self._manager.is_registered(loaded):  # with those hooks that came before the bad one
                    self._manager.unregister(loaded)
                raise
        for cls in offered:
            if cls not in self.offers[cls.name]:
                self.offers[cls.name].append(cls)

    def algorithm(self, name: str) -> type[Algorithm]:
        if offered := self.offers.get(name):
            if len(offered) > 1:
                places = " and ".join(map(place_of, offered))
                raise PluginError(f"two algorithms are named {name!r}: {places}. Rename or uninstall one")
            return offered[0]
        if broken := self.broken.get(name):
            raise PluginError(f"the plugin {name!r} ({broken.origin}) is broken:\n{broken.details}")
        hint = suggest(name, {*self.offers, *self.unloaded, *self.broken})
        if self.nameless:
            cls = self.nameless[-1]
            hint += f' If it is {cls.__name__} ({place_of(cls)}), give that class name = "{name}".'
        raise UsageError(f"there is no algorithm {name!r}. {hint}")

    def warn_of_broken(self, besides: str = "") -> None:
        for name, broken in self.broken.items():
            if name != besides or name in self.offers:
                message = f"the plugin {name!r} ({broken.origin}) is broken and left out: {broken.summary}"
                warnings.warn(message, LollipyWarning, stacklevel=4)


def _own_classes(module: ModuleType) -> list[type[Algorithm]]:
    """Those defined in a module or, for a package, in its modules."""
    classes = (value for value in vars(module).values() if is_subclass(value, Algorithm))
    return [cls for cls in classes if f"{cls.__module__}.".startswith(f"{module.__name__}.")]


_latest: dict[str | None, Plugins] = {}


def find_algorithm(name: str, plugin: str | Path | None = None) -> type[Algorithm]:
    plugins = Plugins(plugin, only=name)
    _latest.clear()
    _latest[str(plugin) if plugin else None] = plugins
    plugins.warn_of_broken(besides=name)
    algorithm = plugins.algorithm(name)
    if plugins.in_file and name not in plugins.in_file:
        _log.info(
            "the algorithm is %s; for the one in %s, give algorithm=%s", name, plugin, plugins.in_file[-1]
        )
    return algorithm


def offered_algorithms(plugin: str | None) -> dict[str, type[Algorithm]]:
    """All that go by a name of their own, among the plugins that the run's algorithm was just found in."""
    offers = Plugins().offers | (_latest.get(plugin or None) or Plugins(plugin)).offers
    return {name: classes[0] for name, classes in offers.items() if len(classes) == 1}


def hooks_for_run(plugin: str | None) -> Any:
    """The hooks of the plugins that the run's algorithm was just found among, so no file runs twice."""
    return (_latest.pop(plugin or None, None) or Plugins(plugin, only="")).hook
