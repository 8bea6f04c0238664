"""Values that lie within a record's values: in nested records, under a type's tag, or as JSON in a string."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any

Path = tuple[str | int, ...]  # the keys and indices that lead to a value
Fields = dict[str, Path]  # a row's columns
Record = Mapping[Any, Any]

# As Avro, DynamoDB and MongoDB write them.
_TYPE_TAG = re.compile(r"N|S|BOOL|string|int|long|float|double|boolean|\$(number\w+|oid|date)|.*\.Value")
_OF_THE_ROW = re.compile(r"_*(properties|props|attributes|attrs|data|tags|meta|metadata)")
MAY_HOLD_JSON = frozenset(("payload", "value", "before", "after"))


def value_at(record: Any, path: Path) -> Any:
    for step in path:
        record = record[step]
    return record


def untagged(value: Any, path: Path) -> tuple[Any, Path]:
    """Of {"long": 7}, the 7."""
    while (
        isinstance(value, Mapping) and len(value) == 1 and _TYPE_TAG.fullmatch(str(tag := next(iter(value))))
    ):
        value, path = value[tag], (*path, tag)
    return value, path


def with_json_decoded(record: Record) -> Record:
    """kcat gives a message as a string, and Debezium a document of MongoDB. With none, return `record`."""
    decoded = {}
    for key in MAY_HOLD_JSON.intersection(record):
        value = record[key]
        if isinstance(value, str) and value.startswith("{"):
            try:
                value = json.loads(value)
            except (ValueError, RecursionError):
                continue
        if isinstance(value, Mapping) and (value := with_json_decoded(value)) is not record[key]:
            decoded[key] = value
    return {**record, **decoded} if decoded else record


def flattened(record: Record, fields: Fields, dotted: list[str], matters: Callable[[str], bool]) -> Fields:
    """Add the nested values that `dotted` names, as in `from.code`, and the row's own that matter.

    A nested record that has an `id` stands for that id.
    """
    found, lifted = {}, {}
    for name, path in fields.items():
        value, found[name] = untagged(value_at(record, path), path)
        if not isinstance(value, Mapping):
            continue
        for wanted in dotted:
            if wanted.startswith(f"{name}.") and (steps := _steps(value, wanted[len(name) + 1 :])):
                lifted[wanted] = (*found[name], *steps)
        if _OF_THE_ROW.fullmatch(str(name)):
            lifted |= {key: (*found[name], key) for key in value if key not in fields and matters(str(key))}
        elif "id" in value:
            found[name] += ("id",)
    return found | lifted


def _steps(value: Any, name: str) -> Path | None:
    for step in (steps := tuple(name.split("."))):
        if not (isinstance(value, Mapping) and step in value):
            return None
        value = value[step]
    return steps
