"""The file and line of an author's code, for error messages."""

import inspect
import traceback
from pathlib import Path
from types import FunctionType
from typing import Any

_PACKAGE = Path(__file__).parent.parent


def place_of(definition: Any) -> str:
    """The file and line of a function or class."""
    if isinstance(definition, FunctionType):
        return f"{definition.__code__.co_filename}, line {definition.__code__.co_firstlineno}"
    try:
        return f"{inspect.getfile(definition)}, line {inspect.getsourcelines(definition)[1]}"
    except (OSError, TypeError):
        return definition.__qualname__


def authors_traceback(error: BaseException) -> str:
    """A traceback without the frames of the engine and of what it called."""
    described = traceback.TracebackException.from_exception(error)
    own: list[traceback.FrameSummary] = []
    for frame in described.stack:
        is_engine = Path(frame.filename).is_relative_to(_PACKAGE)
        if is_engine and own:
            break
        if not (is_engine or (not own and _is_machinery(frame.filename))):
            own.append(frame)
    described.stack = traceback.StackSummary.from_list(own)
    return "".join(described.format()).rstrip()


def _is_machinery(filename: str) -> bool:
    return filename.startswith("<frozen ") or bool({"importlib", "pluggy"} & set(Path(filename).parts))
