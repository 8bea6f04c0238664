from contextlib import ExitStack, closing

import pytest
from server.running import Service

import lollipy

pytest.importorskip("starlette", reason="needs the extra `serve`")


@pytest.fixture
def serve(tmp_path):
    """Start `lollipy serve` in `tmp_path`."""
    with ExitStack() as stack:
        yield lambda keys, *limits, **names: stack.enter_context(
            closing(Service(keys, tmp_path, *limits, **names))
        )


@pytest.fixture(scope="session")
def shared_service(tmp_path_factory):
    with closing(Service("workers=1 source=s", tmp_path_factory.mktemp("service"))) as service:
        yield service


@pytest.fixture
def service(shared_service):
    """One process for many tests, with an empty graph and the one view, from "s"."""
    service = shared_service
    for view in service.get("/v1/views").json["views"][1:]:
        assert service.ask("DELETE", f"/v1/views/{view['name']}").json
    assert service.put("main", source="s").json
    with lollipy.connect(service.url) as client:
        for vertex in service.rows():
            client.remove_vertex(vertex)
        client.flush()
    service.log = ""
    yield service
    assert "unexpected" not in service.log and "Traceback" not in service.log, service.log
