"""The compiled functions of the window that Python calls."""

from lollipy.native.library import MachineCode
from lollipy.native.unit import Unit


def _compile() -> MachineCode:
    from lollipy.native.build import build
    from lollipy.stream.sliding import restore, slide

    return build({"slide": slide, "restore": restore})


CODE = Unit("the window", _compile, slide=4, restore=3)
