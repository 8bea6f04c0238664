"""The state of vertices and edges in interpreted handlers, which is Python objects."""

import copy
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

from lollipy.api.fields import Field, methods_of
from lollipy.compiler.field_kinds import converter
from lollipy.compiler.fields import State
from lollipy.errors import suggest


def converting(fields: Mapping[str, Field], is_typed: bool) -> Callable[[str, Any], Any]:
    """What turns a field's name and a value into the value that the field keeps."""
    converters = {name: converter(field) for name, field in fields.items() if is_typed}
    return (lambda name, value: converters[name](value)) if is_typed else lambda _name, value: value


class StateClass:
    """One of the nested classes VertexState, OutEdgeState and InEdgeState."""

    def __init__(self, state: State, is_typed: bool) -> None:
        self.convert = convert = converting(state.fields, is_typed)
        self.defaults = {name: convert(name, value) for name, value in state.defaults().items()}

        def share(view: Any, held: Any) -> None:
            object.__setattr__(view, "__dict__", vars(held))

        def assign(view: Any, name: str, value: Any) -> None:
            if name not in state.fields:
                raise AttributeError(f"{state.name} has no {name!r}. {suggest(name, state.fields)}")
            vars(view)[name] = convert(name, value)

        def spell(view: Any) -> str:
            return f"{state.name}({', '.join(f'{name}={value!r}' for name, value in vars(view).items())})"

        body = {**methods_of(state.declaration), "__init__": share, "__setattr__": assign, "__repr__": spell}
        self.checked: Any = (lambda held: held) if state.declaration is None else type(state.name, (), body)
        """Where fields are declared, handlers get a view of the state that refuses a misspelt one."""

    def new(self) -> Any:
        return SimpleNamespace(**copy.deepcopy(self.defaults))
