"""Files that are read whole, as one JSON or XML document, and the libraries that some formats need."""

import importlib
import json
import re
from types import ModuleType
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from lollipy.errors import UsageError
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
    try:
        while (at := _BETWEEN_VALUES.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            value, at = decoder.raw_decode(text, at)
            found.append(value)
    except (ValueError, RecursionError) as error:
        raise file.reading.error(f"the JSON is truncated or damaged ({str(error)[:120]})") from None
    return found


def xml_root(file: InputFile, what: str) -> Element:
    """Parse XML that declares no entity. Nothing outside the file is ever fetched."""
    defused, parser = library("defusedxml", what), library("defusedxml.ElementTree", what)
    try:
        return parser.fromstring(file.whole_text())
    except defused.DefusedXmlException:
        raise file.reading.error(ENTITIES) from None
    except ParseError as error:
        raise file.reading.error(f"the XML is truncated or damaged ({error})") from None


ENTITIES = "the XML declares entities, which are not expanded; write their text in place"
