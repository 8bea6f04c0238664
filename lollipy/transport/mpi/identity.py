"""The versions and digests that ranks must agree on before they work together."""

import hashlib
import importlib.util
import platform
import sys
from pathlib import Path

from lollipy.api.version import VERSION
from lollipy.compiler.schema import Schema
from lollipy.errors import UsageError

Source = tuple[str, str, bool, str]  # module, path, whether it came from plugin=, digest


def release() -> str:
    """The same for two ranks only if one can read the other's frames and pickles."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(path.read_bytes())
    python = f"Python {'.'.join(platform.python_version_tuple()[:2])}, {sys.byteorder}-endian"
    return f"lollipy {VERSION} (source {digest.hexdigest()[:8]}, {python})"


def sources_of(schema: Schema) -> list[Source]:
    """The files that hold the algorithm, its messages and the helpers that its handlers reach."""
    parts = (*schema.algorithm.__mro__, *schema.messages, *schema.reach.functions)
    sources = []
    for name in sorted({part.__module__ or "" for part in parts}):
        path = getattr(sys.modules.get(name), "__file__", None)
        if path and name.partition(".")[0] != "lollipy" and (digest := _digest(path)):
            is_plugin_file = name != "__main__" and sys.modules[name].__spec__ is None
            sources.append((name, path, is_plugin_file, digest))
    return sources


def require_same(sources: list[Source], plugin: str | Path | None, rank: int) -> None:
    """Refuse this rank's copy of a file if it differs from rank 0's. A rank need not have a copy."""
    for name, their_path, is_plugin_file, theirs in sources:
        path = (plugin or their_path) if is_plugin_file else _own_path(name)
        if path and _digest(path) not in (None, theirs):
            raise UsageError(
                f"ranks have different plugin code: {path} on rank {rank} differs from {their_path} on rank 0"
            )


def _own_path(module: str) -> str | None:
    if module in sys.modules:
        return getattr(sys.modules[module], "__file__", None)
    try:
        spec = importlib.util.find_spec(module)
    except ImportError:
        return None
    return spec.origin if spec else None


def _digest(path: str | Path) -> str | None:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:
        return None
