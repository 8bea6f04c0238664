"""Loads `plugin=FILE`, and the modules beside it that it imports, as they are on disk now."""

import hashlib
import importlib
import sys
from pathlib import Path
from types import ModuleType

from lollipy.api.source_locations import authors_traceback
from lollipy.errors import PluginError, UsageError

neighbours: set[str] = set()
"""The modules that the latest plugin file imported from its own folder."""


def load_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise UsageError(f"there is no plugin file {path}")
    file = path.resolve()
    name = f"lollipy_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__, folder = str(file), str(file.parent)
    while neighbours:
        sys.modules.pop(neighbours.pop(), None)
    importlib.invalidate_caches()
    before, writes_none = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, folder)
    sys.dont_write_bytecode = True  # a .pyc would hide an edit made within the same second
    try:
        exec(compile(file.read_bytes(), module.__file__, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        raise PluginError(f"{path} failed to load:\n{authors_traceback(error)}") from None
    finally:
        sys.dont_write_bytecode = writes_none
        sys.path.remove(folder)
        if folder not in sys.path:
            sys.path.append(folder)  # for imports inside functions
        neighbours.update(name for name in sys.modules.keys() - before if _lies_in(file.parent, name))
    return module


def _lies_in(folder: Path, module: str) -> bool:
    file, top = getattr(sys.modules[module], "__file__", None) or "", module.partition(".")[0]
    is_beside = Path(file) == folder / f"{top}.py" or Path(file).is_relative_to(folder / top)
    return is_beside and file.endswith(".py") and top != __name__.partition(".")[0]
