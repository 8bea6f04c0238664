"""What plugins add to a run: observers, sources of events and sinks for results."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from typing import Any

from lollipy.api.places import authors_traceback
from lollipy.api.registry import hooks_for_run
from lollipy.errors import LollipyError, PluginError
from lollipy.events import Events
from lollipy.observers import Observer, Query, Run
from lollipy.results.result import Result
from lollipy.results.sink import open_sink
from lollipy.sources import ReadOptions, Source, open_source
from lollipy.sources.reading import Reading
from lollipy.sources.rows.records import ItemReader
from lollipy.summary import Summary


class Extensions:
    def __init__(self, plugin: str | None) -> None:
        self._hook = hook = hooks_for_run(plugin)
        observing = hook.lollipy_run_started, hook.lollipy_query_answered, hook.lollipy_run_finished
        is_observed = any(caller.get_hookimpls() for caller in observing)
        self.observers: list[Observer] = [_HookObserver(hook)] if is_observed else []

    def open_source(self, name: str, reading: ReadOptions, **context: Any) -> Source:
        with _blaming("lollipy_open_source"):
            batches = self._hook.lollipy_open_source(name=name, position=None)
        if batches is None:
            return open_source(name, reading, **context)
        held = Reading(name, reading, context["nonnegative"], context["undirected"], ["from a plugin"])
        return _PluginSource(held, batches)

    def open_sink(self, name: str, *arguments: Any, **keywords: Any) -> AbstractContextManager[Any]:
        with _blaming("lollipy_open_sink"):
            sink = self._hook.lollipy_open_sink(name=name)
        return open_sink(name, *arguments, **keywords) if sink is None else closing(_PluginSink(name, sink))


@contextmanager
def _blaming(what: str) -> Iterator[None]:
    """A plugin can raise one of lollipy's errors to be shown as it is. Any other gets its traceback."""
    try:
        yield
    except LollipyError:
        raise
    except Exception as error:
        raise PluginError(f"{what} raised an exception\n{authors_traceback(error)}") from None


class _HookObserver:
    def __init__(self, hook: Any) -> None:
        self._hook = hook

    def run_started(self, run: Run) -> None:
        with _blaming("lollipy_run_started"):
            self._hook.lollipy_run_started(run=run)

    def query_answered(self, run: Run, query: Query) -> None:
        with _blaming("lollipy_query_answered"):
            self._hook.lollipy_query_answered(run=run, query=query)

    def run_finished(self, run: Run, summary: Summary) -> None:
        with _blaming("lollipy_run_finished"):
            self._hook.lollipy_run_finished(run=run, summary=summary)


class _PluginSource(Source):
    """Live input. A batch is applied, and its queries answered, before the plugin is asked for the next."""

    def __init__(self, reading: Reading, batches: Any) -> None:
        super().__init__(reading, self._events, live=True)
        self._given = batches
        self._stack.callback(self._close_given)

    def _close_given(self) -> None:
        with _blaming(f"the source {self.name}"):
            getattr(self._given, "close", lambda: None)()

    def _events(self, _stack: ExitStack) -> Iterator[Events]:
        reader, done = None, 0
        for batch in self._lists():
            reader = reader or ItemReader(batch, self._reading, textual=False)
            yield from reader.read(batch, range(done + 1, done + len(batch) + 1))
            done += len(batch)

    def _lists(self) -> Iterator[list]:
        with _blaming(f"the source {self.name}"):
            for batch in self._given:
                if not isinstance(batch, list):
                    raise PluginError(f"the source {self.name} must give lists of events, not {batch!r}")
                if batch:
                    yield batch


class _PluginSink:
    """Stands for a Sink and for its Destination."""

    abandoned = False

    def __init__(self, name: str, sink: Any) -> None:
        if not callable(getattr(sink, "write", None)):
            raise PluginError(
                f"the sink for {name} needs a method write(result, query), and {sink!r} has none"
            )
        self.name, self._sink, self.destination = name, sink, self

    def write(self, result: Result, query: int | None = None, live: bool = False) -> None:
        self._call("write", result, query)

    def finish(self, final: Result) -> None:
        pass

    def commit(self) -> None:
        self._call("commit")

    def close(self) -> None:
        self._call("close")

    def _call(self, method: str, *arguments: Any) -> None:
        if hasattr(self._sink, method):
            with _blaming(f"the sink {self.name}"):
                getattr(self._sink, method)(*arguments)
