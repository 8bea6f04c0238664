"""The limits on an input. They lie above real use, and turn a wrong file into a quick refusal."""

import os
import resource
from contextlib import suppress
from pathlib import Path

MAX_LINE_BYTES = 16 * 2**20
MAX_ID_LENGTH = 10_000
MAX_QUOTED_LINES = 1_000
MAX_DECLARED_VERTICES = 500_000_000
MAX_DECLARED_EDGES = 10**12
FREE_EXPANSION_BYTES = 2**25  # `max_expansion` holds only beyond this

SAMPLE_ROWS = 1_000  # from which the columns are guessed

_BYTES_PER_VERTEX = 48  # no algorithm needs less
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def lack_of_room(vertices: int) -> str | None:
    """Say why so many vertices cannot fit in memory, if they cannot."""
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    sizes += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    needed, room = vertices * _BYTES_PER_VERTEX, min(size for size in sizes if size > 0)
    if needed <= room:
        return None
    return (
        f"{vertices:,} vertices, which need over {needed / 1e9:,.1f} GB of memory; "
        f"the limit is {room / 1e9:,.1f} GB"
    )
