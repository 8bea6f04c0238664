"""Files that are read whole, as one JSON or XML document, and the libraries that some formats need."""

import importlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any
from xml.etree.ElementTree import Element

from lollipy.errors import InputError, LollipyError, UsageError
from lollipy.sources.input_file import InputFile

_BETWEEN_VALUES = re.compile(r"[\s\x1e]*")  # a sequence of JSON texts may mark each with a record separator


def library(name: str, what: str) -> ModuleType:
    """Import a module of the extra `formats`, which reading `what` needs."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise UsageError(
            f'reading {what} needs the extra `formats`. In a clone of lollipy, run: pip install ".[formats]"'
        ) from None


def json_values(file: InputFile) -> list[Any]:
    """Every JSON value of a file. Most hold one."""
    text, decoder, found, at = file.whole_text(), json.JSONDecoder(), [], 0
    with refusing_damage("JSON"):
        while (at := _BETWEEN_VALUES.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            value, at = decoder.raw_decode(text, at)
            found.append(value)
    return found


def xml_root(file: InputFile, what: str) -> Element:
    """Parse XML that declares no entity. Nothing outside the file is ever fetched."""
    parser = library("defusedxml.ElementTree", what)
    with refusing_damage(what):
        return parser.fromstring(file.whole_text())


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """A library that meets a damaged file may raise anything."""
    try:
        yield
    except (LollipyError, MemoryError):
        raise
    except Exception as error:
        causes = (error, error.__cause__)
        if any(
            type(cause).__name__ == "EntitiesForbidden" or "XML entities" in str(cause) for cause in causes
        ):
            raise InputError(
                "the XML declares entities, which are not expanded; write their text in place"
            ) from None
        cause = " ".join(str(error.__cause__ or error).split())[:200]
        raise InputError(f"the {kind} is truncated or damaged ({cause})") from None
