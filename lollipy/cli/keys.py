"""Command-line keys, derived from the fields of option dataclasses."""

import dataclasses
import textwrap
from collections.abc import Iterable, Mapping
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from lollipy.cli.arguments import TRUTH, Arguments, parse_truth, required
from lollipy.errors import UsageError, suggest

_HELP_WIDTH = 100
_HELP_INDENT = 18


@dataclasses.dataclass(frozen=True)
class Key:
    name: str
    kinds: tuple[Any, ...]  # the members of the field's union, without None
    default: Any
    help: str

    @property
    def choices(self) -> list[str]:
        return [choice for kind in self.kinds if get_origin(kind) is Literal for choice in get_args(kind)]

    def parse(self, texts: list[str | None]) -> Any:
        if get_origin(self.kinds[0]) is tuple:
            return tuple(required(self.name, text) for text in texts)
        if texts[-1] in self.choices:
            return texts[-1]
        if bool in self.kinds and (str not in self.kinds or (texts[-1] or "true").lower() in TRUTH):
            return parse_truth(self.name, texts[-1])
        return self._convert(required(self.name, texts[-1]))

    def describe(self) -> str:
        text = self.help
        if not all(choice in text for choice in self.choices):
            text += f" [{', '.join(self.choices)}]"
        if self.default is None:
            return text
        default = ",".join(self.default) if isinstance(self.default, tuple) else self.default
        return f"{text} ({str(default).lower() if isinstance(default, bool) else default})"

    def _convert(self, text: str) -> Any:
        if str in self.kinds:
            return text
        if text.lower() in self.choices:
            return text.lower()
        for kind in (int, float):
            try:
                if kind in self.kinds:
                    return kind(text)
            except ValueError:
                continue
        if self.choices:
            raise UsageError(f"{self.name} cannot be {text!r}. {suggest(text, self.choices)}")
        expected = "a number" if float in self.kinds else "a whole number"
        raise UsageError(f"{self.name} must be {expected}, not {text!r}")


def keys_of(options: Any) -> dict[str, Key]:
    """Return a key for each field of a dataclass."""
    hints, keys = get_type_hints(options), {}
    for field in dataclasses.fields(options):
        hint = hints[field.name]
        members = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        kinds = tuple(kind for kind in members if kind is not NoneType)
        keys[field.name] = Key(field.name, kinds, field.default, field.metadata["help"])
    return keys


def switches(*groups: Mapping[str, Key]) -> list[str]:
    return [name for keys in groups for name, key in keys.items() if bool in key.kinds]


def values_for(keys: Mapping[str, Key], arguments: Arguments) -> dict[str, Any]:
    """Parse the ones that were given."""
    return {name: keys[name].parse(texts) for name, texts in arguments.texts.items() if name in keys}


def help_rows(rows: Iterable[tuple[str, str]]) -> str:
    indent = " " * _HELP_INDENT
    return "\n".join(
        textwrap.fill(f"  {name} ".ljust(_HELP_INDENT) + text, _HELP_WIDTH, subsequent_indent=indent)
        for name, text in rows
    )


def help_section(title: str, keys: Mapping[str, Key]) -> str:
    return f"{title}:\n{help_rows((name, key.describe()) for name, key in keys.items())}"
