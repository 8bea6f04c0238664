"""What plugins add to a run: observers, sources of events and sinks for results."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from typing import Any

import numpy as np

from lollipy.api.places import authors_traceback
from lollipy.api.registry import hooks_for_run
from lollipy.errors import LollipyError, PluginError, UsageError
from lollipy.events import Events, Op
from lollipy.results.result import Result
from lollipy.results.sink import open_sink
from lollipy.run.observers import Observer, Query, Run
from lollipy.run.summary import Summary
from lollipy.sources import ReadOptions, Source, open_source
from lollipy.sources.reading import Reading
from lollipy.sources.rows.records import ItemReader
from lollipy.worker.values import UnsavableError, Values

_PLAIN_VALUES = Values()


class Extensions:
    def __init__(self, plugin: str | None) -> None:
        self._hook = hook = hooks_for_run(plugin)
        observing = hook.lollipy_run_started, hook.lollipy_query_answered, hook.lollipy_run_finished
        is_observed = any(caller.get_hookimpls() for caller in observing)
        self.observers: list[Observer] = [_HookObserver(hook)] if is_observed else []
        self.takes_positions = any(
            "position" in one.argnames for one in hook.lollipy_open_source.get_hookimpls()
        )

    def open_source(self, name: str, reading: ReadOptions, position: object, **context: Any) -> Source:
        with _blaming("lollipy_open_source"):
            batches = self._hook.lollipy_open_source(name=name, position=position)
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
        self.position: object = None
        self.is_within_a_batch = False
        """Events have come out whose position has yet to follow, as a marker."""
        self._given = batches
        self._stack.callback(self._close_given)

    def _close_given(self) -> None:
        with _blaming(f"the source {self.name}"):
            getattr(self._given, "close", lambda: None)()

    def _events(self, _stack: ExitStack) -> Iterator[Events]:
        reader, done = None, 0
        for batch, positions in self._lists():
            parts: Iterable[Events] = ()
            if batch:
                reader = reader or ItemReader(batch, self._reading, textual=False)
                parts = reader.read(batch, range(done + 1, done + len(batch) + 1))
                done += len(batch)
            if not positions:
                yield from parts
                continue
            parts = list(parts)  # a bad row must stop the batch before any of it is applied
            self.is_within_a_batch = True
            yield from parts
            self.position, self.is_within_a_batch = positions[0], False
            yield Events(np.array([Op.POSITION], np.uint8), *np.zeros((2, 1), np.int64))

    def _lists(self) -> Iterator[tuple[list, list[object]]]:
        """Each list of events, with its position if it has one."""
        with _blaming(f"the source {self.name}"):
            for given in self._given:
                batch, *positions = given if isinstance(given, tuple) and len(given) == 2 else [given]
                if not isinstance(batch, list):
                    raise PluginError(
                        f"the source {self.name} must give lists of events, or pairs of such a list and a "
                        f"position, not {given!r}"
                    )
                yield batch, list(map(self._storable, positions))

    def _storable(self, position: object) -> object:
        """A copy, since the source may go on to change its own."""
        if self._reading.options.sort:
            raise UsageError(f"sort=true cannot be used with {self.name}, which stores its position")
        try:
            return _PLAIN_VALUES.unpack(_PLAIN_VALUES.pack(position))
        except UnsavableError as error:
            raise PluginError(
                f"the position of {self.name} cannot be stored, because it holds {error}"
            ) from None


class _PluginSink:
    """Stands for a Sink and for its Destination."""

    abandoned = False

    def __init__(self, name: str, sink: Any) -> None:
        if not callable(getattr(sink, "write", None)):
            raise PluginError(
                f"the sink for {name} needs a method write(result, query), and {sink!r} has none"
            )
        self.name, self._sink, self.destination = name, sink, self

    def write(self, result: Result, query: int | None = None) -> None:
        self._call("write", result, query)

    def flush(self, live: bool = False) -> None:
        pass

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
