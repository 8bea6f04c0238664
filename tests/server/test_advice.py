"""Advice in a message works when it is followed, through the door that gave it.

The last two tests search the package for advice, so new advice fails here until it has a case.
"""

import ast
import functools
import gzip
import json
import re
import shlex
import warnings
from contextlib import ExitStack, closing
from pathlib import Path
from urllib.parse import urlencode

import pytest
from server.advice_cases import CASES, change, features
from server.running import Service
from server.test_one_way_in import MAP

import lollipy
from lollipy.cli import main
from lollipy.cli.arguments import Arguments
from lollipy.cli.keys import keys_of, values_for
from lollipy.options import EngineOptions
from lollipy.run.runner import RunOptions, run
from lollipy.server.options import ServeOptions
from lollipy.server.routes import ROUTES
from lollipy.sources import MessageReader, Reading, ReadOptions

READING = keys_of(ReadOptions)
KEYS = READING | keys_of(EngineOptions) | keys_of(RunOptions) | keys_of(ServeOptions)
ENGINES = {"": {}, "map": {}, "trips": {"algorithm": "earliest_arrival", "window": "3650d"}}
# Parts of the texts that name a key only to say what is wrong.
NO_ADVICE = (
    *("is not a number under", "changes nothing here", "has a tag such as", "is open to profile"),
    *("cannot name the vertices", "columns, and there are", "beyond max_leap", "cannot go with weight"),
    *("names no column of this input", "no change so far", "key names its row"),
)
# Parts of the advice that the tests after the first one follow.
TRIED_APART = ("If you trust it", "Points go in", "key=none or name", "this tombstone", "For vertices, name")
TRIED_APART += (
    "a run stops at the first",
    "steps back in time",
    "vertex_id=name",
    "hold; list their roles",
    "key turns out",
    "the graph has keyed rows of",  # in keyed/test_change_streams.py, since it takes two inputs
)
# What messages write with =, though it is no key of a run: parameters, and keys of calls and requests.
OTHER_NAMES = {
    "source",
    "debug",
    "out",
    "highway",
    "summed",
    *(key for route in ROUTES for key in route.keys),
}
PAIR = r"(?<![\w.,%}-])([a-z_]+)=('[^']*'|[^\s;)]*)"


def pairs_in(text):
    return {key: "".join(shlex.split(value.rstrip(".,"))) for key, value in re.findall(PAIR, text)}


def choices_in(message, case):
    """Each way of following a message, as the keys to use then. Keys that stand side by side go together."""
    given, fill = pairs_in(case.keys), pairs_in(case.fill)
    message = re.sub(r"^\S*input(, row \d+)?: (format=\w+)?", "", message)  # that is no advice
    text = re.sub(r"(\w+=)(\w+) or (\w+)(?=$|[.;,])", r"\1\2 or \1\3", message)  # as in time_unit=excel or s
    for found in re.finditer(rf"(drop )?(?:{PAIR}(?<![,.]) (?=\w+=))*{PAIR}", text):
        advised = {key: value for key, value in pairs_in(found[0]).items() if key in READING}
        is_example = text[: found.start()].endswith("as in ")
        for key, value in advised.items():
            if not found[1] and (not value or "NAME" in value or (is_example and key in fill)):
                advised[key] = fill[key]
        dropped = {key: "" for key, value in fill.items() if not value}
        if advised and not advised.items() <= given.items():
            yield {key: value for key, value in (given | dropped | advised).items() if value}


def as_python(keys):
    """As someone would write them there."""
    words = {"true": True, "false": False}
    return {key: int(v) if re.fullmatch(r"-?\d+", v) else words.get(v, v) for key, v in keys.items()}


def told_by(call, *arguments, **keys):
    """The error, or None, and the warnings."""
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        try:
            call(*arguments, **keys)
        except lollipy.LollipyError as error:
            return str(error), []
    return None, [str(one.message) for one in told]


