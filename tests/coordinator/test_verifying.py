"""verify=true finds planted faults in changes() and in the window."""

import numpy as np
import pytest

from lollipy import Engine, LollipyWarning, VerificationError
from lollipy.coordinator.views.answers import Answers
from lollipy.stream.window import Window


def play(**keys):
    with Engine("bfs", source=0, workers=1, verify=True, **keys) as graph:
        for step in range(6):
            graph.add_edges([0, 0], [2 * step + 1, 2 * step + 2], times=[step, step])
            if step == 4:
                graph.remove_vertex(2 * step)
            graph.changes()


def first_only(keys, columns, removed):
    return keys[:1], {name: column[:1] for name, column in columns.items()}, removed


def stale(keys, columns, removed):
    return keys, columns | {"distance": columns["distance"] + 1}, removed


def with_the_source_again(keys, columns, removed):
    if 0 in keys:
        return keys, columns, removed
    more = {"distance": 0.0, "predecessor": -(2**63)}
    return np.append(keys, 0), {name: np.append(columns[name], more[name]) for name in more}, removed


@pytest.mark.parametrize(
    ("fault", "told"),
    [
        (first_only, "leaves out rows"),
        (stale, "other rows"),
        (with_the_source_again, "did not change"),
        (lambda keys, columns, removed: (keys, columns, removed[:0]), "which vertices are gone"),
    ],
)
def test_a_fault_in_changes(fault, told, monkeypatch):
    play()
    changes = Answers.changes
    monkeypatch.setattr(Answers, "changes", lambda *arguments: fault(*changes(*arguments)))
    with pytest.raises(VerificationError, match=told):
        play()


@pytest.mark.parametrize(
    ("keys", "field", "wrong"),
    [
        ({"window": 3}, "length", 4),
        ({"window": "2s"}, "length", 1.5),
        ({"window": 1, "delete_prob": 0.5}, "draw_seed", 9),
    ],
)
def test_a_fault_in_the_window(keys, field, wrong, monkeypatch):
    play(**keys)
    make = Window.__init__

    def make_wrongly(window, *arguments):
        make(window, *arguments)
        setattr(window._state, field, wrong)

    monkeypatch.setattr(Window, "__init__", make_wrongly)
    with pytest.raises(VerificationError):
        play(**keys)


@pytest.mark.parametrize("name", ["source", "window"])
def test_assigning_to_a_key_warns(name):
    with Engine(source=0, workers=1) as graph:
        with pytest.warns(LollipyWarning, match=rf"(Engine\(\.\.\., |set_parameters\(){name}=5\)"):
            setattr(graph, name, 5)
        graph.note = "any other attribute is the user's own"
