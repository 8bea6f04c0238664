"""Selections and history in a state folder: their records, and the history's files."""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lollipy.coordinator.coordinator import Coordinator
from lollipy.durability.folder import Folder, sync_folder, writing
from lollipy.durability.records import DamageError, Parts, Record, encode
from lollipy.durability.tables import result_table
from lollipy.errors import UsageError
from lollipy.results.layers import Layer
from lollipy.stream.span import parse_span
from lollipy.thresholds import THRESHOLDS

_FOLDER = "history"


def described(graph: Coordinator) -> dict[str, Any]:
    """Their keys of the engine's record. Those that are not in use are left out."""
    history = None
    if graph.history:
        parts, _, views, _ = graph.history.archive.contents
        history = {
            "keep": (keep := graph.history.archive.keep) and keep.spelt(),
            "parts": [
                part._asdict() | {"first": list(part.first), "last": list(part.last)} for part in parts
            ],
            "views": {name: {"since": view.since, **view.shape._asdict()} for name, view in views.items()},
        }
    conditions = {name: selection.condition.text for name, selection in graph.views.selections.items()}
    keys = {key: value for key, value in (("selections", conditions), ("history", history)) if value}
    return keys | ({"time": graph.pipeline.time} if graph.pipeline.keeps_time else {})


def checkpoint_records(graph: Coordinator) -> Iterator[Parts]:
    most_rows = THRESHOLDS.record_rows
    for (role, name), tracker in graph.kept_trackers().items():
        for layer in tracker.layers:
            for start in range(0, max(layer.size, 1), most_rows):
                yield rows_record(role, name, layer.take(slice(start, start + most_rows)))


def rows_record(role: str, name: str, rows: Layer, **fields: Any) -> Parts:
    table = result_table(rows.columns, vertex=rows.keys, present=rows.present)
    return encode("tracked", table, role=role, name=name, **fields)


@contextmanager
def history_saved(graph: Coordinator, folder: Folder) -> Iterator[None]:
    """Around the writing of a checkpoint. The files that it lists are safe before, and others go after."""
    if not graph.history:
        yield
        return
    from lollipy.history.archive import remove_others

    graph.history.follow_views()
    (archive := graph.history.archive).flush()
    target, files = folder.path / _FOLDER, archive.files()
    is_own = os.path.realpath(target) == os.path.realpath(archive.folder)
    with writing(target):
        new = files - archive.pinned if is_own else files
        _copy(new, archive.folder, target)
        # Syncing each file and each folder above it, up to the state's own, makes the names last too.
        for path in {path for name in new for path in (Path(name), *Path(name).parents)}:
            sync_folder(target / path)
    yield
    if is_own:
        archive.pinned = files
    with writing(target):
        remove_others(target, files)


class TrackedRestorer:
    """Make it once the saved views have been installed."""

    def __init__(self, graph: Coordinator, engine: Mapping[str, Any], folder: Path) -> None:
        self._graph, self._changes = graph, dict[str, Layer]()
        graph.pipeline.time = engine.get("time", graph.pipeline.time)
        for name, condition in engine.get("selections", {}).items():
            graph.views.restore_selection(name, condition)
        if saved := engine.get("history"):
            if graph.options.history is False:
                raise UsageError(
                    f"{folder} has a history, which history=false would lose. To keep less, give a short "
                    "time, such as history=1h"
                )
            graph.keep_history(None if saved["keep"] is None else parse_span("history", saved["keep"]))
            self._restore_archive(saved, folder)
        keep = graph.history and graph.history.archive.keep
        self.is_outdated = bool(graph.history) and (not saved or saved["keep"] != (keep and keep.spelt()))

    def among(self, records: Iterable[Record]) -> Iterator[Record]:
        """Take the records that are its own, and pass on the others. In the log they are changes."""
        for record in records:
            head = record.head
            if record.kind == "tracked":
                table = record.table()
                keys, present = table.pop("vertex"), table.pop("present")
                rows = Layer(keys, {name.removeprefix("result."): table[name] for name in table}, present)
                self._graph.kept_trackers()[head["role"], head["name"]].take(rows)
                if head.get("is_change"):
                    self._changes[head["name"]] = rows
            elif record.kind == "recorded" and (history := self._graph.history):
                from lollipy.history.archive import Query
                from lollipy.history.files import Shape

                shapes = head["shapes"] and {name: Shape(*shape) for name, shape in head["shapes"].items()}
                history.add(Query(*head["query"]), shapes, self._changes)
                self._changes = {}
            else:
                yield record

    def _restore_archive(self, saved: Mapping[str, Any], folder: Path) -> None:
        from lollipy.history.archive import Part, Query, Recorded
        from lollipy.history.files import Shape

        history = self._graph.history
        assert history
        history.follow_views()
        parts = [Part(**one | {end: Query(*one[end]) for end in ("first", "last")}) for one in saved["parts"]]
        views = {
            name: Recorded(view["since"], Shape(*map(view.get, Shape._fields)), history.cells(name))
            for name, view in saved["views"].items()
        }
        archive = history.archive
        archive.contents = archive.contents._replace(parts=tuple(parts), views=views)
        files, origin = archive.files(), folder / _FOLDER
        for name in files:
            if ".." in Path(name).parts or not (origin / name).is_file():
                raise DamageError(folder, f"{_FOLDER}/{name} is missing")
        if os.path.realpath(origin) == os.path.realpath(archive.folder):
            archive.pinned = files
        with writing(archive.folder):
            _copy(files, origin, archive.folder)


def _copy(names: Iterable[str], origin: Path, target: Path) -> None:
    """These files never change, so a hard link will do."""
    for name in names:
        if not (copy := target / name).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            try:
                os.link(origin / name, copy)
            except OSError:
                draft = shutil.copyfile(origin / name, copy.with_name(f".{copy.name}"))
                draft.replace(copy)
