"""Rewrites everyday Python that numba lacks into Python that it has. Line numbers stay the author's.

sum, min, max, any, all and next of a generator become loops, which allocate nothing, and other generators
become lists. `match` on messages becomes isinstance, and super() a call of the parent's function.
"""

import __future__

import ast
import copy
import inspect
import itertools
import linecache
import warnings
from collections.abc import Iterator, Sequence
from types import CodeType, FunctionType
from typing import Any

from lollipy.api.dependencies import codes_in, contents_of

PRESENT = "_lollipy_present"
"""The name of a function that the rewritten code needs: it takes the None out of an optional value's type."""
SORT = "_lollipy_sort"
"""And of one that sorts a list in place, keeping ties in their order."""

_EXTREME = f"""
_best = _rank = None
for _ in EACH:
    _item = ITEM
    _score = KEY
    if _rank is None or _score {{}} {PRESENT}(_rank):
        _best, _rank = _item, _score
if _best is None:
    OTHERWISE
return {PRESENT}(_best)
"""
_LOOPS = {
    "sum": "_total = _given\nfor _ in EACH:\n    _total += ITEM\nreturn _total",
    "any": "for _ in EACH:\n    if ITEM:\n        return True\nreturn False",
    "all": "for _ in EACH:\n    if not ITEM:\n        return False\nreturn True",
    "next": "for _ in EACH:\n    return ITEM\nOTHERWISE",
    "min": _EXTREME.format("<"),
    "max": _EXTREME.format(">"),
}
_OPTIONS = {"sum": ["start"], "next": ["default"], "min": ["key", "default"], "max": ["key", "default"]}


def rewritten(
    function: FunctionType, algorithm: type, kind: type["Rewriter"]
) -> tuple[CodeType, dict[str, Any]]:
    """Return a function's code, and the globals that it now needs. Without its source it stays as it is."""
    code = function.__code__
    for module, definition in _definitions(code):
        rewriter, changed = kind(function, algorithm), copy.deepcopy(definition)
        rewriter.generic_visit(changed)
        if ast.dump(changed) == ast.dump(definition):
            break
        if _compiled(module, code) == code:  # else the file has been edited since it was imported
            definition.body = changed.body
            return _compiled(ast.fix_missing_locations(module), code) or code, rewriter.names
    return code, {}


def _definitions(code: CodeType) -> Iterator[tuple[ast.Module, ast.FunctionDef]]:
    """A file is compiled whole, and a notebook's cell one statement at a time. The bytecode differs."""
    linecache.checkcache(code.co_filename)
    source = "".join(linecache.getlines(code.co_filename))
    for is_whole in (True, False):
        try:
            module = ast.parse(source)
        except SyntaxError:
            return
        for statement, node in ((one, node) for one in module.body for node in ast.walk(one)):
            if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
                first = node.decorator_list[0] if node.decorator_list else node
                if first.lineno == code.co_firstlineno:
                    yield module if is_whole else ast.Module([statement], []), node
                    break


def _compiled(module: ast.Module, like: CodeType) -> CodeType | None:
    future = like.co_flags & __future__.annotations.compiler_flag
    with warnings.catch_warnings(action="ignore"):  # the import has shown them
        codes = codes_in(compile(module, like.co_filename, "exec", future, dont_inherit=True))
    place = like.co_name, like.co_firstlineno
    return next((code for code in codes if (code.co_name, code.co_firstlineno) == place), None)


