"""Seeded random expressions, each as a handler has it and as Python must read it to give the same.

The second spelling differs only where the manual lists a difference, by one of the functions here.
"""

import math
import random

INTS = [0, 1, -1, 2, -2, 3, 7, -7, 63, 64, 65, 1000, 2**31, 2**53 + 1, -(2**53) - 1, 2**60, 2**60 + 5]
INTS += [2**63 - 1, -(2**63), -(2**63) + 1]
FLOATS = [0.0, -0.0, 0.5, -0.5, 1.0, -1.0, 1.5, 2.5, -2.5, 0.1, 2.675, 0.285, 1234.5, 1e-300, 1e300, 2.0**53]
FLOATS += [2.0**60, 2.0**63, -(2.0**63), math.inf, -math.inf, math.nan]


def wrap(number):
    return (number + 2**63) % 2**64 - 2**63


def fits(number):
    if number != wrap(number):
        raise OverflowError
    return number


def exact(number):
    if isinstance(number, int) and float(number) != number:
        raise OverflowError
    return float(number)


def whole_power(base, exponent):
    if exponent < 0 and abs(base) != 1:
        raise ValueError
    return wrap(pow(base, abs(exponent), 2**64))


def real_power(base, exponent):
    try:
        answer = base**exponent
    except OverflowError:
        answer = math.copysign(math.inf, base if exponent % 2 == 1 else 1)
    is_complex = -math.inf < base < 0 and math.isfinite(exponent) and exponent % 1
    return math.nan if is_complex else answer


# i, f and b stand for an int, a float and a bool.
FORMS = {
    "i": [
        *((f"{{i}} {sign} {{i}}", f"wrap({{i}} {sign} {{i}})") for sign in ("+", "-", "*", "//")),
        *(f"{{i}} {sign} {{i}}" for sign in ("%", "&", "|", "^", ">>", "and", "or")),
        ("{i} << {i}", "wrap({i} << min({i}, 64))"),
        ("{i} ** {i}", "whole_power({i}, {i})"),
        ("pow({i}, {i})", "whole_power({i}, {i})"),
        ("{i} ** 3", "wrap({i} ** 3)"),
        ("-{i}", "wrap(-{i})"),
        ("abs({i})", "wrap(abs({i}))"),
        ("divmod({i}, {i})[0]", "wrap(divmod({i}, {i})[0])"),
        ("{b} * {i} - {b}", "wrap({b} * {i} - {b})"),
        ("sum(k * 3 for k in ({i}, {i}))", "wrap(sum(k * 3 for k in ({i}, {i})))"),
        *(
            (f"{name}({{f}})", f"fits({name}({{f}}))")
            for name in ("int", "round", "math.floor", "math.ceil", "math.trunc")
        ),
        *("~{i}", "{b} + {b}", "-{b}", "int({b})", "round({i})", "math.floor({i})", "divmod({i}, {i})[1]"),
        *("min({i}, {i})", "max({i}, {i}, {i})", "{i} if {b} else {i}", "({i}, {i}, 5)[{i} % 7 - 3]"),
    ],
    "f": [
        *(f"{{f}} {sign} {{f}}" for sign in ("+", "-", "*", "/", "//", "%", "and", "or")),
        *("{f} + {i}", "{i} * {f}", "{f} / {i}", "{i} // {f}", "{f} % {i}", "{i} % 1000 / ({i} % 9)"),
        *("-{f}", "abs({f})", "float({i})", "{b} * {f}", "min({f}, {f})", "max({f}, {f}, {f})"),
        *("math.copysign({f}, {f})", "math.sqrt(abs({f}))", "round({f}, {i} % 7 - 2)", "divmod({f}, {f})[1]"),
        *("{f} if {b} else {f}", "min(({f}, {f}))", "max(k for k in ({f}, {f}))"),
        ("{f} ** ({i} % 9 - 4)", "real_power({f}, {i} % 9 - 4)"),
        ("{f} ** {f}", "real_power({f}, {f})"),
        ("(min({i}, {f}),)[0]", "exact(min({i}, {f}))"),
        ("({i} if {b} else {f},)[0]", "exact({i} if {b} else {f})"),
    ],
    "b": [
        *(
            f"{{{left}}} {sign} {{{right}}}"
            for left, right in ("ii", "if", "fi", "ff")
            for sign in ("<", "<=", "==", "!=", ">")
        ),
        *("not {i}", "not {f}", "bool({f})", "{b} and {b}", "{b} ^ {b}", "{b} < {b}", "{b} == {i}"),
        *("{i} < {f} <= {i}", "{i} < 2**63", "{i} in ({i}, {i})", "({i}, {i}) < ({i}, {i})"),
        *("math.isnan({f})", "math.isclose({f}, {f})"),
        *("({i} if {b} else None) == {i}", "({f} if {b} else None) != ({i} if {b} else None)"),
    ],
}
VARIABLES = {"i": ["m", "n"], "f": ["x", "y"], "b": ["p"]}


def spell(form, depth, draws):
    """Fill a form's places with variables or, above the given depth, with other forms."""
    spellings = [form, form] if isinstance(form, str) else list(form)
    used = dict.fromkeys(VARIABLES, draws.randrange(2))
    while (start := spellings[0].find("{")) >= 0:
        kind = spellings[0][start + 1]
        if depth and draws.random() < 0.6:
            parts = [f"({part})" for part in spell(draws.choice(FORMS[kind]), depth - 1, draws)]
        else:
            used[kind] += 1
            parts = [VARIABLES[kind][used[kind] % len(VARIABLES[kind])]] * 2
        spellings = [
            text.replace(f"{{{kind}}}", part, 1) for text, part in zip(spellings, parts, strict=True)
        ]
    return spellings


def expressions(seed, nested):
    """Each form alone, and then `nested` random ones: the kind and both spellings of each."""
    draws = random.Random(seed)
    forms = [(kind, form) for kind in FORMS for form in FORMS[kind]]
    chosen = [(*one, 0) for one in forms] + [(*draws.choice(forms), 2) for _ in range(nested)]
    return [(kind, *spell(form, depth, draws)) for kind, form, depth in chosen]


def inputs(seed, count):
    draws = random.Random(seed)
    return [(*draws.choices(INTS, k=2), *draws.choices(FLOATS, k=2)) for _ in range(count)]
