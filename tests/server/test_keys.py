from keyed.tables import debezium, edges_of, lines, road

import lollipy


def test_requests_and_the_client_share_the_graphs_keys(service):
    assert service.post("nr,src,dst,weight\n1,s,a,5\n2,s,b,5\n3,s,c,5\n", "text/csv", "key=nr").json
    changes = debezium("u", None, road(1, "s", "d", 7)), debezium("d", {"id": 3}, None, "other")
    assert service.post(lines(*changes), "application/x-ndjson", "table=roads").json["accepted"] == 1
    with lollipy.connect(service.url) as client:
        assert client.ingest([{"op": "d", "nr": 2}], key="nr") == 1
        assert edges_of(client) == [("s", "c", 5), ("s", "d", 7)]
