"""The compiled table of names, beside a dict and Python's own sort."""

import pickle

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lollipy.errors import InputError
from lollipy.ids.column import NameColumn
from lollipy.ids.labels import Labels
from lollipy.labels import FIRST_PLAIN_KEY, NO_VERTEX, as_label, parse_label

BORDERS = [
    edge + step for edge in (0, -(2**63), FIRST_PLAIN_KEY, 2**63, 2**64, 10**10) for step in (-1, 0, 1)
]
integers = st.integers(-(2**64), 2**65) | st.sampled_from(BORDERS)
texts = (
    st.text(max_size=20)
    | st.text("-+0189 ", max_size=22)
    | integers.map(str)
    | st.text("a\0", max_size=20).map("https://example.org/".__add__)
)
ids = texts | integers.filter(lambda number: NO_VERTEX <= number < 2**64)
seeded = settings(derandomize=True, deadline=None, max_examples=120)


def objects(values):
    return np.fromiter(values, object, len(values))


def in_id_order(labels):
    return sorted(labels, key=lambda label: (isinstance(label, str), label))


@seeded
@given(st.lists(texts, max_size=80), st.booleans(), st.sampled_from([pa.string(), pa.large_string()]))
def test_a_column_of_text_means_what_each_cell_means(cells, textual, kind):
    labels, places = Labels(), np.arange(len(cells), dtype=np.int32)[::-1]
    column = NameColumn(pa.array(["sliced away", *cells], kind)[1:], places, textual)
    meant = [parse_label(cell) if textual else cell for cell in cells[::-1]]
    assert labels.fingerprints(column).tolist() == labels.fingerprints(objects(meant)).tolist()
    keys = labels.keys(column)
    assert labels.labels(keys).tolist() == meant
    assert keys.tolist() == [labels.find(label) for label in meant] == labels.keys(objects(meant)).tolist()


@seeded
@given(st.lists(ids, max_size=80))
def test_ids_come_back_in_order_also_after_pickling(given):
    labels = Labels()
    keys = labels.keys(objects(given))
    assert len(set(keys.tolist())) == len(set(given))
    for table in (labels, pickle.loads(pickle.dumps(labels))):
        assert table.labels(keys[table.order(keys)]).tolist() == in_id_order(given)


def test_integers_stand_among_names():
    labels, numbers = Labels(), np.array([9, 5, NO_VERTEX])
    column = NameColumn(pa.array(["a"]), np.array([0, -1, -1], np.int32), False, numbers)
    assert labels.labels(labels.keys(column)).tolist() == ["a", 5, NO_VERTEX]


def test_a_released_key_is_not_given_again_and_old_views_keep_their_names():
    labels, names = Labels(), [f"name {number}" for number in range(5000)]
    keys = labels.keys(objects(names))
    earlier = labels.lasting()
    labels.replace_table(labels.table.only(keys[::7]))
    assert labels.names() == names[::7] and labels.find("name 1") == NO_VERTEX
    assert labels.labels(keys[:8]).tolist() == ["name 0", *[None] * 6, "name 7"]
    assert labels.key("name 1") > keys.max()
    assert earlier.labels(keys).tolist() == names


def test_looking_ahead_changes_no_key_even_if_names_are_released_meanwhile():
    labels, places = Labels(), np.array([0, 1, 2, 1, -1, 0], np.int32)
    old, kept = labels.key("old"), labels.key("kept")
    ahead = labels.look_ahead(NameColumn(pa.array(["old", "new", "kept"]), places, False, np.full(6, 7)))
    assert labels.find("new") == NO_VERTEX
    assert labels.keys(ahead[1:]).tolist() == [kept + 1, kept, kept + 1, 7, old]
    labels.replace_table(labels.table.only(np.array([kept])))
    assert labels.labels(labels.keys(ahead)).tolist() == ["old", "new", "kept", "new", 7, "old"]


def test_names_found_ahead_are_not_looked_up_again(monkeypatch):
    labels = Labels()
    keys = [labels.key(name) for name in "xy"]
    ahead = labels.look_ahead(NameColumn(pa.array(["x", "y"]), np.array([1, 0], np.int32), False))
    monkeypatch.setattr(labels.table, "look_up", lambda *_: pytest.fail("looked up again"))
    assert labels.keys(ahead).tolist() == keys[::-1]


def test_half_of_a_character_is_refused():
    with pytest.raises(InputError, match="lone surrogate"):
        as_label("x\ud83d")
