"""Rewrites what handlers do with containers into loops and calls that numba can take.

A key function is called in a loop of the handler's own, so it may use any of the handler's variables.
"""

import ast
import builtins
import functools
import heapq
import operator
from typing import Any

from lollipy.compiler.containers import methods
from lollipy.compiler.containers.forms import Collection, form_of
from lollipy.compiler.containers.item_types import type_of
from lollipy.compiler.containers.primitives import MAKERS, declaring
from lollipy.compiler.rewriting import Rewriter

_GATHERING = "_made = {}\nfor _ in EACH:\n    {}\nreturn _made"
_LOOPS = {
    list: _GATHERING.format("[]", "_made.append(ITEM)"),
    set: _GATHERING.format("_lollipy_set()", "_made.add(ITEM)"),
    dict: _GATHERING.format("{}", "_key, _value = ITEM; _made[_key] = _value"),
}
_HEAP_FUNCTIONS = (heapq.heappush, heapq.heappop, heapq.heapify, heapq.heapreplace, heapq.heappushpop)
_OF_SEVERAL_SETS = ("union", "intersection", "difference")
HELPERS = {
    **{f"_lollipy_{kind.__name__}": maker for kind, maker in MAKERS.items()},
    **{f"_lollipy_{name}": getattr(methods, name) for name in ("in_order", "in_order_of_keys", "from_keys")},
}


