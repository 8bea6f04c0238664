"""The JSON that the Overpass API gives. It is written out as OpenStreetMap's XML, and read like that."""

import io
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from lollipy.events import Events
from lollipy.sources.documents import json_values
from lollipy.sources.formats.osm import read_map
from lollipy.sources.input_file import InputFile


def read(file: InputFile) -> Iterator[Events]:
    return read_map(file, "JSON", lambda: _as_xml(file))


def _as_xml(file: InputFile) -> io.BytesIO:
    root = Element("osm", version="0.6")
    for document in json_values(file):
        if "error" in str(remark := document.get("remark", "")):
            raise file.reading.error(f"Overpass did not finish this answer: {remark!s:.200}")
        for one in document["elements"]:
            if one["type"] in ("node", "way", "relation"):
                element = _add(root, one["type"], one, "id", "lat", "lon")
                places = one.get("geometry") or [None] * len(one.get("nodes", ()))  # from `out geom`
                for node, place in zip(one.get("nodes", ()), places, strict=False):
                    _add(element, "nd", {"ref": node, **(place or {})}, "ref", "lat", "lon")
                for member in one.get("members", ()):
                    _add(element, "member", member, "type", "ref", "role")
                for key, value in one.get("tags", {}).items():
                    SubElement(element, "tag", k=key, v=str(value))
    return io.BytesIO(tostring(root, "utf-8"))


def _add(parent: Element, tag: str, values: dict[str, Any], *keys: str) -> Element:
    return SubElement(parent, tag, {key: str(values[key]) for key in keys if key in values})
