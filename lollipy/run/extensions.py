"""Plugins' extensions of a run: observers, sources of events and sinks for results."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, closing
from typing import Any

from lollipy.api.registry import hooks_for_run
from lollipy.errors import PluginError
from lollipy.kafka import hooks as kafka
from lollipy.results.result import Result
from lollipy.results.sink import open_sink
from lollipy.run.callbacks import Callbacks, Query, Run
from lollipy.run.plugin_errors import blaming, storable
from lollipy.run.plugin_source import PluginSource
from lollipy.run.summary import Summary
from lollipy.sources import ReadOptions, Source, open_source


class Extensions:
    """`settings` has every key of the run."""

    def __init__(self, plugin: str | None, settings: Mapping[str, Any]) -> None:
        self._hook = hook = hooks_for_run(plugin)
        self._settings = settings
        observing = hook.lollipy_run_started, hook.lollipy_query_answered, hook.lollipy_run_finished
        is_observed = any(caller.get_hookimpls() for caller in observing)
        self.callbacks: list[Callbacks] = [_PluginCallbacks(hook)] if is_observed else []

    def takes_positions(self, names: Iterable[str]) -> bool:
        """Whether any of these inputs and destinations may need its stored position in order to open."""
        openers = (
            *self._hook.lollipy_open_source.get_hookimpls(),
            *self._hook.lollipy_open_sink.get_hookimpls(),
        )
        return any("position" in one.argnames for one in openers) or any(
            name.startswith(kafka.SCHEME) for name in names
        )

    def open_source(self, name: str, reading: ReadOptions, position: object, **context: Any) -> Source:
        if (batches := self._open("lollipy_open_source", name, position)) is None:
            return open_source(name, reading, **context)
        return PluginSource(name, batches, reading, self._settings, **context)

    def open_sink(self, name: str, position: object) -> AbstractContextManager[Any]:
        if (sink := self._open("lollipy_open_sink", name, position)) is None:
            return open_sink(name, self._settings["spreadsheet"])
        return closing(PluginSink(name, sink))

    def _open(self, hook: str, name: str, position: object) -> Any:
        """The built-in plugin comes last, so that a user's own can take its names."""
        arguments = {"name": name, "position": position, "settings": self._settings}
        with blaming(hook):
            opened = getattr(self._hook, hook)(**arguments)
            return getattr(kafka, hook)(**arguments) if opened is None else opened


class PluginSink:
    """A plugin's sink, with the methods of both a Sink and its Destination."""

    abandoned = is_hidden = False

    def __init__(self, name: str, sink: Any) -> None:
        if not callable(getattr(sink, "write", None)):
            raise PluginError(
                f"the sink for {name} needs a method write(result, query), and {sink!r} has none"
            )
        self.name, self._sink, self.destination = name, sink, self
        self.position: object = None
        """The position that the plugin gave at the last `flush`."""
        self.resumes = hasattr(sink, "deliver")
        self.wants_mending = hasattr(sink, "mend")

    def write(self, result: Result, query: int | None = None) -> None:
        self._call("write", result, query)

    def mend(self, whole: Result, query: int) -> None:
        self.wants_mending = False
        self._call("mend", whole, query)

    def flush(self, live: bool = False) -> None:
        if self.resumes:
            self.position = storable(self._call("deliver"), self.name)

    def begin_to_finish(self, final: Result) -> None:
        pass

    def finish(self, final: Result) -> None:
        self.flush()

    def commit(self) -> None:
        self._call("commit")

    def close(self) -> None:
        self._call("close")

    def _call(self, method: str, *arguments: Any) -> Any:
        with blaming(f"the sink {self.name}"):
            return getattr(self._sink, method)(*arguments) if hasattr(self._sink, method) else None


class _PluginCallbacks(Callbacks):
    wants_results = True

    def __init__(self, hook: Any) -> None:
        self._hook = hook

    def run_started(self, run: Run) -> None:
        with blaming("lollipy_run_started"):
            self._hook.lollipy_run_started(run=run)

    def query_answered(self, run: Run, query: Query) -> None:
        with blaming("lollipy_query_answered"):
            self._hook.lollipy_query_answered(run=run, query=query)

    def run_finished(self, run: Run, summary: Summary) -> None:
        with blaming("lollipy_run_finished"):
            self._hook.lollipy_run_finished(run=run, summary=summary)
