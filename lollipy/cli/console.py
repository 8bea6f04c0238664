"""The two streams: data on standard output, and everything else on standard error."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from lollipy.errors import LollipyWarning
from lollipy.run.signals import OutputClosedError


def show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        raise OutputClosedError from None


def say(text: str) -> None:
    """Write to standard error. Losing that stream is no reason to lose a run."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(text, file=sys.stderr, flush=True)


def release_closed_pipes() -> None:
    """Drop what can no longer be written, or Python complains of it on the way out."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())


class _NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "lollipy: warning: " if record.levelno >= logging.WARNING else ""
        say(prefix + record.getMessage())


@contextmanager
def notices() -> Iterator[None]:
    """Print the package's log records, and any warning, as one line each."""
    logger, handler = logging.getLogger("lollipy"), _NoticeHandler()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", LollipyWarning)
            warnings.showwarning = lambda message, *_, **__: logger.warning(
                " ".join(str(message).splitlines())
            )
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
