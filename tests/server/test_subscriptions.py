import http.client
import random
from contextlib import closing

from server.running import Subscriber, eventually

TOWN = "a s a 2\na a b 3\na b c 1\na s x 2\na x a 1\n"


def star(weight, leaves):
    return "".join(f"u s {leaf} {weight}\n" for leaf in range(leaves))


def test_the_changes_add_up_to_the_rows(service):
    draw, names = random.Random(5), ["s", "t", 2**63, *range(9)]
    service.apply(TOWN)
    with closing(Subscriber(service)) as whole, closing(Subscriber(service, "vertex=3&vertex=t")) as some:
        for step in range(60):
            a, b = draw.sample(names, 2)
            service.post(
                draw.choice([f"u {a} {b} {draw.randint(1, 5)}\n"] * 4 + [f"d {a} {b}\n", f"dv {b}\n"])
            )
            if step == 30:
                service.put("main", source="t")
        position = service.apply("dv s\nu t 3 0.25\n")
        rows = service.rows()
        assert whole.reach(position) == rows
        assert some.reach(position) == {3: rows[3], "t": rows["t"]}
        assert whole.kinds[0] == some.kinds[0] == "snapshot"
        assert {*whole.kinds[1:], *some.kinds[1:]} == {"changes"}


def test_with_paths_any_step_counts(service):
    service.apply(TOWN)
    with (
        closing(Subscriber(service, "vertex=c&paths=true")) as paths,
        closing(Subscriber(service, "vertex=c")) as rows,
    ):
        assert paths.event()[1]["paths"] == [["s", "a", "b", "c"]]
        row = rows.event()[1]["rows"]
        service.apply("a s elsewhere\n")
        position = service.apply("u s x 1\nd s a\n")  # as far as before, by another way
        data = {"position": position, "rows": row, "removed": [], "paths": [["s", "x", "a", "b", "c"]]}
        assert paths.event() == ("changes", data)
        position = service.apply("dv c\n")
        assert rows.event() == ("changes", {"position": position, "rows": [], "removed": ["c"]})


def test_resuming_gives_what_was_missed_or_else_a_snapshot(service):
    service.apply(TOWN)
    with closing(Subscriber(service)) as first:
        first.event()
    service.apply("u b c 5\n")
    position = service.apply("dv x\n")
    changed = [{"vertex": "c", "distance": 10.0, "predecessor": "b"}]
    for query in ("", "vertex=c&vertex=x&vertex=a"):
        with closing(Subscriber(service, query, Last_Event_ID=first.last_id)) as again:
            assert again.event() == ("changes", {"position": position, "rows": changed, "removed": ["x"]})
    for foreign in ("0123456789ab-1", first.last_id + "000000", "-", "x"):
        with closing(Subscriber(service, Last_Event_ID=foreign)) as afresh:
            assert afresh.reach(position) == service.rows()
            assert afresh.kinds == ["snapshot"]


def test_new_columns_bring_a_snapshot_and_a_removed_view_an_end(service):
    service.apply(TOWN)
    service.put("near", "sssp_del", source="s")
    with closing(Subscriber(service, view="near")) as subscriber:
        subscriber.event()
        assert service.put("near", sources=["s", "b"]).json["columns"] != ["distance", "predecessor"]
        assert [subscriber.event()[0] for _ in range(2)] == ["reset", "snapshot"]
        assert subscriber.rows == service.rows("near")
        service.ask("DELETE", "/v1/views/near")
        assert subscriber.event()[1]["error"]["code"] == "unknown_view"
        assert subscriber.event() is None


def test_names_that_have_been_released_are_still_reported_as_removed(service):
    names = [f"n{number}" for number in range(34_000)]
    with closing(Subscriber(service)) as first:
        first.reach(service.apply("".join(f"av {name}\n" for name in names)))
    assert first.kinds.count("changes") + first.kinds.count("snapshot") >= 4  # in parts
    service.apply("".join(f"dv {name}\n" for name in names))
    service.apply("".join(f"av m{name}\ndv m{name}\n" for name in names) * 2)
    service.apply("av one\n")
    position = service.apply("a s n5 2\n")
    with closing(Subscriber(service, Last_Event_ID=first.last_id)) as again:
        again.rows = first.rows
        assert again.reach(position) == service.rows()
        assert set(again.kinds) == {"changes"} and len(again.rows) == 3


def test_a_slow_subscriber_starts_again_and_holds_nobody_up(serve):
    service = serve("workers=1 source=s", {"feed_rows": 0, "HEARTBEAT_SECONDS": 0.2})
    service.apply(star(1, 20_000))
    with closing(service.unread("/v1/views/main/changes")) as client, closing(Subscriber(service)) as quick:
        for weight in range(2, 13):
            assert quick.reach(position := service.apply(star(weight, 20_000)))[5]["distance"] == weight
        assert "reset" not in quick.kinds
        (response := http.client.HTTPResponse(client)).begin()
        slow = Subscriber(service, response=response)
        assert slow.reach(position) == quick.rows
        assert slow.kinds[slow.kinds.index("reset") + 1] == "snapshot"
        assert quick.event(comments=True) == ("comment", "heartbeat")
        slow.close()
    eventually(lambda: service.figure("subscribers") == 0)
