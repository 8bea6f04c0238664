"""What a run makes of its inputs together, and what it warns of."""

from pathlib import Path

import pytest

SPENDING = f"plugin={Path(__file__).with_name('spending.py')} algorithm=spending compile=false output=-"
RING = "%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n2 1 1\n3 2 1\n3 1 9\n"


def test_attributes_come_from_columns_and_outlast_a_resume(lollipy, tmp_path):
    (tmp_path / "accounts.csv").write_text("id,rate\nann,2\n")
    (tmp_path / "sent.csv").write_text("from,to,amount,kind\nann,bob,5,wire\nann,cy,7,\nbob,cy,1.5,wire\n")
    (tmp_path / "more.jsonl").write_text('{"src": "bob", "dst": "ann", "amount": 3, "kind": "wire"}\n')
    words = ["run", "workers=1", "state=s", *SPENDING.split(), "input=accounts.csv", "input=sent.csv"]
    assert lollipy(*words).rows == [("ann", "10"), ("bob", "1.5"), ("cy", "0")]
    assert lollipy(*words, "input=more.jsonl").rows == [("ann", "10"), ("bob", "4.5"), ("cy", "0")]


def test_a_bad_attribute_is_a_bad_row(run):
    text = "from,to,amount,kind\nann,bob,5,wire\nann,cy,,wire\n"
    assert "in.txt, row 3: the attribute amount is missing" in run(text, SPENDING).err
    assert run(text, f"{SPENDING} on_error=skip").rows == [("ann", "5"), ("bob", "0")]


def test_closing_one_direction_of_a_mirrored_road_is_warned_of(run, tmp_path):
    (tmp_path / "close.log").write_text("q\nd 2 1\n")
    told = run(RING, "input=close.log").err
    assert "close.log, row 2: 2 -> 1 has changed and 1 -> 2 has not" in told and "undirected=true" in told
    advised = run(RING, "input=close.log undirected=true output=-")
    assert advised.distances == {"1": 0, "2": 10, "3": 9} and "warning:" not in advised.err


def test_that_warning_comes_after_a_resume_too(run, tmp_path):
    (tmp_path / "close.log").write_text("d 2 1\n")
    assert "warning:" not in run(RING, "state=s").err
    assert "1 -> 2 has not" in run(RING, "state=s input=close.log").err


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("from,to\n99999,1e+05\n100000,100001\n", "the integer 100000 and the string '1e+05' are different"),
        ("from,to\n1,2.0\n3,x\n", "row 2: ids such as '2.0' are strings"),
        ("from,to\nx,Old Town\nOld\xa0Town,y\n", r"row 3: the ids 'Old\xa0Town' and 'Old Town' look alike"),
        ("from,to\nx,caf\xe9\ncafe\u0301,y\n", "look alike"),
        ("from,to\nx,Paris\nP\u0430ris,y\n", "look alike"),
        ("from,to\nann,NULL\nNULL,bob\n", "row 2: the id NULL looks like a missing value"),
        ("from,to\nthe far end,undefined\n", "the id undefined looks like a missing value"),
        ("from,to\nx,the old  town\nthe old town,y\n", "look alike"),
        ("from,to\nZA,NA\nNA,BW\n", None),
        ("from,to\nann,Nulland\n", None),
    ],
)
def test_suspect_ids_are_named(run, text, warning):
    told = run(text).err
    assert warning in told if warning else "warning:" not in told


def test_day_numbers_under_a_window_need_their_unit(run):
    text = "from,to,timestamp\nx,y,45300.5\nx,z,45340\n"
    assert "set time_unit=excel or s" in run(text, "window=30d").err
    assert run(text, "window=30d time_unit=excel output=-").distances["y"] == float("inf")


def test_small_times_under_a_window_are_not_doubted(run):
    assert "warning:" not in run("from,to,time\nx,y,0.5\nx,z,1.5\n", "window=1s").err
