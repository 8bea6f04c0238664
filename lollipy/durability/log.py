"""The write-ahead log as a file: appending to it, and telling a torn tail from damage."""

import logging
import mmap
import os
from pathlib import Path
from typing import Any, NamedTuple

from lollipy.durability.folder import writing
from lollipy.durability.records import SIGNATURE, DamageError, Parts, RecordFile, encode, write

_SYNCED = b"".join(encode("synced"))  # says that all before it had reached the disk
_sync = getattr(os, "fdatasync", os.fsync)
_log = logging.getLogger("lollipy")


class Survey(NamedTuple):
    """The part of a log that counts."""

    end: int
    labels: list[int]  # where each labels record starts
    answers: dict[int, list[int]]  # and each answer record, by view
    last_deliveries: set[int]  # where each view's last answer of changes() starts
    progress: dict[str, Any] | None
    receipts: list[Any]


def survey(file: RecordFile) -> Survey:
    """Check every record. A run's records are provisional until the progress record that follows them."""
    end = reached = len(SIGNATURE)
    labels, answers, progress, receipts = [], [], None, []
    for record in file.records():
        if record.kind == "labels":
            labels.append(record.start)
        elif record.kind == "answer":
            answers.append((record.start, record.head["delivered"], record.view))
        elif record.kind == "progress":
            progress = record.head["progress"]
            receipts += record.head.get("receipts", ())
        if not record.head.get("provisional") and (record.kind != "synced" or end == reached):
            end = record.end
        reached = record.end
    if reached < file.size:
        with mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as contents:
            if contents.find(_SYNCED, reached) >= 0:
                raise DamageError(file.path, f"the record at byte {reached:,} fails its checksum")
        _log.info("%s: dropped a torn tail of %s bytes", file.path, f"{file.size - reached:,}")
    kept, last_deliveries = dict[int, list[int]](), {}
    for start, delivered, view in answers:
        if start < end:
            kept.setdefault(view, []).append(start)
            if delivered:
                last_deliveries[view] = start
    labels = [start for start in labels if start < end]
    return Survey(end, labels, kept, set(last_deliveries.values()), progress, receipts)


class Log:
    """Open for appending at `size`. After one failure it takes nothing more, so a torn record stays last."""

    def __init__(self, path: Path, size: int = len(SIGNATURE)) -> None:
        self.path, self.size = path, size
        self.is_sound = True
        self._synced = len(SIGNATURE)  # a process that was killed may not have synced its records
        with writing(path):
            self._descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)
            os.ftruncate(self._descriptor, size)

    def append(self, parts: Parts) -> None:
        self.is_sound = False
        with writing(self.path):
            self.size += write(self._descriptor, parts)
        self.is_sound = True

    def sync(self) -> None:
        if self._synced < self.size:
            self.is_sound = False
            with writing(self.path):
                _sync(self._descriptor)
            self.append([_SYNCED])
            self._synced = self.size

    def close(self) -> None:
        self.is_sound = False
        os.close(self._descriptor)
