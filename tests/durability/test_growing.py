"""A file that is read while its writer is in the middle of a line, and ids that could not be written."""

import json
from pathlib import Path

import pytest

RUN = "run workers=1 input=log state=state output=-".split()  # noqa: SIM905


@pytest.mark.parametrize(
    "text",
    [
        "a 1 2 5\na 2 3 1|7\na 3 4 1\n",
        "1 2 5\n2 3| 17\n3 4 1\n",
        'src,dst,cost\n1,2,5\n2,3,"1|7"\n3,4,1\n',
        '{"src":1,"dst":2,"cost":5}\n{"src":2,"dst":3,"cost":1|7}\n{"src":3,"dst":4,"cost":1}',
    ],
    ids=["log", "list", "csv", "jsonl"],
)
def test_half_a_line_waits_for_the_rest(command, text):
    Path("log").write_text(text.partition("|")[0])
    for _ in range(2):
        outcome = command(*RUN)
        assert outcome.out.splitlines()[1:] == ["1,0,", "2,5,1"] and "no line break" in outcome.err
    Path("log").write_text(text.replace("|", ""))
    outcome = command(*RUN)
    assert outcome.out.splitlines()[3:] == ["3,22,2", "4,23,3"] and "no line break" not in outcome.err


def test_a_last_line_counts_where_the_file_cannot_be_read_on(command):
    Path("log").write_text("a 1 2 5\na 2 3 1")
    Path("more").write_text("a 3 4 1\n")
    assert command("run", "workers=1", "input=log", "output=-").out.splitlines()[-1] == "3,6,2"
    command(*RUN)
    assert command(*RUN, "input=more").out.splitlines()[-1] == "4,7,3"


def test_half_of_a_character_in_an_id_is_a_bad_row(command):
    Path("log").write_text(
        "".join(json.dumps({"src": "a", "dst": dst}) + "\n" for dst in ("b", "x\ud83d", "c"))
    )
    outcome = command(*RUN)
    assert outcome.status == 2 and "row 2" in outcome.err and "lone surrogate" in outcome.err
    assert command(*RUN, "on_error=skip").out.splitlines()[1:] == ["a,0,", "b,1,a", "c,1,a"]
