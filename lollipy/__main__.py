"""The `lollipy` command as a process of its own."""

import gc
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def command() -> int:
    # Imports make many objects and no garbage, so searching them only delays the start.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    from lollipy.cli import main

    return main()


if __name__ == "__main__":
    sys.exit(command())
