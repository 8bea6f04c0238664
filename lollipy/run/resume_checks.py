"""Whether a run may carry on from a saved place, and the result files that it then continues."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lollipy.errors import InputError, UsageError, warn
from lollipy.results.destination import is_stream
from lollipy.results.resumable_file import ResumableFile
from lollipy.results.sink import FileSink, Sink
from lollipy.run.callbacks import Run
from lollipy.run.input_progress import Place
from lollipy.run.summary import counted
from lollipy.sources import ReadOptions, Source
from lollipy.stream.span import Span

# These only say what is refused, so they may change in order to get past a refusal.
# Positions give no event.
_FREE_KEYS = ("on_error", "max_leap", "max_expansion", "positions")
_READING_KEYS = [key.name for key in dataclasses.fields(ReadOptions) if key.name not in _FREE_KEYS]


def meaningful_keys(run: Run, every: Span | None, places: Sequence[Place]) -> dict[str, Any]:
    """The keys that decide which events and queries the inputs give."""
    keys = {key: run.settings[key] for key in (*_READING_KEYS, "sync", "sync_by")} | {
        "query_every": every and every.spelt()
    }
    if any(place.kind == "generated" for place in places):
        keys["seed"] = run.settings["seed"]
    return keys


def require_same_keys(folder: Path, saved: Mapping[str, Any], keys: Mapping[str, Any]) -> None:
    """A key that the saved release did not know had its default."""
    defaults = dataclasses.asdict(ReadOptions()) | {"sync": False, "sync_by": None}
    for key, value in keys.items() if saved.get("events") else ():
        if (before := saved["keys"].get(key, defaults.get(key, value))) != value:
            raise UsageError(
                f"{folder} was saved with {key}={before}, not {value}. "
                "Give the same value to resume, or use another folder to start afresh"
            )


def recognise_inputs(folder: Path, places: Sequence[Place], sources: Sequence[Source]) -> None:
    """Refuse inputs that are not the saved ones. The last may have grown, and is then unfinished again."""
    if len(sources) < len(places):
        names = " ".join(f"input={place.name}" for place in places)
        raise UsageError(f"{folder} was reading {names}. Give all of them, in that order, to resume")
    for place, source in zip(places, sources, strict=False):
        if place.recognise(source):
            if place is not places[-1]:
                raise InputError(
                    f"{source.name} has grown, but {places[-1].name} has since been read, so the new "
                    "events would be out of order. Give them as a further input instead"
                )
            place.is_finished = False


def file_columns(run: Run) -> list[str]:
    """What decides the rows of a result file. A selection's columns go by its whole condition."""
    where = run.settings["where"]
    return ["time"] * run.settings["with_time"] + (
        list(run.engine.columns) if where is None else [f"where={where}"]
    )


def keep_file(folder: Path, saved: Mapping[str, Any], run: Run, key: str, sink: Sink) -> ResumableFile | None:
    """Have the sink for `snapshots` or `changes` write on from its saved mark, if it is a file."""
    name, marks, queries = sink.destination.name, saved.get("files", {}), saved.get("queries", 0)
    if not isinstance(sink, FileSink):
        if queries and not is_stream(run.settings[key]) and not getattr(sink, "resumes", False):
            warn(f"{name} cannot be continued, so it gets only the queries after {queries:,}")
        return None
    if queries and key not in marks:
        raise UsageError(
            f"{name} would lack the first {counted(queries, 'query', 'queries')}, because "
            f"they were answered without a {key} file. Leave it out, or use another state folder"
        )
    if queries and saved["columns"] != file_columns(run):
        raise UsageError(
            f"{name} has the columns {', '.join(saved['columns'])}, which are no longer "
            "those of this run. Leave it out, or use another state folder"
        )
    return sink.keep(marks.get(key, [0, 0]), folder / f"{key}.arrows")
