"""The three ways in which an engine meets a folder: `state=`, `load` and `save`."""

import os
from contextlib import closing

from lollipy.durability import saving
from lollipy.durability.contents import Contents
from lollipy.durability.folder import Folder
from lollipy.durability.journal import Journal
from lollipy.durability.restoring import restore
from lollipy.errors import UsageError


def open_saved(path: str | os.PathLike) -> Folder:
    folder = Folder(path, write=False)
    try:
        if not folder.holds_state:
            raise UsageError(f"there is no saved state in {path}")
    except BaseException:
        folder.close()
        raise
    return folder


def bring_up(held: Contents, state: str | os.PathLike | None, origin: Folder | None) -> Journal | None:
    """Load `origin` if there is one, and keep the folder `state` from here on."""
    if state is None:
        if origin:
            restore(held, origin)
        return None
    folder = Folder(state, write=True)
    try:
        if origin and folder.holds_state:
            raise UsageError(f"{state} already holds a state; load into a new folder")
        source = origin or (folder if folder.holds_state else None)
        restored = restore(held, source) if source else None
        goes_on = restored and not (origin or restored.is_outdated)
        journal = Journal(held, folder, restored if goes_on else None)
        held.graph.pipeline.attach(journal)
    except BaseException:
        folder.close()
        raise
    return journal


def save(held: Contents, journal: Journal | None, path: str | os.PathLike) -> None:
    graph = held.graph
    graph.flush()
    graph.release_names()
    if journal and is_same_folder(path, journal.folder.path):
        graph.pipeline.guarded(journal.checkpoint)
        return
    with closing(Folder(path, write=True)) as folder:
        if folder.holds_state:
            folder.read(folder.checkpoint).close()  # never replace a newer release's file, or another's
        saving.write_checkpoint(held, folder, graph.intake.events)


def is_same_folder(one: str | os.PathLike, other: str | os.PathLike) -> bool:
    return os.path.realpath(os.path.expanduser(one)) == os.path.realpath(os.path.expanduser(other))
