"""Python's arithmetic, for the operations where numba's differs or is undefined.

The types that numba inferred stay as they are. So where Python's answer does not fit the type, the code
raises, with the author's line.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from lollipy.compiler.mixed_numbers import is_told_apart, refuse_rounding, rounding_of
from lollipy.native.primitives import WORD, operation, raise_if

_REAL = ir.DoubleType()
_COMPARISONS = {
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
    operator.eq: "==",
    operator.ne: "!=",
}
_WRAPPING = {operator.add: "add", operator.sub: "sub", operator.mul: "mul"}
_EXACT_POWERS_OF_TEN = 22


class _Operation:
    """An operator or built-in function on plain numbers. A rule returns None to leave it to numba."""

    def __init__(self, lower: Any, target: str, function: Any, names: list[str], result: Any) -> None:
        self.lower, self.context, self.builder = lower, lower.context, lower.builder
        self.target, self.function, self.names, self.result = target, function, names, result
        self.kinds = [_number_in(lower.typeof(name)) for name in names]
        self.whole = [not isinstance(kind, types.Float) for kind in self.kinds]

    def operand(self, place: int, kind: Any) -> Any:
        name, own = self.names[place], self.kinds[place]
        value = self.context.cast(self.builder, self.lower.loadvar(name), self.lower.typeof(name), own)
        return self.context.cast(self.builder, value, own, kind)

    def operands(self, kind: Any) -> list[Any]:
        return [self.operand(place, kind) for place in range(len(self.names))]

    def raise_if(self, condition: Any, error: type[Exception], text: str) -> None:
        raise_if(self.context, self.builder, condition, error, text)

    def call(self, function: Callable[..., Any], *kinds: Any) -> Any:
        arguments = [self.operand(place, kind) for place, kind in enumerate(kinds)]
        return self.context.compile_internal(self.builder, function, kinds[0](*kinds), arguments)


def _wrap(op: _Operation) -> Any:
    """numba promises LLVM that nothing overflows, after which a negative product need not be below zero."""
    return getattr(op.builder, _WRAPPING[op.function])(*op.operands(op.result)) if all(op.whole) else None


def _shift(op: _Operation) -> Any:
    builder, value, count = op.builder, op.operand(0, op.result), op.operand(1, types.int64)
    op.raise_if(builder.icmp_signed("<", count, WORD(0)), ValueError, "negative shift count")
    fits = builder.icmp_signed("<", count, WORD(64))
    if op.function is operator.rshift and op.result.signed:
        return builder.ashr(value, builder.select(fits, count, WORD(63)))
    shift = builder.lshr if op.function is operator.rshift else builder.shl
    return builder.select(fits, shift(value, count), WORD(0))


def _floor_divide(op: _Operation) -> Any:
    """The lowest integer over -1 wraps to itself, where numba gives 0."""
    if op.result not in (types.int64, types.UniTuple(types.int64, 2)):
        return None
    builder, (left, right) = op.builder, op.operands(types.int64)
    signature = op.result(types.int64, types.int64)
    answer = op.context.get_function(op.function, signature)(builder, (left, right))
    negated = builder.neg(left)
    if op.function is divmod:
        negated = builder.insert_value(answer, negated, 0)
    return builder.select(builder.icmp_signed("==", right, WORD(-1)), negated, answer)


def _wrapping_power(base: Any, exponent: Any) -> Any:
    result, one = np.uint64(1), np.uint64(1)
    while exponent:
        if exponent & one:
            result *= base
        base, exponent = base * base, exponent >> one
    return result


def _power(op: _Operation) -> Any:
    builder = op.builder
    if op.kinds[0] == types.float32:
        return None
    base, exponent = op.operands(types.float64)
    is_inverse = builder.fcmp_ordered("<", exponent, _REAL(0))
    by_zero = builder.and_(is_inverse, builder.fcmp_ordered("==", base, _REAL(0)))
    by_zero = builder.and_(by_zero, builder.fcmp_ordered("!=", exponent, _REAL(-math.inf)))
    op.raise_if(by_zero, ZeroDivisionError, "zero to a negative power")
    if isinstance(op.result, types.Integer):
        is_fraction = builder.and_(is_inverse, builder.fcmp_ordered("!=", builder.fmul(base, base), _REAL(1)))
        advice = "in compiled code, an int to a negative power needs a float as its base, as in 2.0 ** -n"
        op.raise_if(is_fraction, ValueError, advice)
        return op.call(_wrapping_power, types.uint64, types.uint64)
    power = builder.call(builder.module.declare_intrinsic("llvm.pow", [_REAL]), (base, exponent))
    return op.context.cast(builder, power, types.float64, op.result)


def _equate(op: _Operation) -> Any:
    """numba raises if a side is None, where Python finds it unequal to any number."""
    builder, lower = op.builder, op.lower
    optional = [name for name in op.names if isinstance(lower.typeof(name), types.Optional)]
    if not optional:
        return _compare(op)
    has = [
        op.context.make_helper(builder, lower.typeof(name), lower.loadvar(name)).valid for name in optional
    ]
    left, right = (cgutils.as_bool_bit(builder, bit) for bit in (*has, cgutils.true_bit)[:2])
    answer = cgutils.alloca_once(builder, cgutils.true_bit.type)
    builder.store(builder.icmp_unsigned(_COMPARISONS[op.function], left, right), answer)
    with builder.if_then(builder.and_(left, right)):
        if (equal := _compare(op)) is None:
            common = op.context.typing_context.unify_types(*op.kinds)
            compare = op.context.get_function(op.function, types.boolean(common, common))
            equal = compare(builder, op.operands(common))
        builder.store(equal, answer)
    return builder.load(answer)


def _identify(op: _Operation) -> Any:
    """To numba, an optional value is never a member of an enum, nor True."""
    kinds = [op.lower.typeof(name) for name in op.names]
    plain = {types.unliteral(kind.type if isinstance(kind, types.Optional) else kind) for kind in kinds}
    if len(plain) > 1 or not any(isinstance(kind, types.Optional) for kind in kinds):
        return None
    op.function = operator.eq if op.function is operator.is_ else operator.ne
    return _equate(op)


def _negate(op: _Operation) -> Any:
    """numba raises for `not None`."""
    if not isinstance(kind := op.lower.typeof(op.names[0]), types.Optional):
        return None
    optional = op.context.make_helper(op.builder, kind, op.lower.loadvar(op.names[0]))
    is_true = op.context.is_true(op.builder, op.kinds[0], optional.data)
    return op.builder.not_(op.builder.select(optional.valid, is_true, cgutils.false_bit))


def _compare(op: _Operation) -> Any:
    """numba compares an int with a float, or with an int above 2^63, after rounding both to floats."""
    builder, sign = op.builder, _COMPARISONS[op.function]
    if set(op.kinds) == {types.int64, types.uint64}:
        sides = (
            (builder.sext if kind.signed else builder.zext)(op.operand(place, kind), ir.IntType(128))
            for place, kind in enumerate(op.kinds)
        )
        return builder.icmp_signed(sign, *sides)
    if set(op.kinds) != {types.int64, types.float64}:
        return None
    rounded, place = op.operands(types.float64), op.kinds.index(types.int64)
    lost = [WORD(0), WORD(0)]
    lost[place] = rounding_of(builder, op.operand(place, types.int64))
    is_false_tie = builder.and_(builder.fcmp_ordered("==", *rounded), builder.icmp_signed("!=", *lost))
    plain = (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, *rounded)
    return builder.select(is_false_tie, builder.icmp_signed(sign, *lost), plain)


def _extreme(op: _Operation) -> Any:
    """As in Python, the first of equals wins, and a NaN wins only if it is first."""
    if op.result != types.float64:
        return None
    builder, values = op.builder, op.operands(types.float64)
    losses = [
        rounding_of(builder, op.operand(place, kind)) if kind == types.int64 else WORD(0)
        for place, kind in enumerate(op.kinds)
    ]
    sign, best, lost = "<" if op.function is min else ">", values[0], losses[0]
    for value, loss in zip(values[1:], losses[1:], strict=True):
        wins_tie = builder.and_(
            builder.fcmp_ordered("==", value, best), builder.icmp_signed(sign, loss, lost)
        )
        wins = builder.or_(builder.fcmp_ordered(sign, value, best), wins_tie)
        best, lost = builder.select(wins, value, best), builder.select(wins, loss, lost)
    if types.int64 in op.kinds and is_told_apart(op.lower, op.target):
        refuse_rounding(op.context, builder, lost)
    return best


def _to_whole(op: _Operation) -> Any:
    if len(op.names) != 1:
        return None
    if op.whole[0]:
        return op.operand(0, op.result)
    builder, value = op.builder, op.operand(0, types.float64)
    if isinstance(op.result, types.Integer):
        is_nan = builder.fcmp_unordered("uno", value, value)
        op.raise_if(is_nan, ValueError, "cannot convert float NaN to integer")
        below = min(op.result.minval - 1.0, math.nextafter(op.result.minval, -math.inf))
        is_outside = builder.or_(
            builder.fcmp_ordered("<=", value, _REAL(below)),
            builder.fcmp_ordered(">=", value, _REAL(op.result.maxval + 1.0)),
        )
        text = f"this float is infinite, or too large for an integer of {op.result.bitwidth} bits"
        op.raise_if(is_outside, OverflowError, text)
    return None


@operation
def _fused(_typing, _left, _right, _added):  # type: ignore[no-untyped-def]
    """left * right + added, rounded only once."""
    return types.float64(*[types.float64] * 3), lambda _context, builder, _signature, args: builder.fma(*args)


def _round_to_digits(value: float, digits: int) -> float:
    """Scaling can round a value onto a half. What the scaling lost then tells which side it was on."""
    if not math.isfinite(value) or digits > 308:
        return value
    if digits < -308:
        return 0.0 * value
    scale = 10.0 ** float(abs(digits))
    scaled = value * scale if digits >= 0 else value / scale
    if abs(scaled) >= 2.0**53:
        return value
    lost = _fused(value, scale, -scaled) if digits >= 0 else _fused(-scaled, scale, value)
    whole = np.rint(scaled)
    if abs(scaled - whole) == 0.5 and lost != 0 and abs(digits) <= _EXACT_POWERS_OF_TEN:
        whole = math.copysign(scaled + math.copysign(0.5, lost), value)
    return whole / scale if digits >= 0 else whole * scale


def _round(op: _Operation) -> Any:
    if len(op.names) == 2 and op.result == types.float64:
        if op.kinds[0] == types.int64:
            refuse_rounding(op.context, op.builder, rounding_of(op.builder, op.operand(0, types.int64)))
        return op.call(_round_to_digits, types.float64, types.int64)
    return _to_whole(op)


_RULES: dict[Any, Callable[[_Operation], Any]] = {
    **dict.fromkeys(_WRAPPING, _wrap),
    **dict.fromkeys(_COMPARISONS, _compare),
    **dict.fromkeys((operator.eq, operator.ne), _equate),
    **dict.fromkeys((operator.is_, operator.is_not), _identify),
    **dict.fromkeys((operator.lshift, operator.rshift), _shift),
    **dict.fromkeys((operator.floordiv, divmod), _floor_divide),
    **dict.fromkeys((operator.pow, pow), _power),
    **dict.fromkeys((min, max), _extreme),
    **dict.fromkeys((int, math.floor, math.ceil, math.trunc), _to_whole),
    round: _round,
    operator.not_: _negate,
}


def _number_in(kind: Any) -> Any:
    kind = types.unliteral(kind.type if isinstance(kind, types.Optional) else kind)
    kind = kind.dtype if isinstance(kind, types.IntEnumMember) else kind
    return kind if isinstance(kind, types.Integer | types.Float | types.Boolean) else None


def as_in_python(lower: Any, target: str, expression: Any) -> Any:
    """Emit the value that is assigned to `target`, or return None where numba's own code is right."""
    if expression.op in ("binop", "inplace_binop"):
        function = expression.fn if expression.op == "binop" else expression.immutable_fn
        operands = [expression.lhs, expression.rhs]
    elif expression.op == "unary":
        function, operands = expression.fn, [expression.value]
    elif expression.op == "call" and not expression.vararg:
        callee = lower.typeof(expression.func.name)
        is_sized_int = isinstance(callee, types.NumberClass) and callee.instance_type in types.integer_domain
        function = int if is_sized_int else getattr(callee, "typing_key", None)
        operands = [*expression.args, *(value for _, value in expression.kws)]
    else:
        return None
    if function not in _RULES or not operands or not all(_number_in(lower.typeof(o.name)) for o in operands):
        return None
    result = lower.fndesc.calltypes[expression].return_type
    value = _RULES[function](_Operation(lower, target, function, [one.name for one in operands], result))
    return None if value is None else lower.context.cast(lower.builder, value, result, lower.typeof(target))