def _filled(template: str, place: ast.AST, **parts: Any) -> Any:
    """A statement or an expression at the author's line, with the author's expressions for its capitals."""

    class Filling(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            if isinstance(node, ast.Name) and node.id in parts:
                return parts[node.id]
            return self.generic_visit(ast.copy_location(node, place))

    tree = Filling().visit(ast.parse(template).body[0])
    return tree.value if isinstance(tree, ast.Expr) else tree


class ContainerRewriter(Rewriter):
    loops_over_any = True

    def visit_ListComp(self, node: Any) -> ast.expr:
        kind = {ast.SetComp: set, ast.DictComp: dict}.get(type(node), list)
        item = ast.Tuple([node.key, node.value], ast.Load()) if kind is dict else node.elt
        if self.can_loop(node):
            return self.loop(_LOOPS[kind], ast.GeneratorExp(item, node.generators), node)
        listed = self.generic_visit(ast.copy_location(ast.ListComp(item, node.generators), node))
        return _filled(f"_lollipy_{kind.__name__}(ITEMS)", node, ITEMS=listed)

    visit_GeneratorExp = visit_SetComp = visit_DictComp = visit_ListComp

    def visit_List(self, node: ast.List | ast.Set | ast.Tuple) -> Any:
        """`[*items, last]` becomes a sum, and `{*items, last}` a union."""
        if isinstance(getattr(node, "ctx", None), ast.Store) or ast.Starred not in map(type, node.elts):
            return self.generic_visit(node)
        parts = [
            one.value if isinstance(one, ast.Starred) else ast.Tuple([one], ast.Load()) for one in node.elts
        ]
        return self._joined(type(node).__name__.lower(), parts, node)

    visit_Set = visit_Tuple = visit_List

    def visit_Dict(self, node: ast.Dict) -> Any:
        if None not in node.keys:
            return self.generic_visit(node)
        pairs = zip(node.keys, node.values, strict=True)
        return self._joined(
            "dict", [ast.Dict([key], [value]) if key else value for key, value in pairs], node
        )

    def _joined(self, kind: str, parts: list[ast.expr], place: ast.expr) -> ast.expr:
        made = [_filled(f"_lollipy_{kind}(PART)", place, PART=part) for part in parts]
        join = ast.Add() if kind in ("list", "tuple") else ast.BitOr()
        return self.visit(functools.reduce(lambda one, other: ast.BinOp(one, join, other), made))

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        """The type that a variable declares is that of its container, even an empty one."""
        try:
            form = form_of(eval(ast.unparse(node.annotation), dict(self.scope)))
        except (NameError, AttributeError, TypeError):
            form = None
        if node.value and isinstance(form, Collection):
            self.names[name := f"_declared{len(self.names)}"] = declaring(type_of(form))
            node.value = _filled(f"{name}(VALUE)", node, VALUE=node.value)
        return self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> Any:
        """`first, *rest = items`"""
        targets = getattr(node.targets[0], "elts", ()) if len(node.targets) == 1 else ()
        star = next((place for place, one in enumerate(targets) if isinstance(one, ast.Starred)), None)
        if star is not None:
            after = star + 1 - len(targets)
            parts = [*range(star), f"{star}:{after or ''}", *range(after, 0)]
            values = ", ".join(f"_all[{part}]" for part in parts)
            node.value = _filled(f"(lambda _all: ({values},))(_lollipy_list(ALL))", node, ALL=node.value)
            node.targets[0].elts[star] = targets[star].value  # type: ignore[attr-defined]
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        for option in node.keywords:
            if option.arg == "key" and self._callee(option.value) is operator.itemgetter:
                parts = ", ".join(f"_of[{ast.unparse(index)}]" for index in option.value.args)  # type: ignore[attr-defined]
                option.value = _filled(f"lambda _of: ({parts})", node)
        plain = self._in_plain_terms(node, self._callee(node), {one.arg: one.value for one in node.keywords})
        return self.visit(plain) if plain else super().visit_Call(node)

    def _callee(self, node: ast.expr) -> Any:
        function = getattr(node, "func", None)
        if isinstance(function, ast.Name) and function.id not in self.taken:
            return getattr(builtins, function.id, None)
        return self.resolve(function)

    def _in_plain_terms(self, node: ast.Call, function: Any, options: dict[Any, ast.expr]) -> ast.expr | None:
        key, reverse = options.get("key"), options.get("reverse", ast.Constant(False))
        key = None if isinstance(key, ast.Constant) else key
        match node.func, node.args:
            case _, [items] if function is sorted:
                return _sorted(node, items, key, reverse)
            case _, [count, items] if function in (heapq.nsmallest, heapq.nlargest):
                ordered = _sorted(node, items, key, ast.Constant(function is heapq.nlargest))
                return _filled("ALL[:max(COUNT, 0)]", node, ALL=ordered, COUNT=count)
            case ast.Attribute(items, "sort"), [] if "key" in options and self.resolve(node.func) is None:
                ordered = _sorted(node, ast.Name("_all", ast.Load()), key, reverse)
                return _filled("(lambda _all: _all._become(NEW))(ALL)", node, ALL=items, NEW=ordered)
            case _, [heap, *rest] if function in _HEAP_FUNCTIONS:
                return ast.Call(ast.Attribute(heap, f"_{function.__name__}", ast.Load()), rest, [])
            case _, [call, items] if function is map:
                return _filled("[CALL(_each) for _each in ALL]", node, CALL=call, ALL=items)
            case _, [call, items] if function is filter:
                test = "_each" if isinstance(call, ast.Constant) else "CALL(_each)"
                return _filled(f"[_each for _each in ALL if {test}]", node, CALL=call, ALL=items)
            case ast.Attribute(ast.Name("dict"), "fromkeys"), arguments:
                return ast.Call(ast.Name("_lollipy_from_keys", ast.Load()), arguments, [])
            case ast.Attribute(_, "union" | "update" | "difference"), [ast.Starred(sets)]:
                node.args = [_filled("[_each for _some in ALL for _each in _some]", node, ALL=sets)]
            case ast.Attribute(_, name), [*earlier, last] if earlier and name in _OF_SEVERAL_SETS:
                if self.resolve(node.func) is None:
                    return ast.Call(
                        ast.Attribute(ast.Call(node.func, earlier, []), name, ast.Load()), [last], []
                    )
        return None


def _sorted(place: ast.AST, items: ast.expr, key: ast.expr | None, reverse: ast.expr) -> ast.expr:
    pairs = "_of_keys([(KEY(_each), _each) for _each in ALL]" if key else "(ALL"
    return _filled(f"_lollipy_in_order{pairs}, REVERSE)", place, ALL=items, KEY=key, REVERSE=reverse)
