"""The compiled splitters that Python calls. Each is compiled only when an input needs it."""

from lollipy.native.library import MachineCode
from lollipy.native.unit import Unit


def _compile_delimited() -> MachineCode:
    from lollipy.native.build import build
    from lollipy.sources.text.split_delimited import split_delimited

    return build({"split": split_delimited})


def _compile_json() -> MachineCode:
    from lollipy.native.build import build
    from lollipy.sources.text.split_json import split_json

    return build({"split": split_json})


DELIMITED = Unit("the reader of tables", _compile_delimited, split=1)
JSON = Unit("the reader of JSON", _compile_json, split=1)