def doors(engine, service, client, folder):
    def command_line(path, keys):
        """Its parser of keys, ahead of an engine that is running already."""
        words = shlex.split(" ".join(f"{key}={shlex.quote(value)}" for key, value in keys.items()))
        return told_by(lambda: engine.ingest(path, **values_for(READING, Arguments(words))))

    def run_after_the_map(path, keys):
        """Here the map is given the same keys."""
        options = RunOptions(input=(str(folder / "map.osm"), str(path)))
        return told_by(lambda: run(options, ReadOptions(**keys), {"workers": 1}))

    def http(path, keys):
        query = urlencode(keys | {"name": path})
        answer = service.post(path.read_bytes(), "application/octet-stream", query)
        return (None, answer.json.get("warnings", [])) if answer.status == 200 else (answer.message, [])

    return {
        "Python": lambda path, keys: told_by(engine.ingest, path, **as_python(keys)),
        "command line": run_after_the_map if engine.stats().edges else command_line,
        "HTTP": http,
        "client": lambda path, keys: told_by(client.ingest, path, **as_python(keys)),
    }


@pytest.fixture(scope="module")
def attempt(tmp_path_factory):
    """Gives a case to each door, and returns what they say."""
    folder = tmp_path_factory.mktemp("advice")
    (folder / "map.osm").write_text(MAP)

    @functools.cache
    def doors_of(kind):
        keys = {"workers": 1, "source": 1, **ENGINES[kind]}
        service = stack.enter_context(closing(Service(" ".join(f"{k}={v}" for k, v in keys.items()), folder)))
        engine, client = map(stack.enter_context, (lollipy.Engine(**keys), lollipy.connect(service.url)))
        for graph in (engine, client) if kind == "map" else ():
            graph.ingest(folder / "map.osm")
        return doors(engine, service, client, folder)

    @functools.cache
    def attempt(case, keys):
        path = folder / "input"
        path.write_bytes(case.data.encode() if isinstance(case.data, str) else case.data)
        return {name: door(path, dict(keys)) for name, door in doors_of(case.engine).items()}

    with ExitStack() as stack:
        yield lambda case, keys: attempt(case, tuple(keys.items()))


def first_messages(attempt, case):
    """For each door. A warning that an engine gives only once reaches one door of each engine."""
    said = attempt(case, pairs_in(case.keys))
    return {door: [error] if error else told for door, (error, told) in said.items()}


def name_of(case):
    """An archive holds the time at which it was made, and every process must find the same name."""
    return f"{'zip' if case.data[:2] == b'PK' else repr(case.data[:40])} {case.keys}"


@pytest.mark.parametrize("case", CASES, ids=name_of)
def test_following_advice_about_an_input(attempt, case):
    followed = set()
    for door, messages in first_messages(attempt, case).items():
        for message in messages:
            for keys in choices_in(message, case):
                error, told = attempt(case, keys)[door]
                assert error is None and message not in told, (door, message, keys)
                followed.add(door)
    assert followed >= {"Python", "HTTP"}, case


def test_advice_that_needs_a_new_engine_or_service_says_so(service, serve, tmp_path):
    (tmp_path / "packed").write_bytes(packed := gzip.compress(b"1 2\n" + (b"#" * 2**20 + b"\n") * 33))
    advice = re.search(r"max_expansion=\d+", service.post(packed, "application/octet-stream").message)[0]
    for key in (advice, "duplicates=replace", "positions=points.json"):
        assert "give it to `lollipy serve`" in service.post("1 2", query=key).message
    assert serve(f"workers=1 {advice}").post(packed, "application/octet-stream").json["accepted"] == 1
    with lollipy.connect(service.url) as client, lollipy.Engine(workers=1) as engine:
        for graph in (client, engine):
            assert graph.ingest(tmp_path / "packed", **as_python(pairs_in(advice))) == 1
            assert "when the engine is made" in told_by(graph.ingest, [], duplicates="replace")[0]


