"""Decodes the decimals and dates of Kafka Connect's JSON, which Debezium writes by default.

A decimal is a signed big-endian integer in base 64. Its scale stands beside it or in the record's schema.
"""

import base64
import re
from collections.abc import Callable, Mapping
from datetime import date, timedelta
from typing import Any

from lollipy.errors import InputError
from lollipy.sources.cells.numerals import shown

BASE_64 = re.compile(r"(?=.{4,16}$)([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?")
NO_SCALE = (
    "Debezium writes a decimal in base 64, and here no schema gives its scale. In the connector, set "
    "decimal.handling.mode=double or string"
)
_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_DATES = ("io.debezium.time.Date", "org.apache.kafka.connect.data.Date")
_HOLDERS = ("payload", "value", "before", "after")
_DEEPEST = 4


def with_types_decoded(
    record: Any, is_read: Callable[[str], bool], schema: Any = None, depth: int = 0
) -> Any:
    """Decode the columns that are read. If none needs it, return `record` itself."""
    listed = schema.get("fields") if isinstance(schema, dict) else None
    schemas = (
        {str(one.get("field")): one for one in listed if isinstance(one, dict)}
        if isinstance(listed, list)
        else {}
    )
    decoded: dict[str, Any] = {}
    for name, value in record.items():
        own = record.get("schema") if name == "payload" else schemas.get(name)
        if isinstance(value, dict) and value.keys() == {"scale", "value"}:
            if is_read(str(name)):
                decoded[name] = _decimal(value["value"], value["scale"])
        elif isinstance(value, dict):
            is_holder = name in _HOLDERS and depth < _DEEPEST
            if is_holder and (inner := with_types_decoded(value, is_read, own, depth + 1)) is not value:
                decoded[name] = inner
        elif isinstance(own, dict) and own.get("name") in (_DECIMAL, *_DATES) and is_read(name):
            if own["name"] == _DECIMAL and isinstance(value, str):
                parameters = own.get("parameters")
                decoded[name] = _decimal(value, isinstance(parameters, Mapping) and parameters.get("scale"))
            elif own["name"] in _DATES and type(value) is int and -700_000 < value < 2_900_000:
                decoded[name] = (date(1970, 1, 1) + timedelta(value)).isoformat()
    return {**record, **decoded} if decoded else record


def _decimal(text: Any, scale: Any) -> int | float:
    try:
        unscaled = int.from_bytes(base64.b64decode(text, validate=True), "big", signed=True)
        # An integer stays exact, since it may be an id.
        return unscaled if int(str(scale)) == 0 else float(f"{unscaled}e{-int(scale)}")
    except (TypeError, ValueError):
        raise InputError(f"{shown(text)} is not a decimal in base 64 with a scale. {NO_SCALE}") from None
