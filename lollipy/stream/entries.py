"""The compiled functions of the window and of the keyed rows that Python calls."""

from lollipy.native.library import MachineCode
from lollipy.native.unit import Unit


def _compile() -> MachineCode:
    from lollipy.native.build import build
    from lollipy.stream.sliding import restore, slide

    return build({"slide": slide, "restore": restore})


def _compile_rows() -> MachineCode:
    from lollipy.native.build import build
    from lollipy.stream.row_lookup import exchange

    return build({"exchange": exchange})


ROW_CODE = Unit("the table of keyed rows", _compile_rows, exchange=5)
CODE = Unit("the window", _compile, slide=4, restore=3)