@pytest.mark.parametrize(
    ("keys", "values", "given"),
    [
        ([None], [b"1 2"], "message"),
        ([b"k"], [b"1 2\n2 3"], "message"),
        ([b"k", b"k"], [b"1 2", None], None),
        (
            [],
            [
                json.dumps(change("c", id=1, link=5, src=1, dst=2) | more).encode()
                for more in ({}, {"pkNames": ["link"]})
            ],
            None,
        ),
    ],
)
def test_following_advice_about_a_topic(keys, values, given):
    def read(key):
        reader = MessageReader(Reading("topic", ReadOptions(key=key)))
        error, told = told_by(
            lambda: [[*reader.read([one], at + 1, keys[at : at + 1])] for at, one in enumerate(values)]
        )
        return error or " ".join(told)

    advised = re.findall(r"(?<!read with )key=(\w+)", read(given))
    assert advised and not any(map(read, advised))


@pytest.mark.parametrize(
    ("data", "command", "advice"),
    [
        ("1 2 1 5\n2 3 1 4\n", "inspect FILE", "sort=true"),
        ("1 2 1\n2 3 x\n", "inspect FILE", "on_error=skip"),
        (
            '{"directed": true, "nodes": [{"id": 0, "name": "a"}], "links": []}',
            "inspect FILE",
            "vertex_id=name",
        ),
        (features("Point", [7, 43], id=1), "run input=FILE", "positions="),
        ("a,b,risk\n1,2,3\n", "run input=FILE vertex_attributes=risk:float", "vertex_id=NAME"),
    ],
)
def test_following_advice_of_the_commands(tmp_path, capfd, data, command, advice):
    (path := tmp_path / "input").write_text(data)
    main(command.replace("FILE", str(path)).split())
    assert advice in "".join(capfd.readouterr())
    keys = (
        ["input=grid:2", f"{advice}{path}"]
        if advice[-1] == "="
        else [f"input={path}", advice.replace("NAME", "a")]
    )
    assert not main(["run", "workers=1", *command.split()[2:], *keys])


@functools.cache
def advice_in_the_package():
    """Each text that names a key with =, or a key that a function spells, with {} for what is filled in."""
    found = []
    for path in sorted((root := Path(lollipy.__file__).parent).rglob("*.py")):
        if not re.search(r'"[^"\n]*(\w=|set \{)', code := path.read_text()):
            continue
        tree = ast.parse(code)
        inner = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}  # docstrings
        for node in ast.walk(tree):
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            if id(node) not in inner and isinstance(node, ast.JoinedStr | ast.Constant):
                inner.update(map(id, parts))
                text = "".join(str(one.value) if isinstance(one, ast.Constant) else "{}" for one in parts)
                if len(text.split()) > 3 and re.search(rf"{PAIR}|\bset {{}}", text) and text[0] not in "<(":
                    found.append((path.relative_to(root).as_posix(), text))
    return found


def fits(text, message):
    at = 0
    return all((at := message.find(part, at)) >= 0 for part in text.split("{}"))


def test_all_advice_about_inputs_has_a_case(attempt):
    said = {one for case in CASES for messages in first_messages(attempt, case).values() for one in messages}
    untried = [
        f"{place}: {text}"
        for place, text in advice_in_the_package()
        if place.startswith("sources/")
        and not any(part in text for part in (*NO_ADVICE, *TRIED_APART))
        and not any(fits(text, one) for one in said)
    ]
    assert not untried, "add a case to advice_cases.py for each of:\n" + "\n".join(untried)


def test_all_advice_names_a_key_and_a_value_that_it_takes():
    wrong = []
    for place, text in advice_in_the_package():
        for key, value in re.findall(PAIR, text):
            value = value.rstrip(".,`").strip("'")
            if key not in KEYS:
                wrong += [f"{place}: {key}="] * (key not in OTHER_NAMES)
            elif value and not re.search(r"[{[]", value) and told_by(KEYS[key].parse, [value])[0]:
                wrong.append(f"{place}: {key}={value}")
    assert not wrong, " ".join(wrong)
