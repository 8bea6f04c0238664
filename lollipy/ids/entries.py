"""The compiled functions of the table of names that Python calls."""

from lollipy.native.library import MachineCode
from lollipy.native.unit import Unit


def _compile() -> MachineCode:
    from lollipy.ids.decoding import describe, sort_names, spell
    from lollipy.ids.lookup import look_up, rehash, truncate
    from lollipy.ids.suspect_names import sift
    from lollipy.native.build import build

    return build(
        {entry.__name__: entry for entry in (look_up, rehash, truncate, describe, spell, sort_names, sift)}
    )


CODE = Unit(
    "the table of names", _compile, look_up=4, rehash=1, truncate=2, describe=5, spell=5, sort_names=3, sift=3
)
