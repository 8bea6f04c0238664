"""Splitting the words of a command line into keys and their text."""

import re
from collections.abc import Collection, Sequence

from lollipy.errors import UsageError, suggest

TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}

_PAIR = re.compile(r"(?:--)?([^\W\d][\w-]*)=(.*)", re.DOTALL)


class Arguments:
    """`key=value`, `--key=value` and `--key value` are the same; a bare `--key` has the text None."""

    def __init__(self, words: Sequence[str]) -> None:
        self.texts: dict[str, list[str | None]] = {}
        self.positional: list[str] = []
        self._words = list(words)
        self.split(switches=["debug"])

    def split(self, switches: Collection[str]) -> None:
        """Read the words again, now knowing which keys can stand without a value."""
        self.texts, self.positional = {}, []
        words = self._words[::-1]
        while words:
            word = words.pop()
            if pair := _PAIR.fullmatch(word):
                self.texts.setdefault(pair[1].replace("-", "_"), []).append(pair[2])
            elif word.startswith("--"):
                key = word[2:].replace("-", "_")
                is_switch = key in switches or key == "debug"
                has_value = words and (
                    words[-1].lower() in TRUTH if is_switch else not words[-1].startswith("--")
                )
                self.texts.setdefault(key, []).append(words.pop() if has_value else None)
            else:
                self.positional.append(word)

    def text(self, key: str) -> str:
        """Return the last text given for `key`."""
        return required(key, self.texts[key][-1])

    def flag(self, key: str) -> bool:
        return key in self.texts and parse_truth(key, self.texts[key][-1])

    def refuse_unknown(self, known: Collection[str]) -> None:
        for key in self.texts:
            if key not in known and key != "debug":
                raise UsageError(f"unknown key {key!r}. {suggest(key, [*known, 'debug'])}")


def required(key: str, text: str | None) -> str:
    if not text:
        raise UsageError(f"{key} needs a value")
    return text


def parse_truth(key: str, text: str | None) -> bool:
    if text is not None and text.lower() not in TRUTH:
        raise UsageError(f"{key} must be true or false, not {text!r}")
    return text is None or TRUTH[text.lower()]