def _name(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def _call(function: ast.expr, *arguments: ast.expr) -> ast.Call:
    return ast.Call(function, list(arguments), [])


def _all_of(tests: list[ast.expr]) -> ast.expr:
    return ast.BoolOp(ast.And(), tests) if len(tests) > 1 else next(iter(tests), ast.Constant(True))


def _alternatives(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitOr):
        return [*_alternatives(node.left), *_alternatives(node.right)]
    return [node]


class _Filling(ast.NodeTransformer):
    """Puts the author's expressions into one of _LOOPS."""

    def __init__(self, generator: ast.GeneratorExp, key: ast.expr | None, otherwise: str) -> None:
        self._generator, self._key, self._otherwise = generator, key, otherwise

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id == "KEY":
            return _call(self._key, _name("_item")) if self._key else _name("_item")
        return self._generator.elt if node.id == "ITEM" else node

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return _parsed(self._otherwise) if isinstance(node.value, ast.Name) else self.generic_visit(node)

    def visit_For(self, node: ast.For) -> ast.stmt:
        self.generic_visit(node)
        body = node.body
        for clause in reversed(self._generator.generators):
            for condition in reversed(clause.ifs):
                body = [ast.If(condition, body, [])]
            items = _name("_items") if clause is self._generator.generators[0] else clause.iter
            body = [ast.For(clause.target, items, body, [])]
        return body[0]


def _parsed(statement: str) -> Any:
    """Without line numbers, so that it takes those of the code around it."""
    tree = ast.parse(statement).body[0]
    for node in ast.walk(tree):
        for place in node._attributes:
            delattr(node, place)
    return tree


class _NotMessages(Exception):
    """A pattern that is more than message classes and names for their fields."""


class Rewriter(ast.NodeTransformer):
    loops_over_any = False
    """Whether a reduction becomes a loop even where numba has one of its own."""

    def __init__(self, function: FunctionType, algorithm: type) -> None:
        code, self._algorithm = function.__code__, algorithm
        cells = dict(zip(code.co_freevars, map(contents_of, function.__closure__ or ()), strict=True))
        self.scope = function.__globals__ | cells | {"self": algorithm}
        self.taken = {*self.scope, *code.co_varnames, *code.co_cellvars}
        self._self = code.co_varnames[:1]
        self._numbers = itertools.count()
        self._loops: list[ast.stmt] | None = []  # functions to define before the present statement
        self.names: dict[str, Any] = {}  # the globals that the new code needs

    def visit(self, node: Any) -> Any:
        outer = self._loops
        if isinstance(node, ast.stmt):
            self._loops = loops = list[ast.stmt]()
            result = super().visit(node)
            self._loops = outer
            return [*loops, *(result if isinstance(result, list) else [result])]
        return ast.copy_location(super().visit(node), node)

    def generic_visit(self, node: Any) -> Any:
        outer = self._loops
        if isinstance(node, ast.Lambda | ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp):
            self._loops = None  # a function defined outside could not see their variables
        super().generic_visit(node)
        self._loops = outer
        return node

    def visit_GeneratorExp(self, node: ast.GeneratorExp | ast.SetComp) -> ast.expr:
        self.generic_visit(node)
        return ast.ListComp(node.elt, node.generators)

    def visit_SetComp(self, node: ast.SetComp) -> ast.expr:
        return _call(_name("set"), self.visit_GeneratorExp(node))

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        if isinstance(node.ops[-1], ast.In | ast.NotIn) and isinstance(node.comparators[-1], ast.Set):
            node.comparators[-1] = ast.Tuple(node.comparators[-1].elts, ast.Load())
        self.generic_visit(node)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        match node:
            case ast.Call(ast.Name("isinstance"), [_, ast.BinOp() as classes]):
                node.args[1] = ast.Tuple(_alternatives(classes), ast.Load())
            case ast.Call(ast.Name("enumerate"), [items], [ast.keyword("start", start)]):
                node.args, node.keywords = [items, start], []
            case ast.Call(ast.Name("zip"), _, [ast.keyword("strict", ast.Constant(False))]):
                node.keywords = []
            case ast.Call(ast.Attribute(ast.Call(ast.Name("super"), []), method)):
                self._call_parent(node, method)
            case ast.Call(ast.Attribute(items, "sort"), [], given) if any(one.arg == "key" for one in given):
                if not hasattr(self._algorithm, "sort"):
                    node.func, node.args = _name(SORT), [items]
            case ast.Call(ast.Name(name), [_, *_]) if name in _LOOPS and name not in self.taken:
                if loop := self._as_loop(name, node):
                    return loop
        self.generic_visit(node)
        return node

    def _call_parent(self, node: ast.Call, method: str) -> None:
        order = self._algorithm.__mro__
        later = order[order.index(self.scope["__class__"]) + 1 :] if self.scope["__class__"] in order else ()
        if parent := next((vars(cls)[method] for cls in later if method in vars(cls)), None):
            node.func = _name(f"_parent_{method}")
            self.names[node.func.id] = parent
            if not isinstance(parent, staticmethod):
                node.args.insert(0, _name(self._self[0]))

    def _as_loop(self, name: str, call: ast.Call) -> ast.expr | None:
        items, *rest = call.args
        options = {keyword.arg: keyword.value for keyword in call.keywords}
        if rest and (name not in ("sum", "next") or len(rest) > 1):
            return None
        options.update(zip(_OPTIONS.get(name, ()), rest, strict=False))
        is_generator = isinstance(items, ast.GeneratorExp)
        if not (self.can_loop(call) and options.keys() <= {*_OPTIONS.get(name, ())}):
            return None
        if not (
            is_generator
            or self.loops_over_any
            or name in ("any", "all")
            or (options and name in ("min", "max"))
        ):
            return None
        key = options.pop("key", None)
        if key or not isinstance(items, ast.GeneratorExp):  # a generator's variables must not hide the key's
            items = ast.GeneratorExp(
                _name("_one"), [ast.comprehension(ast.Name("_one", ast.Store()), items, [], 0)]
            )
        given = [*options.values()] or [ast.Constant(0)] * (name == "sum")
        failure = "StopIteration" if name == "next" else f"ValueError('{name}() of nothing, with no default')"
        return self.loop(
            _LOOPS[name], items, call, key, given, "return _given" if given else f"raise {failure}"
        )

    def can_loop(self, node: ast.expr) -> bool:
        is_plain = not any(isinstance(part, ast.NamedExpr | ast.Starred) for part in ast.walk(node))
        return is_plain and self._loops is not None

    def loop(
        self,
        template: str,
        items: ast.GeneratorExp,
        place: ast.expr,
        key: ast.expr | None = None,
        given: Sequence[ast.expr] = (),
        otherwise: str = "",
    ) -> ast.expr:
        """Define a function before the present statement, and return its call."""
        loop = _parsed(
            f"def _loop{next(self._numbers)}(_items{', _given' * len(given)}):\n"
            + "\n".join(f"    {line}" for line in template.splitlines())
        )
        _Filling(items, key, otherwise).visit(loop)
        self._loops += self.visit(ast.copy_location(loop, place))
        return _call(_name(loop.name), *map(self.visit, [items.generators[0].iter, *given]))

    def visit_Match(self, node: ast.Match) -> Any:
        self.generic_visit(node)
        subject, chain = f"_subject{next(self._numbers)}", list[ast.stmt]()
        try:
            for case in reversed(node.cases):
                tests = [*self._tests(case.pattern, _name(subject)), *filter(None, [case.guard])]
                chain = [ast.copy_location(ast.If(_all_of(tests), case.body, chain), case.pattern)]
        except _NotMessages:
            return node
        return [ast.copy_location(ast.Assign([ast.Name(subject, ast.Store())], node.subject), node), *chain]

    def _tests(self, pattern: ast.pattern, value: ast.expr) -> list[ast.expr]:
        """Conditions that all hold if the pattern matches, and that assign its names on the way."""
        match pattern:
            case ast.MatchAs(inner, name):
                tests = self._tests(inner, value) if inner else []
                if name:
                    pair = [ast.NamedExpr(ast.Name(name, ast.Store()), value), ast.Constant(True)]
                    tests.append(ast.Subscript(ast.Tuple(pair, ast.Load()), ast.Constant(1), ast.Load()))
                return tests
            case ast.MatchValue(constant):
                return [ast.Compare(value, [ast.Eq()], [constant])]
            case ast.MatchOr(choices):
                return [ast.BoolOp(ast.Or(), [_all_of(self._tests(choice, value)) for choice in choices])]
            case ast.MatchClass(cls, by_place, names, by_name):
                order = getattr(self.resolve(cls), "__match_args__", ())
                if len(by_place) <= len(order):
                    tests = [_call(_name("isinstance"), value, cls)]
                    for field, part in (
                        *zip(order, by_place, strict=False),
                        *zip(names, by_name, strict=True),
                    ):
                        tests += self._tests(part, ast.Attribute(value, field, ast.Load()))
                    return tests
        raise _NotMessages

    def resolve(self, node: ast.expr | None) -> Any:
        if isinstance(node, ast.Attribute):
            return inspect.getattr_static(self.resolve(node.value), node.attr, None)
        return self.scope.get(node.id) if isinstance(node, ast.Name) else None
