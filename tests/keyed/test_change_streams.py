"""Change events as Debezium and wal2json write them."""

import base64
import io
import json
from pathlib import Path

import pytest
from keyed.tables import debezium, edges_of, lines, road, wal2json

import lollipy
from lollipy import InputError, LollipyWarning
from lollipy.cli import main
from lollipy.thresholds import overridden

pytestmark = pytest.mark.filterwarnings("error")

A, B = road(1, 1, 2, 5), road(2, 1, 3, 5)
LINK = {"link": 1, "src": 1, "dst": 2, "weight": 5}
ENDS = {"src": 1, "dst": 2, "weight": 5}
BEGIN, COMMIT = {"action": "B", "lsn": "0/1"}, {"action": "C", "lsn": "0/2"}


@pytest.fixture(params=[1, 1 << 20], ids=["blocks", "lines"])
def follow(request, tmp_path):
    def call(records, window=None, **keys):
        (path := tmp_path / "changes.jsonl").write_text(lines(*records))
        sizes = {"smallest_block": request.param, "fewest_alike_lines": 1}
        with overridden(sizes), lollipy.Engine("sssp_del", workers=1, window=window) as graph:
            graph.ingest(path, **keys)
            return edges_of(graph)

    return call


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ([debezium("r", None, A)] * 2 + [debezium("u", A, A | {"weight": 9})] * 2, [(1, 2, 9)]),
        ([debezium("c", None, A), debezium("d", road(1, 0, 0, 1.0), None), None], []),
        ([debezium("c", None, A), debezium("u", None, A | {"dst": 7})], [(1, 7, 5)]),
        ([debezium("c", None, A), debezium("t", None, None), debezium("c", None, B)], [(1, 3, 5)]),
        ([debezium("c", None, ENDS), debezium("d", ENDS | {"weight": 0.0}, None)], []),
        ([debezium("c", None, A | {"deleted": 0}), debezium("u", None, A | {"deleted": 1})], []),
        ([debezium("c", None, A), {"op": "m", "message": {"prefix": "x", "content": ""}}], [(1, 2, 5)]),
        ([debezium("c", None, A), debezium("c", None, A | {"dst": 3})], [(1, 2, 5), (1, 3, 5)]),  # no key
        ([A | {"__deleted": "false"}, A | {"dst": 7, "__deleted": "false"}], [(1, 7, 5)]),
        ([wal2json("I", LINK), wal2json("U", LINK | {"link": 4, "dst": 7}, {"link": 1})], [(1, 7, 5)]),
        ([wal2json("D", before={"link": 9}), *[wal2json("I", LINK)] * 2], [(1, 2, 5)]),
        ([wal2json("I", LINK) | {"pk": [{"name": "link"}]}] * 2, [(1, 2, 5)]),
        ([{"type": "INSERT", "pkNames": ["link"], "data": [LINK, LINK]}], [(1, 2, 5)]),
        ([{"operationType": "insert", "fullDocument": ENDS | {"_id": {"$oid": "f"}}},
          {"operationType": "delete", "documentKey": {"_id": {"$oid": "f"}}}], []),
    ],
)  # fmt: skip
def test_the_key_that_a_stream_names_is_used(follow, records, expected):
    assert follow(records) == expected


@pytest.mark.parametrize(
    ("later", "sign", "expected"),
    [
        (debezium("u", None, LINK | {"dst": 3}), "lacks the old row", [(1, 3, 5)]),
        (debezium("r", None, LINK), "comes again", [(1, 2, 5)]),
        (debezium("d", {"link": 1, "src": 0, "dst": 0, "weight": 1}, None), "has zeros", []),
        (debezium("d", {"link": 1, "src": 0, "dst": 0, "weight": 0}, None), "only the table's key", []),
        (debezium("t", None, None), "truncated", []),
    ],
)
def test_the_first_sign_of_a_missing_key_is_told_and_its_advice_works(follow, later, sign, expected):
    records = [debezium("r", None, LINK), later]
    with pytest.raises((LollipyWarning, InputError), match=f"{sign}.*key="):
        follow(records)
    assert follow(records, key="link") == expected


def test_a_guessed_key_that_proves_wrong_is_told(follow, monkeypatch):
    monkeypatch.setattr("lollipy.sources.limits.SAMPLE_ROWS", 1)
    with pytest.warns(LollipyWarning, match="again with key=town,id"):
        follow([wal2json("I", A | {"town": 1}), wal2json("U", A | {"town": 1}, {"town": 1, "id": 1})])


def test_one_table_is_followed(follow):
    others = [debezium("c", None, A | {"dst": 9}, "drafts"), debezium("t", None, None, "drafts")]
    records = [debezium("c", None, A), *others, debezium("c", None, {"id": 1, "name": "x"}, "users")]
    assert follow(records, table="roads") == [(1, 2, 5)]
    assert follow([wal2json("I", B, table="drafts"), wal2json("I", A)], table="public.roads") == [(1, 2, 5)]
    with pytest.warns(LollipyWarning, match="table=roads or table=drafts"):
        follow(records[:2])
    with pytest.raises(InputError, match=r"row 2: .*table=roads or table=drafts"):
        follow(records, key="id")
    with pytest.raises(InputError, match=r"changes of users; .*table="):
        follow(records[-1:])
    with pytest.warns(LollipyWarning, match="Did you mean 'roads'"):
        assert follow(records, table="road") == []


