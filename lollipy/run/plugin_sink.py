"""A sink that a plugin has opened."""

from typing import Any

from lollipy.errors import PluginError
from lollipy.results.result import Result
from lollipy.run.plugin_errors import blaming, storable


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
