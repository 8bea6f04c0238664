"""Every public class and call has a docstring, and the examples in them run."""

import doctest
import functools
import inspect
import pkgutil

import pytest
from released.surface import surface

import lollipy

CALLS = (functools.cached_property, property)
PUBLIC = {}
for name in surface():
    owner, _, member = name.rpartition(".")
    if name.startswith("lollipy.") and not member.startswith("_"):
        value = getattr(pkgutil.resolve_name(owner), member, None)
        if inspect.isclass(value) or inspect.isroutine(value) or isinstance(value, CALLS):
            PUBLIC[name] = value.__doc__ or ""


def test_everything_public_has_a_docstring():
    assert {"lollipy.Engine", "lollipy.Engine.load", "lollipy.Result.ids", "lollipy.cli.main"} <= set(PUBLIC)
    assert [name for name, text in PUBLIC.items() if not text.strip()] == []


@pytest.mark.parametrize("name", {text: name for name, text in PUBLIC.items() if ">>>" in text}.values())
def test_an_example_runs(name, tmp_path, monkeypatch):
    """It may use the package, and the public names of its own module."""
    monkeypatch.chdir(tmp_path)
    module = pkgutil.resolve_name(name.rpartition(".")[0])
    module = module if inspect.ismodule(module) else lollipy
    names = {"lollipy": lollipy} | {public: getattr(module, public) for public in module.__all__}
    test = doctest.DocTestParser().get_doctest(PUBLIC[name], names, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(test)
    assert outcome.attempted and not outcome.failed