def test_the_keys_of_a_printed_topic(follow):
    messages = [("a", ENDS), ("b", ENDS), ("a", ENDS | {"dst": 7}), ("b", None)]
    records = [{"key": key, "payload": row and json.dumps(row)} for key, row in messages]
    assert follow(records, key="message") == [(1, 7, 5)]


def encoded(number):
    return base64.b64encode(number.to_bytes(number.bit_length() // 8 + 1, "big", signed=True)).decode()


def with_schema(row, **types):
    fields = [{"field": name, **kind} for name, kind in types.items()]
    return {"schema": {"fields": [{"field": "after", "fields": fields}]}, "payload": debezium("c", None, row)}


def decimal(scale):
    return {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": str(scale)}}


def test_decimals(follow):
    row = road(1, encoded(-3), encoded(2**60 + 1), encoded(1205))
    assert follow([with_schema(row, src=decimal(0), dst=decimal(0), weight=decimal(2))]) == [
        (-3, 2**60 + 1, 12.05)
    ]
    assert follow([debezium("c", None, A | {"weight": {"scale": 1, "value": encoded(255)}})]) == [
        (1, 2, 25.5)
    ]
    for row in (A | {"weight": encoded(500)}, road(1, encoded(1), encoded(2), 5)):
        with pytest.raises(InputError, match=r"decimal.handling.mode"):
            follow([debezium("c", None, row)])


def test_a_window_goes_by_dates_in_days_and_by_the_time_of_the_change(follow):
    rows = [A | {"date": 20_000}, B | {"date": 20_008}]
    sent = 1_760_000_000_000
    for records in (
        [debezium("c", None, row) for row in rows],
        [with_schema(row, date={"name": "io.debezium.time.Date"}) for row in rows],
        [
            debezium("c", None, row, ts_ms=sent, source={"ts_ms": sent - days * 86_400_000})
            for row, days in ((A, 8), (B, 0))
        ],
    ):
        assert follow(records, window="7d") == [(1, 3, 5)]
        assert len(follow(records, window="8d")) == 2


def test_a_transaction_with_no_commit_is_left_out(follow):
    first, second = [BEGIN, wal2json("I", A), COMMIT], [BEGIN, wal2json("I", B)]
    assert follow([*second, *first]) == [(1, 2, 5)]
    with pytest.warns(LollipyWarning, match="row 4: this transaction has no commit"):
        assert follow([*first, *second]) == [(1, 2, 5)]


@pytest.mark.parametrize("keys", ["", "rate=100000", "state=s"])
def test_queries_fall_only_between_transactions(keys, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    records = []
    for weight in range(1, 30):  # the two legs always add up to 100
        rows = road(1, 1, 2, weight), road(2, 2, 3, 100 - weight)
        records += [BEGIN, *(wal2json("U", row, {"id": row["id"]}) for row in rows), COMMIT]
    Path("in.jsonl").write_text(lines(*records))
    with overridden({"input_batch_rows": 3}):
        assert main(f"run input=in.jsonl workers=1 source=1 query_every=1 snapshots=- {keys}".split()) == 0
    rows = [line.split(",") for line in capsys.readouterr().out.split()[1:]]
    assert [row[2] for row in rows if row[1] == "3"] == ["100"] * 29


def test_a_stream_in_a_call_may_end_within_a_transaction():
    with lollipy.Engine("sssp_del", workers=1) as graph:
        with pytest.warns(LollipyWarning, match="sees only part"):
            graph.ingest([BEGIN, wal2json("I", A)])
        graph.ingest(io.BytesIO(lines(wal2json("I", B), COMMIT).encode()))
        assert edges_of(graph) == [(1, 2, 5), (1, 3, 5)]


@pytest.mark.parametrize(("keys", "folder"), [({}, "logged"), ({"key": "id"}, "saved")])
def test_a_second_table_whose_keys_may_clash_gets_a_warning_even_after_a_restart(tmp_path, keys, folder):
    with lollipy.Engine(workers=1, state=tmp_path / "logged") as graph:
        graph.ingest([A], key="id")  # an export, which names no table
        graph.ingest([debezium("c", None, A)], **keys)
        graph.ingest([wal2json("I", B)], **keys)  # the same table, with its schema
        graph.ingest([debezium("c", None, A, table="ferries")], key="none")
        graph.save(tmp_path / "saved")
    with lollipy.Engine(workers=1, state=tmp_path / folder) as graph:
        with pytest.warns(LollipyWarning, match="keyed rows of .*roads, and a row of rails") as caught:
            graph.ingest([debezium("c", None, row, table="rails") for row in (A, B)], **keys)
        assert len(caught) == 1


def test_two_tables_as_inputs_of_one_run_get_the_warning(tmp_path, capsys):
    for table in ("roads", "rails"):
        (tmp_path / f"{table}.jsonl").write_text(lines(debezium("c", None, A, table=table)))
    assert main(["run", "workers=1", f"input={tmp_path}/roads.jsonl", f"input={tmp_path}/rails.jsonl"]) == 0
    assert "a row of rails replaces or deletes" in capsys.readouterr().err
