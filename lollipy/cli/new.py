"""`lollipy new`."""

import importlib.util
import keyword
import re
from pathlib import Path
from string import Template

from lollipy.api.registry import Plugins
from lollipy.api.version import VERSION
from lollipy.cli.arguments import Arguments
from lollipy.cli.console import show
from lollipy.cli.templates import FILES, NAMES_IN_USE
from lollipy.errors import UsageError

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*([_-][A-Za-z0-9]+)*")


def execute(arguments: Arguments) -> None:
    arguments.refuse_unknown([])
    if len(arguments.positional) != 1:
        raise UsageError("give one name for the algorithm: lollipy new NAME")
    folder = Path(arguments.positional[0])
    words = _words(folder.name)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UsageError(f"{folder} exists already; choose another name or remove it")
    folder.mkdir(parents=True, exist_ok=True)
    for file, text in FILES.items():
        (folder / Template(file).substitute(words)).write_text(Template(text).substitute(words), "utf-8")
    show(
        f"Wrote {folder}/. The algorithm is in {words['module']}.py. Next:\n\n"
        f"    cd {folder}\n"
        f"    lollipy run plugin={words['module']}.py algorithm={words['name']}\n"
        "    pytest"
    )


def describe(arguments: Arguments) -> str:
    return (
        "usage: lollipy new NAME\n\n"
        "Write the folder NAME: an installable package with a working algorithm of that name, and its test."
    )


def _words(given: str) -> dict[str, str]:
    if not _NAME.fullmatch(given):
        raise UsageError(f"{given!r} cannot name an algorithm; use letters, digits and _, as in my_rank")
    name = given.lower().replace("-", "_")
    module, installed = f"lollipy_{name}", Plugins(only=name)
    if name in installed.offers or name in installed.broken or importlib.util.find_spec(module):
        raise UsageError(f"the name {name!r} is taken by something installed; choose another")
    cls = "".join(map(str.capitalize, name.split("_")))
    return {
        "name": name,
        "module": module,
        "package": module.replace("_", "-"),
        "cls": f"My{cls}" if cls in NAMES_IN_USE or keyword.iskeyword(cls) else cls,
        "version": VERSION,
    }
