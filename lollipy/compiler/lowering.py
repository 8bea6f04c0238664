"""Watches numba turn the author's statements into machine code, for two things that it has no hook for.

The errors that numba raises by itself, such as for a division by zero, get the author's line. And an
assignment that interpreted handlers would refuse is refused, as is a comparison that can never hold.
"""

import operator
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import ir, types
from numba.core.callconv import CPUCallConv
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import TypingError
from numba.core.lowering import Lower

from lollipy.compiler.message_types import MessageType
from lollipy.compiler.vertex_types import Handle
from lollipy.native.primitives import OURS, Ref, require_fit


def _check_assignment(owner: Any, name: str, given: Any) -> None:
    if isinstance(owner, Ref) and not owner.record._read_only_:
        require_fit(f"{owner}.{name}", dict(owner.record._fields_)[name], given)
    elif isinstance(owner, Ref | Handle | MessageType):
        raise TypingError(f"{OURS}{owner}.{name} cannot be assigned to; what changes belongs in vertex.state")


def _check_comparison(*sides: Any) -> None:
    if any(isinstance(side, types.StringLiteral | types.UnicodeType) for side in sides):
        if any(isinstance(side, types.IntEnumMember) for side in sides):
            raise TypingError(f"{OURS}this is never equal to text; compare with a member, as in Change.ADDED")
        if any(isinstance(side, types.Number) for side in sides):
            raise TypingError(
                f"{OURS}a number is never equal to text. Handlers know a string id as a number, "
                "so name that vertex in a VertexId parameter"
            )


@contextmanager
def watching(files: Collection[str]) -> Iterator[None]:
    """Two of numba's methods are replaced while nothing else can compile."""
    lower_inst, return_user_exc = Lower.lower_inst, CPUCallConv.return_user_exc
    lowering: list[Any] = []

    def lower_noting_place(self: Any, instruction: Any) -> Any:
        if isinstance(instruction, ir.SetAttr) and instruction.loc.filename in files:
            _check_assignment(
                self.typeof(instruction.target.name), instruction.attr, self.typeof(instruction.value.name)
            )
        elif isinstance(instruction, ir.Assign) and instruction.loc.filename in files:
            value = instruction.value
            if isinstance(value, ir.Expr) and value.op == "binop" and value.fn in (operator.eq, operator.ne):
                _check_comparison(self.typeof(value.lhs.name), self.typeof(value.rhs.name))
        lowering.append(self)
        try:
            return lower_inst(self, instruction)
        finally:
            lowering.pop()

    def raise_with_place(
        self: Any, builder: Any, exc: Any, exc_args: Any = None, loc: Any = None, func_name: Any = None
    ) -> Any:
        if lowering and lowering[-1].builder is builder and lowering[-1].loc.filename in files:
            loc, func_name = lowering[-1].loc, lowering[-1].func_ir.func_id.func_name
        elif loc is not None and loc.filename not in files:
            loc = func_name = None
        return return_user_exc(self, builder, exc, exc_args, loc, func_name)

    with global_compiler_lock:
        Lower.lower_inst, CPUCallConv.return_user_exc = lower_noting_place, raise_with_place
        try:
            yield
        finally:
            Lower.lower_inst, CPUCallConv.return_user_exc = lower_inst, return_user_exc
