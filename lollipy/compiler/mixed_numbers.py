"""A variable that holds both ints and floats compiles to a float, which cannot hold every int.

Ids are where that bites: `min(math.inf, vertex.id)` would be another vertex's id. So the code raises rather
than round, unless all that it does with the value would make a float of it in Python too.
"""

import operator
from typing import Any

from llvmlite import ir as llvm
from numba.core import ir, types
from numba.core.ir_utils import get_definition, guard

from lollipy.native.primitives import WORD, raise_if

_ARITHMETIC = (operator.add, operator.sub, operator.mul, operator.pow)
CONTAINERS = types.List | types.Set | types.DictType | types.ListType
_GATHERING = ("cast", "build_tuple", "build_list", "build_set", "build_map")


def rounding_of(builder: Any, whole: Any) -> Any:
    """An int less the float nearest to it. Only its sign is exact."""
    real = builder.sitofp(whole, llvm.DoubleType())
    is_beyond = builder.fcmp_ordered(">=", real, real.type(2.0**63))
    return builder.select(is_beyond, WORD(-1), builder.sub(whole, builder.fptosi(real, WORD)))


def refuse_rounding(context: Any, builder: Any, lost: Any) -> None:
    text = (
        "in compiled code, a value that may be an int or a float is a float, which cannot hold this int "
        "exactly. Use ints throughout, or write float(...)"
    )
    raise_if(context, builder, builder.icmp_signed("!=", lost, WORD(0)), OverflowError, text)


def stays_whole_in_python(lower: Any, statement: Any) -> bool:
    """Whether an int that numba turns into a float in this statement would show the difference."""
    if isinstance(statement, ir.SetItem | ir.StaticSetItem):
        return isinstance(lower.typeof(statement.target.name), CONTAINERS)
    if not isinstance(statement, ir.Assign):
        return False
    value = statement.value
    if isinstance(value, ir.Var) or getattr(value, "op", None) in _GATHERING:
        return is_told_apart(lower, statement.target.name)
    if getattr(value, "op", None) == "call":
        return isinstance(getattr(lower.typeof(value.func.name), "this", None), CONTAINERS)
    return False


def is_told_apart(lower: Any, variable: str) -> bool:
    """Whether the variable, or a copy of it, has a use in which an int differs from the nearest float."""
    statements = [statement for block in lower.blocks.values() for statement in block.body]
    copies = [variable]
    for name in copies:
        for statement in statements:
            if name not in (used.name for used in variables_read(statement)):
                continue
            if isinstance(statement, ir.Assign) and _passes_on(lower, statement.value):
                copies += {statement.target.name} - set(copies)
            elif not _makes_a_float(lower, statement, name):
                return True
    return False


def variables_read(statement: Any) -> list[Any]:
    if not isinstance(statement, ir.Assign):
        return statement.list_vars()
    value = statement.value
    return [value] if isinstance(value, ir.Var) else value.list_vars() if isinstance(value, ir.Inst) else []


def _callee(lower: Any, value: Any) -> Any:
    return getattr(lower.typeof(value.func.name), "typing_key", None) if value.op == "call" else None


def _passes_on(lower: Any, value: Any) -> bool:
    if not isinstance(value, ir.Expr):
        return isinstance(value, ir.Var)
    return value.op in ("cast", "unary") or _callee(lower, value) in (min, max, abs)


def _makes_a_float(lower: Any, statement: Any, name: str) -> bool:
    if isinstance(statement, ir.Return):
        code = lower.func_ir.func_id.code
        return code.co_name == "priority" or bool({"AT_ONCE", "DROP"} & set(code.co_names))
    if not (isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Expr)):
        return isinstance(statement, ir.SetAttr)
    value = statement.value
    if value.op in ("binop", "inplace_binop"):
        function = value.fn if value.op == "binop" else value.immutable_fn
        other = value.rhs if value.lhs.name == name else value.lhs
        return function is operator.truediv or (function in _ARITHMETIC and _is_always_float(lower, other))
    callee = _callee(lower, value)
    is_of_math = getattr(callee, "__module__", None) == "math"
    is_message = hasattr(callee, "kinds")
    return (
        callee is float or is_message or (is_of_math and lower.typeof(statement.target.name) != types.int64)
    )


def _is_always_float(lower: Any, variable: Any) -> bool:
    origin = guard(get_definition, lower.func_ir, variable)
    is_given = isinstance(origin, ir.Const | ir.Global | ir.FreeVar) or getattr(origin, "op", "") == "getattr"
    return is_given and isinstance(lower.typeof(variable.name), types.Float)
